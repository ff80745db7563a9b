"""Time against error on a scattering problem: blocks round triangles, and triangles alone.

The time is the median of three calls of `solve`, on one thread in float64. The error is that of
the last state, which leapfrog does not correct, so the steppers are those of Runge and Kutta.
"""

import math
import statistics
import time
from collections import defaultdict
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import glueframe as gf
from cylinder_mesh import circle, cylinder_mesh
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from glueframe_sbp import Block, Fitted
from packet import END, HALF, RADIUS, START, error, packet
from racing import arguments, hardware, row, seconds, table

WATER = Acoustic(1.0, 1.0)
TARGETS = (1e-2, 3e-3, 1e-3)
#: For blocks of up to so many points: half the width of the square, its triangles' size and degree.
CORES = {4.2: (2.85, 0.762, 5), 5: (2.85, 0.873, 6), np.inf: (2.9, 0.783, 6)}
#: The unknowns, the steps, the seconds of the set-up and of the steps, and the error.
Result = tuple[int, int, float, float, float]


def hybrid(width: int, points: float) -> dict[str, gf.Subdomain]:
    """Four rectangles with so many points on a wavelength, round a square of triangles."""
    core, size, degree = next(each for most, each in CORES.items() if points <= most)

    def block(x: tuple[float, float], y: tuple[float, float]) -> Block:
        cells = tuple(round((high - low) * points) + 1 for low, high in (x, y))
        return Block.rectangle(x, y, cells, Fitted(width), WATER)

    return {
        "west": block((-HALF, -core), (-HALF, HALF)),
        "east": block((core, HALF), (-HALF, HALF)),
        "south": block((-core, core), (-HALF, -core)),
        "north": block((-core, core), (core, HALF)),
        "core": Triangles(cylinder_mesh(core, size), degree, WATER),
    }


def triangles(degree: int, size: float) -> dict[str, gf.Subdomain]:
    return {"all": Triangles(cylinder_mesh(HALF, size), degree, WATER)}


def coupled(subdomains: dict[str, gf.Subdomain], upwind: float = 1.0) -> gf.Coupler:
    coupler = gf.Coupler(upwind)
    for name, subdomain in subdomains.items():
        coupler.add(name, subdomain)
    coupler.connect_touching()
    coupler.bound(gf.Rigid())
    return coupler


def ours(method: str, order: int, resolution: float, stepper_order: int, target: float) -> Result:
    """The step is the stable one, or shorter if that would spend half of the target."""
    start, stepper = time.perf_counter(), gf.RungeKutta(stepper_order)
    coupler = coupled({"hybrid": hybrid, "triangles": triangles}[method](order, resolution))
    coupler.resolve(frequency=1.0, error=target / 2 / END)
    system = coupler.build()
    u = system.state(lambda x, y: dict.fromkeys(("p", "vx"), packet(x - START)))
    options = {"stepper": stepper, "progress": False, "threads": 1}
    system.solve(u, system.stable_dt(stepper), **options)
    ready = time.perf_counter()
    run = system.solve(u, END, **options)
    times = [time.perf_counter() - ready]
    times += [seconds(lambda: system.solve(u, END, **options)) for _ in range(2)]
    miss = error(lambda points: system.evaluate(run.state, points)["p"])
    return system.size, len(run.times) - 1, ready - start, statistics.median(times), miss


def ngsolve(degree: int, size: float) -> Result:
    """On its own mesh. Its scheme is ours with central fluxes, so ours tells its stable step."""
    import ngsolve as ng
    from netgen.geom2d import SplineGeometry

    from ngsolve_peer import Peer, converted

    geometry = SplineGeometry()
    geometry.AddRectangle((-HALF, -HALF), (HALF, HALF), bc="outside")
    geometry.AddCircle((0, 0), RADIUS, leftdomain=0, rightdomain=1, bc="cylinder")
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=size, curvaturesafety=1))
    same = Triangles(converted(mesh).snap("cylinder", to=circle), degree, WATER)
    steps = math.ceil(END / coupled({"all": same}, upwind=0.0).build().stable_dt())
    start = time.perf_counter()
    mesh.Curve(degree)
    peer = Peer(mesh, degree, lambda x, y: [packet(x - START, ng)] * 2)
    ready = time.perf_counter() - start
    stepping = seconds(lambda: peer.advance(steps, END / steps))
    return peer.size, steps, ready, stepping, error(peer.pressure)


#: By method, width or degree, and the stepper's order: the blocks' points on a wavelength, or the
#: triangles' size, for each target.
SERIES = {
    ("hybrid", 8, 4): (4.05, 4.5, 5.8),
    ("hybrid", 8, 8): (4.05, 4.3, 5.55),
    ("triangles", 8, 4): (1.6, 1.38, 1.2),
    ("triangles", 8, 8): (1.6, 1.38, 1.28),
    ("triangles", 7, 4): (1.35, 1.18, 1.0),
    ("triangles", 7, 8): (1.35, 1.18, 1.0),
}
PEER = {("NGSolve", 8, 4): (1.2, 1.0, 0.85)}
QUICK = {("hybrid", 4, 4): (2,), ("triangles", 2, 4): (2.2,), ("NGSolve", 2, 4): (3,)}


def measure(series: dict) -> dict[tuple, gf.Array]:
    """By series, its errors and times. The series take turns."""
    table(
        "method",
        "order",
        "stepper",
        "resolution",
        "unknowns",
        "steps",
        "set-up",
        "seconds",
        "error",
    )
    found = defaultdict(list)
    for target, level in zip(TARGETS, zip(*series.values(), strict=True), strict=False):
        for key, resolution in zip(series, level, strict=True):
            method, order, stepper = key
            unknowns, steps, ready, stepping, miss = (
                ngsolve(order, resolution)
                if method == "NGSolve"
                else ours(method, order, resolution, stepper, target)
            )
            found[key].append((miss, stepping))
            row(*key, resolution, f"{unknowns:,}", steps, ready, stepping, f"{miss:.1e}")
    return {key: np.transpose(sorted(runs)) for key, runs in found.items()}


def compare(found: dict[tuple, gf.Array]) -> None:
    """Times are interpolated. A series whose coarsest run beats a target is charged that run."""
    needed = {
        key: np.exp(np.interp(np.log(TARGETS), np.log(errors), np.log(times), left=np.inf))
        for key, (errors, times) in found.items()
    }

    def best(method: str, steppers: tuple[int, ...]) -> gf.Array:
        return np.min([t for (m, _, s), t in needed.items() if m == method and s in steppers], 0)

    def show(label: str, values: gf.Array) -> None:
        row(label, *(float(each) if 0 < each < np.inf else "–" for each in values))

    table("seconds to an error of", *(f"{target:.0e}" for target in TARGETS))
    for key, times in needed.items():
        show("{}, {}, RungeKutta({})".format(*key), times)
    with np.errstate(invalid="ignore"):
        for rival in dict.fromkeys(key[0] for key in needed if key[0] != "hybrid"):
            for label, steppers in (("RungeKutta(4)", (4,)), ("best steppers", (4, 6, 8))):
                show(f"{rival} ÷ hybrid, {label}", best(rival, steppers) / best("hybrid", steppers))


def draw(found: dict[tuple, gf.Array], picture: Path) -> None:
    _, ax = plt.subplots(figsize=(8.5, 4), layout="constrained")
    for key, (errors, times) in found.items():
        ax.loglog(times, errors, "o-", label="{}, {}, RungeKutta({})".format(*key))
    ax.set(xlabel="seconds on one thread", ylabel="relative error")
    ax.xaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    ax.figure.legend(loc="outside right upper")
    picture.parent.mkdir(exist_ok=True)
    ax.figure.savefig(picture)
    print(f"wrote {picture}")


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--ngsolve", action="store_true", help="race NGSolve too")
    flags = parser.parse_args()
    print(hardware())
    results = measure(QUICK if flags.quick else SERIES | (PEER if flags.ngsolve else {}))
    compare(results)
    draw(results, Path("output/work_precision.png"))
