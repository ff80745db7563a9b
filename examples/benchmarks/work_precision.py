"""Time against error on a scattering problem: blocks round triangles, and triangles alone."""

import math
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from glueframe_sbp import Block
from ngsolve_peer import Peer, converted
from packet import END, HALF, RADIUS, START, error, packet
from racing import arguments, hardware, row, seconds, table

WATER = Acoustic(1.0, 1.0)
#: Half the width of the hybrid mesh's square of triangles.
CORE = 3.5
#: The unknowns, the steps, the seconds that they take, and the error.
Result = tuple[int, int, float, float]


def netgen_mesh(half: float, size: float) -> ng.Mesh:
    geometry = SplineGeometry()
    geometry.AddRectangle((-half, -half), (half, half), bc="outside")
    geometry.AddCircle((0, 0), RADIUS, leftdomain=0, rightdomain=1, bc="cylinder")
    return ng.Mesh(geometry.GenerateMesh(maxh=size, curvaturesafety=1))


def triangles(mesh: ng.Mesh, degree: int) -> Triangles:
    def circle(t: gf.Array) -> tuple[gf.Array, gf.Array]:
        return RADIUS * np.cos(np.pi * t), RADIUS * np.sin(np.pi * t)

    return Triangles(converted(mesh).snap("cylinder", to=circle), degree, WATER)


def system_of(subdomains: dict[str, gf.Subdomain], upwind: float) -> gf.System:
    coupler = gf.Coupler(upwind)
    for name, subdomain in subdomains.items():
        coupler.add(name, subdomain)
    coupler.connect_touching()
    coupler.bound(gf.Rigid())
    return coupler.build()


def frame(order: int, points: float) -> dict[str, Block]:
    """Four blocks with so many points on a wavelength, and twice as many at a closure."""
    length, ramp, finer = HALF - CORE, 3.0, 2
    stretched = length + (1 - 1 / finer) * ramp

    def outwards(a: gf.Array) -> gf.Array:
        s = (a + 1) / 2 * stretched
        return CORE + s - (1 - 1 / finer) * ramp * np.tanh(s / ramp) / np.tanh(stretched / ramp)

    def block(mapping: Callable, *lengths: float) -> Block:
        return Block(mapping, tuple(round(each * points) for each in lengths), order, WATER)

    return {
        "west": block(lambda a, b: (-outwards(a), HALF * b), stretched, 2 * HALF),
        "east": block(lambda a, b: (outwards(a), HALF * b), stretched, 2 * HALF),
        "south": block(lambda a, b: (CORE * a, -outwards(b)), 2 * CORE * finer, stretched),
        "north": block(lambda a, b: (CORE * a, outwards(b)), 2 * CORE * finer, stretched),
    }


def ours(subdomains: dict[str, gf.Subdomain]) -> Result:
    system = system_of(subdomains, upwind=1.0)
    u = system.state(lambda x, y: dict.fromkeys(("p", "vx"), packet(x - START)))
    dt, runs = system.stable_dt(), []
    time = seconds(lambda: runs.append(system.solve(u, END, dt, progress=False, threads=1)))
    miss = error(lambda points: system.evaluate(runs[0].state, points)["p"])
    return system.size, len(runs[0].times) - 1, time, miss


def hybrid(order: int, points: float) -> Result:
    return ours(frame(order, points) | {"core": triangles(netgen_mesh(CORE, 10 / points), 6)})


def all_triangles(degree: int, size: float) -> Result:
    return ours({"all": triangles(netgen_mesh(HALF, size), degree)})


def ngsolve(degree: int, size: float) -> Result:
    """Its scheme is ours with central fluxes, so ours tells its stable step."""
    mesh = netgen_mesh(HALF, size)
    steps = math.ceil(END / system_of({"all": triangles(mesh, degree)}, upwind=0.0).stable_dt())
    mesh.Curve(degree)
    peer = Peer(mesh, degree, lambda x, y: [packet(x - START, ng)] * 2)
    time = seconds(lambda: peer.advance(steps, END / steps))
    return peer.size, steps, time, error(peer.pressure)


METHODS = {"hybrid": hybrid, "triangles": all_triangles, "NGSolve": ngsolve}
#: By method and order: a block's points on a wavelength, or the triangles' size.
SERIES = {
    ("hybrid", 8): (9.5, 12, 16.5),
    ("triangles", 6): (1.05, 0.85, 0.68),
    ("triangles", 8): (1.55, 1.3, 1.08),
    ("NGSolve", 6): (0.85, 0.72, 0.58),
    ("NGSolve", 8): (1.3, 1.1, 0.95),
}
QUICK = {("hybrid", 4): (2,), ("triangles", 2): (3,), ("NGSolve", 2): (3,)}
TARGETS = (1e-2, 3e-3, 1e-3)

series = QUICK if arguments(__doc__).parse_args().quick else SERIES
print(hardware())
table("method", "order", "resolution", "unknowns", "steps", "seconds", "error")
found = {key: [] for key in series}
for level in zip(*series.values(), strict=True):
    for (method, order), resolution in zip(series, level, strict=True):
        unknowns, steps, time, miss = METHODS[method](order, resolution)
        found[method, order].append((miss, time))
        row(method, order, resolution, f"{unknowns:,}", steps, time, f"{miss:.1e}")

_, ax = plt.subplots(figsize=(6, 4), layout="constrained")
table("seconds to an error of", *(f"{target:.0e}" for target in TARGETS))
for (method, order), runs in found.items():
    errors, times = np.transpose(sorted(runs))
    needed = np.exp(np.interp(np.log(TARGETS), np.log(errors), np.log(times), np.nan, np.nan))
    row(f"{method}, {order}", *(float(each) if each > 0 else "–" for each in needed))
    ax.loglog(times, errors, "o-", label=f"{method}, {order}")
ax.set(xlabel="seconds on one thread", ylabel="relative error")
ax.set_xticks([2, 5, 10, 20, 50, 100], ["2", "5", "10", "20", "50", "100"])
ax.tick_params(axis="x", which="minor", labelbottom=False)
ax.legend()
picture = Path("output/work_precision.png")
picture.parent.mkdir(exist_ok=True)
ax.figure.savefig(picture)
print(f"wrote {picture}")
