"""The rates at which curved tetrahedra converge, on a plane wave that crosses a warped cube."""

import sys
from itertools import permutations, product

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Tetrahedra, TetrahedralMesh

WATER, UNTIL = Acoustic(1.0, 1.0, dimension=3), 0.25
WAVE = gf.PlaneWave(WATER, (1, 2, 3), lambda t: np.sin(2 * np.pi * t))


def warped(points: gf.Array) -> gf.Array:
    return points + 0.05 * np.sin(3 * np.roll(points, 1, axis=-1) + 0.5)


def cube(cells: int, degree: int) -> TetrahedralMesh:
    """With six tetrahedra in each cell, one for each path along its edges to the far corner."""
    grid = np.indices((cells + 1,) * 3).reshape(3, -1).T
    paths = np.cumsum([np.eye(4, 3, -1, int)[:, way] for way in permutations(range(3))], axis=1)
    corners = (grid[grid.max(axis=1) < cells, None, None] + paths).reshape(-1, 4, 3)
    steps = (step[::-1] for step in product(range(degree + 1), repeat=3) if sum(step) <= degree)
    shares = np.array([(degree - sum(step), *step) for step in steps]) / degree
    tetrahedra = corners @ (cells + 1) ** np.array([2, 1, 0])
    return TetrahedralMesh(warped(grid / cells), tetrahedra, nodes=warped(shares @ corners / cells))


def error(cells: int, degree: int) -> float:
    """Of all fields in the L² norm, from random points."""
    coupler = gf.Coupler()
    coupler.add("cube", Tetrahedra(cube(cells, degree), degree, WATER))
    coupler.bound(gf.Incoming(WAVE))
    system = coupler.build()
    run = system.solve(system.state(lambda *at: WAVE(*at, 0.0)), UNTIL, stepper=gf.RungeKutta(8))
    points = warped(np.random.default_rng(0).uniform(0.02, 0.98, (4000, 3)))
    exact, found = WAVE(*points.T, UNTIL), system.evaluate(run.state, points)
    misses = [found[field] - values for field, values in exact.items()]
    return float(np.linalg.norm(misses) / np.linalg.norm([*exact.values()]))


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    print("| degree | cells a side | error | rate from half as many |\n|---|---|---|---|")
    for degree in (2,) if quick else range(1, 7):
        cells = 4 if quick else 16 if degree < 3 else 8
        coarse, fine = error(cells // 2, degree), error(cells, degree)
        print(f"| {degree} | {cells} | {fine:.1e} | {np.log2(coarse / fine):.2f} |")
