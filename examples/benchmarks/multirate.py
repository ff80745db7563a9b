"""A standing wave on meshes whose smallest triangles are 15 times too small, with and without
multirate, on one thread. The error is the largest at four receivers, one in the small cells.
"""

import time

import numpy as np
from scipy.spatial import Delaunay

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from racing import arguments, hardware, row, table

RATIO = 15
quick = arguments(__doc__).parse_args().quick
cells, degree, until = (8, 2, 0.1) if quick else (64, 4, 0.2)
spacing, waves = 2 / cells, np.pi * np.array([3, 5]) * cells / 16


def mesh_with(extra: np.ndarray, clearing: float) -> Mesh:
    """An even mesh of [−1, 1]², with other points in place of those near the centre."""
    line = np.linspace(-1, 1, cells + 1)
    points = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    points = np.vstack([points[np.hypot(*points.T) >= clearing * spacing], extra])
    return Mesh(points, Delaunay(points).simplices)


def rings(radii: np.ndarray, count: int) -> np.ndarray:
    turns = 2 * np.pi / count * (np.arange(count) + np.arange(len(radii))[:, None] / 2 + 0.2)
    z = (spacing * radii[:, None] * np.exp(1j * turns)).ravel()
    return np.column_stack([z.real, z.imag])


MESHES = {
    "one small square": mesh_with(rings(np.array([0.5**0.5 / RATIO]), 4), 0.5),
    "graded to a point": mesh_with(
        np.vstack([(0, 0), rings(np.geomspace(1 / RATIO, 0.9, 4), 6)]), 1.5
    ),
}


def wave(x: gf.Array, y: gf.Array) -> gf.Array:
    return np.cos(waves[0] * (x + 1)) * np.cos(waves[1] * (y + 1))


print(f"{hardware()}; about {2 * cells**2:,} triangles of degree {degree}")
table("mesh", "stepper", "multirate", "step", "error", "set-up, s", "run, s", "run is faster by")
points = np.array([(0.01 * spacing, 0), (spacing, spacing / 3), (0.2, 0.1), (-0.3, 0.4)])
for name, mesh in MESHES.items():
    coupler = gf.Coupler()
    coupler.add("mesh", Triangles(mesh, degree, Acoustic(1.0, 1.0)))
    coupler.bound(gf.Rigid())
    for stepper in (gf.RungeKutta(6), gf.Leapfrog()):
        times = []
        for multirate in (False, True):
            start = time.perf_counter()
            system = coupler.build(multirate=multirate)
            dt, u = system.stable_dt(stepper), system.state(lambda x, y: {"p": wave(x, y)})
            ready = time.perf_counter()
            run = system.solve(u, until, dt, points, stepper=stepper, threads=1, progress=False)
            times.append(time.perf_counter() - ready)
            exact = np.outer(wave(*points.T), np.cos(np.hypot(*waves) * run.times))
            error = np.abs(run.gather("p") - exact).max()
            spent = ready - start, times[-1], times[0] / times[-1]
            row(name, stepper, multirate, dt, f"{error:.1e}", *spent)
