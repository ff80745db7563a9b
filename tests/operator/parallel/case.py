"""Water on rock, in blocks and triangles that meet in a T-junction. The tests run it under mpiexec.

python case.py FOLDER SCENARIO
"""

import gc
import os
import pickle
import resource
import signal
import sys
from pathlib import Path

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from glueframe_dg._kernel.stage import Tabulated
from glueframe_elasticity import Elastic
from glueframe_sbp import Block
from glueframe_sbp._planes import Planes
from pairs import grid_mesh

folder, scenario = Path(sys.argv[1]), sys.argv[2]
last = os.environ.get("PMI_RANK", os.environ.get("OMPI_COMM_WORLD_RANK")) == "1"
CHOICES = [(gf.Leapfrog(), np.float64), (gf.Leapfrog(), np.float32), (gf.RungeKutta(6), np.float64)]


def fail_in(where):
    if scenario == where and last:
        raise ValueError(f"rank one fails in {where}")


def speed(x, y):
    """Not a number at one node, which only the check of the volume visits."""
    bad = (scenario == "material") & (np.hypot(x - 1.7, y - 0.45) < 0.01)
    return np.where(bad, np.nan, 1.0)


fail_in("the start")
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
water, rock = Acoustic(1.0, speed), Elastic(2.0, 2.0, 1.1)
coupler = gf.Coupler()
coupler.add("sea", Block.rectangle((0, 2), (0, 1), (40, 20), 4, water), split=2)
coupler.add("rock", Block.rectangle((0, 0.9), (-1, 0), (13, 14), 4, rock))
reef = grid_mesh(lambda a, b: (1.45 + 0.55 * a, (b - 1) / 2), (4, 5))
coupler.add("reef", Triangles(reef, 2, rock), split=None if scenario == "idle" else 2)
coupler.connect("sea.south", ["rock.north", "reef.north"])
coupler.connect_touching()
coupler.bound(gf.PrescribedEffort(lambda x, y, t: 0.1 * x * t**2), "sea.north")
coupler.bound(gf.Sponge(1.2), "sea.east", "reef.east")
coupler.bound(gf.Open(0.45) if scenario == "open" else gf.Absorbing())
coupler.source(gf.PointSource((1.0, 0.3), lambda t: np.sin(8 * t) ** 2, "p"))
system = coupler.build()
u0 = system.state(lambda x, y: {"vx": np.exp(-20 * ((x - 0.9) ** 2 + y**2))})
if scenario == "early exit" and last:
    sys.exit(0)
if scenario == "one rank asks" and last:
    system.energy(u0)


def meddle(t, u):
    if t > 0.3:
        fail_in("a callback")
        if scenario == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
    if scenario == "full disk" and last and t > 0.3:
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, resource.RLIM_INFINITY))
    if scenario == "ctrl-c" and last and t == 0:
        signal.raise_signal(signal.SIGINT)


receivers = {"junction": (0.9, 0.0), "seam": (1.0, 0.5), "rock": (0.4, -0.3), "reef": (1.7, -0.8)}
run = system.solve(
    u0,
    until=1.0,
    receivers=receivers,
    energy=True,
    callbacks=[meddle, gf.Snapshots(folder, every=0.25)],
    checkpoint=gf.Checkpoint(folder / "run.npz", every=0.2),
    save=folder / "traces.csv",
)
others = {}
for stepper, dtype in CHOICES if scenario in ("steppers", "open") else ():
    options = {"stepper": stepper, "dtype": dtype, "interval": 0.05, "fields": ["vx", "p"]}
    for until in (0.25, 0.5):
        options["checkpoint"] = folder / f"{stepper}{dtype.__name__}.npz"
        other = system.solve(u0, until, 0.005, receivers, **options)
    others[str(stepper), dtype] = other.gather("vx")
certificate = system.certificate()
results = {
    "traces": run.traces,
    "others": others,
    "leapfrog's dt": others and system.stable_dt(gf.Leapfrog()),
    "energy": run.energy,
    "dt": system.stable_dt(),
    "dissipation": system.dissipation(run.state),
    "values": system.evaluate(run.state, list(receivers.values())),
    "checks": [(check.subject, check.identity, check.passed) for check in certificate.checks],
    "growth": certificate.growth_rate,
    "summary": system.summary(),
    "size": system.size,
    "volumes": sum(isinstance(each, Planes | Tabulated) for each in gc.get_objects()),
    "own": list(system.subdomains),
}
(folder / f"rank{system.rank}.pickle").write_bytes(pickle.dumps(results))
