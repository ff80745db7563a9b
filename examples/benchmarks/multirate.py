"""A standing wave on meshes with some small triangles, with and without multirate, on one thread.

The error is the largest at four receivers, two of them in the small cells. Leapfrog's record is
three times as long, since the transform of its traces takes some 120 steps more for any length.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay
from scipy.special import jv

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from graded_mesh import graded_mesh
from racing import arguments, hardware, row, table

POINTS = np.array([(0.01, 0.005), (-0.1, 0.1), (1, 1 / 3), (-2.3, 1.4)])


class Case(NamedTuple):
    """A mesh of triangles of unit size, and the pressure of a mode of its rigid walls."""

    mesh: Callable[[int], Mesh]
    half: int
    degree: int
    until: float
    mode: Callable[[gf.Array, gf.Array], gf.Array]
    wavenumber: float


def with_points(extra: np.ndarray, clearing: float) -> Callable[[int], Mesh]:
    """An even mesh, with other points in place of those near the centre."""

    def mesh(half: int) -> Mesh:
        points = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1).T
        points = np.vstack([points[np.hypot(*points.T) >= clearing], extra])
        return Mesh(points, Delaunay(points).simplices)

    return mesh


def rings(radii: np.ndarray, count: int) -> np.ndarray:
    turns = 2 * np.pi / count * (np.arange(count) + np.arange(len(radii))[:, None] / 2 + 0.2)
    z = (radii[:, None] * np.exp(1j * turns)).ravel()
    return np.column_stack([z.real, z.imag])


def box_mode(m: float, n: float) -> tuple[Callable[[gf.Array, gf.Array], gf.Array], float]:
    return lambda x, y: np.cos(m * np.pi * x) * np.cos(n * np.pi * y), np.pi * np.hypot(m, n)


def corner_mode(x: gf.Array, y: gf.Array) -> gf.Array:
    """Its velocity is infinite at the corner. No echo of the outer walls comes back in time."""
    angle = (np.arctan2(y, x) + 1) % (2 * np.pi) - 1
    return jv(2 / 3, 5 * np.hypot(x, y)) * np.cos(2 / 3 * angle)


SQUARE = with_points(rings(np.array([0.5**0.5 / 15]), 4), 0.5)
POINT = with_points(np.vstack([(0, 0), rings(np.geomspace(1 / 15, 0.9, 4), 6)]), 1.5)
CASES = {
    "one small square": Case(SQUARE, 32, 4, 6.4, *box_mode(3 / 8, 5 / 8)),
    "graded to a point": Case(POINT, 32, 4, 6.4, *box_mode(3 / 8, 5 / 8)),
    "slivers": Case(with_points(np.array([(0.05, 0.01)]), 0), 14, 8, 2.0, *box_mode(1, 1.5)),
    "graded steeply": Case(lambda n: graded_mesh(n, 20, 0.8), 14, 8, 2.0, *box_mode(1, 1.5)),
    "graded gently": Case(lambda n: graded_mesh(n, 20, 0.3), 14, 8, 2.0, *box_mode(1, 1.5)),
    "graded to a corner": Case(lambda n: graded_mesh(n, 20, 0.5, True), 16, 8, 2.0, corner_mode, 5),
}


def race(name: str, case: Case, steppers: tuple) -> None:
    coupler, mesh = gf.Coupler(), case.mesh(case.half)
    coupler.add("mesh", Triangles(mesh, case.degree, Acoustic(1.0, 1.0)))
    coupler.bound(gf.Rigid())
    plain, start = coupler.build(), time.perf_counter()
    slowed, built = coupler.build(multirate=True), time.perf_counter()
    u = plain.state(lambda x, y: {"p": case.mode(x, y)})
    for stepper in steppers:
        steps, errors, times = [], [], []
        for system in (plain, slowed):
            options = {"stepper": stepper, "threads": 1, "progress": False}
            steps.append(dt := system.stable_dt(stepper))
            until = dt * np.ceil(case.until * (3 if stepper == gf.Leapfrog() else 1) / dt)
            system.solve(u, dt, dt, **options)
            ready = time.perf_counter()
            run = system.solve(u, until, dt, POINTS, **options)
            times.append((time.perf_counter() - ready) / until)
            exact = np.outer(case.mode(*POINTS.T), np.cos(case.wavenumber * run.times))
            errors.append(f"{np.abs(run.gather('p') - exact).max():.1e}")
        ratios = steps[1] / steps[0], times[0] / times[1]
        row(name, stepper, len(mesh), case.degree, built - start, *errors, *ratios)


parser = arguments(__doc__)
parser.add_argument("--mesh", nargs="+", choices=CASES, default=CASES, help="only these")
parser.add_argument("--orders", nargs="*", type=int, default=(4, 6, 8), help="of Runge-Kutta")
flags = parser.parse_args()
print(hardware())
outcomes = "error without", "error with", "step is longer by", "run is faster by"
table("mesh", "stepper", "triangles", "degree", "build, s", *outcomes)
for name in ["graded to a point"] if flags.quick else flags.mesh:
    case = CASES[name]._replace(half=4, degree=2, until=0.2) if flags.quick else CASES[name]
    race(
        name, case, (*map(gf.RungeKutta, flags.orders[: 1 if flags.quick else None]), gf.Leapfrog())
    )
