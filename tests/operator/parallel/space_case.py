"""A sea on rock that is cut in eight, beside tetrahedra. The tests run it under mpiexec.

python space_case.py FOLDER SCENARIO...
"""

import gc
import os
import pickle
import signal
import sys
import warnings
from pathlib import Path

import numpy as np

import glueframe as gf
from glueframe._operator import open_layers
from glueframe._run.output import members, snapshots
from glueframe_acoustics import Acoustic
from glueframe_dg import Tetrahedra
from glueframe_elasticity import Elastic
from glueframe_sbp import Block
from tetrahedral_cases import box_mesh

folder, *scenario = sys.argv[1:]
folder, rank = Path(folder), gf.Coupler()._ranks.rank
open_layers._MOST_POINTS = 100
SHAPE = 60, 60, 60
read, written = np.zeros(SHAPE, bool), []


def ground(a, b, c):
    """In map coordinates, with a warped floor."""
    return 5e5 + 500 * (a + 1), 500 * (b + 1), (c - 1) * (250 + 10 * np.sin(2 * a + b))


def rough_speed():
    """In a file. Each rank makes its own, with the same values."""
    axes = np.linspace(5e5, 5e5 + 1000, 60), np.linspace(0, 1000, 60), np.linspace(0, -520, 60)
    np.save(
        path := folder / f"speed{rank}.npy", np.random.default_rng(0).uniform(5e3, 5.3e3, SHAPE)
    )
    return gf.GriddedModel.on(axes, np.load(path, mmap_mode="r"))


def noted_values(model, table, nodes, values=gf.GriddedModel._read):
    read.flat[nodes] = True
    return values(model, table, nodes)


def noted_file(path, replacing=snapshots.replacing):
    written.append(path.name)
    return replacing(path)


def coupled():
    rock = Elastic(2700, rough_speed(), 2800, dimension=3)
    water, coupler = Acoustic(1000, 1500, dimension=3), gf.Coupler()
    coupler.add("rock", Block(ground, (8, 8, 8), 2, rock), split=(2, 2, 2))
    sea = Block.box((5e5, 5e5 + 600), (0, 1000), (0, 300), (7, 11, 4), 2, water)
    coupler.add("sea", sea, split=2)
    mesh = box_mesh((2, 4, 1), low=(5e5 + 600, 0, 0), high=(5e5 + 1000, 1000, 300))
    coupler.add("bay", Tetrahedra(mesh, 2, water), split=2)
    coupler.connect("rock.top", ["sea.bottom", "bay.floor"])
    coupler.connect_touching()
    coupler.bound(gf.Open(260), "rock.west", "sea.west")
    coupler.bound(gf.PrescribedEffort(lambda x, y, z, t: 1e-3 * y * t**2), "sea.top")
    coupler.bound(gf.Liner(1e6, mass=1e4), "sea.north")
    coupler.bound(gf.Absorbing())
    return coupler


def die_while_writing():
    """In the middle of the second checkpoint."""
    write, count = members._write, iter(range(99))

    def failing(file, own):
        if next(count):
            write(file, dict([*own.items()][:1]))
            file.flush()
            os.kill(os.getpid(), signal.SIGKILL)
        return write(file, own)

    members._write = failing


warnings.simplefilter("ignore")
gf.GriddedModel._read, snapshots.replacing = noted_values, noted_file
system = coupled().build()
gc.collect()
if rank == 1 and "kill" in scenario:
    die_while_writing()
stations = [*system.on_face("sea.top", 5e5 + 300, [200, 700]), (5e5 + 500, 500, -250)]
stations.append((5e5 + 800, 300, 100))
source = gf.PointSource((5e5 + 500, 400, -100), gf.Ricker(20), "vz")
options = {"sources": [source], "receivers": stations, "fields": ["vz"]}
run = system.solve(
    system.state(),
    0.12,
    stepper=gf.Leapfrog(),
    checkpoint=gf.Checkpoint(folder / "run.npz", every=0.04),
    callbacks=[gf.Snapshots(folder, 0.12, faces="rock.top")],
    **options,
)
operator = system._operator
foreign = {n: each for n, each in operator.subdomains.items() if n not in system.subdomains}
results = {
    "leapfrog": run.gather("vz"),
    "state": run.state,
    "own": list(system.subdomains),
    "read": read.sum(),
    "written": written,
    "summary": system.summary(gf.Leapfrog()).partition("memory of")[0],
    "met": {f for f in operator.halo.offsets if f.partition(".")[0] in foreign},
    "built": {
        f"{name}.{key}"
        for name, each in foreign.items()
        if isinstance(each, Block)
        for key, face in each.faces._faces.items()
        if face
    },
    "tetrahedra": {n: len(each.mesh) for n, each in foreign.items() if n.startswith("bay")},
}
if "both" in scenario:
    results["runge-kutta"] = system.solve(system.state(), 0.05, 0.002, **options).gather("vz")
(folder / f"rank{rank}.pickle").write_bytes(pickle.dumps(results))
