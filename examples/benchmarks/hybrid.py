"""Blocks round triangles against triangles alone, set-up included, on meshes that nobody tuned.

One rule makes each mesh: triangles of degree 8 and 1.35 wavelengths, and blocks of `Fitted(8)` with
4.6 points on a wavelength. A time runs from the finished mesh of triangles to the traces, on one
thread in float64, and is the least of the rounds. The error is that of the traces, in the L² norm.
"""

import time
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

import glueframe as gf
from cylinder_mesh import cylinder_mesh
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_sbp import Block, Fitted
from packet import END, HALF, START, exact, packet
from racing import arguments, hardware, row, table

WATER = Acoustic(1.0, 1.0)
RADII, ANGLES = np.array([7.0, 11.0]), np.linspace(0.1, 3, 8)
RECEIVERS = np.c_[np.outer(RADII, np.cos(ANGLES)).ravel(), np.outer(RADII, np.sin(ANGLES)).ravel()]


class Case(NamedTuple):
    """A cylinder, half the width of the square of triangles round it, and the number of blocks."""

    radius: float
    rigid: bool
    core: float
    blocks: int


class Rule(NamedTuple):
    degree: int
    size: float
    width: int
    points: float


CASES = {
    "thin and rigid": Case(1.5, True, 3.4, 8),
    "rigid": Case(2.0, True, 4.6, 4),
    "thick and free": Case(3.0, False, 5.4, 4),
}


def blocks(case: Case, rule: Rule) -> dict[str, Block]:
    """Eight that conform, or two long ones and two short ones."""
    low, middle, high = pairwise((-HALF, -case.core, case.core, HALF))
    columns = (low, middle, high) if case.blocks == 8 else ((-HALF, HALF),)
    spans = [*product((low, high), columns), (middle, low), (middle, high)]
    cells = [tuple(round((b - a) * rule.points) for a, b in each) for each in spans]
    return {
        f"block {k}": Block.rectangle(*each, cells[k], Fitted(rule.width), WATER)
        for k, each in enumerate(spans)
    }


def timed(case: Case, rule: Rule, mesh: Mesh, hybrid: bool, stepper: object) -> tuple[float, ...]:
    """The seconds in all, those of the set-up, and the error."""
    start, coupler = time.perf_counter(), gf.Coupler()
    coupler.add("mesh", Triangles(mesh, rule.degree, WATER))
    if hybrid:
        for name, block in blocks(case, rule).items():
            coupler.add(name, block)
        coupler.connect_touching()
    coupler.bound(gf.Rigid() if case.rigid else gf.Free(), "mesh.cylinder")
    coupler.bound(gf.Rigid())
    system = coupler.build()
    u = system.state(lambda x, y: dict.fromkeys(("p", "vx"), packet(x - START)))
    dt, ready = system.stable_dt(stepper), time.perf_counter()
    run = system.solve(u, END, dt, RECEIVERS, stepper=stepper, threads=1, progress=False)
    end = time.perf_counter()
    wanted = exact(RADII, ANGLES, run.times, case.radius, case.rigid)
    error = np.linalg.norm(run.gather("p") - wanted) / np.linalg.norm(wanted)
    return end - start, ready - start, error


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--case", nargs="+", choices=CASES, default=CASES, help="only these")
    parser.add_argument("--orders", nargs="*", type=int, default=(4, 6, 8), help="of Runge-Kutta")
    parser.add_argument("--rounds", type=int, default=2)
    flags = parser.parse_args()
    rule = Rule(2, 2.0, 4, 2.2) if flags.quick else Rule(8, 1.35, 8, 4.6)
    steppers = [*map(gf.RungeKutta, flags.orders[: 1 if flags.quick else None]), gf.Leapfrog()]
    print(hardware())
    each = "seconds", "of those, set-up", "error"
    table(
        "cylinder",
        "stepper",
        *(f"{who}: {w}" for who in ("hybrid", "triangles") for w in each),
        "ratio",
    )
    for name in ["rigid"] if flags.quick else flags.case:
        case = CASES[name]
        meshes = {
            half < HALF: cylinder_mesh(half, rule.size, case.radius) for half in (case.core, HALF)
        }
        for stepper in steppers:
            rounds = [
                [timed(case, rule, mesh, hybrid, stepper) for hybrid, mesh in meshes.items()]
                for _ in range(1 if flags.quick else flags.rounds)
            ]
            ours, theirs = map(min, zip(*rounds, strict=True))
            row(name, stepper, *ours, *theirs, theirs[0] / ours[0])
