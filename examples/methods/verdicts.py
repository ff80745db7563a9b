"""The test kit on sound methods, over many seeds. It must pass every one.

Only some trials draw random cases, so the others are run for the first seed alone.
"""

import argparse
import runpy
import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import skfem

import glueframe as gf
from finite_elements import finite_elements
from glueframe.testing import TrialError, trials
from spectral import spectral
from staggered import staggered

RANDOM = "promises", "consistency", "capabilities", "stability"


def grid_lines(mapping, cells):
    """For a method that needs a rectangle along the axes."""
    x, y = mapping(*np.meshgrid(*(np.linspace(-1, 1, n + 1) for n in cells), indexing="ij"))
    if np.ptp(x, axis=1).any() or np.ptp(y, axis=0).any() or x[0, 0] > x[-1, 0]:
        raise gf.GeometryError("only rectangles along the axes")
    return x[:, 0], y[0]


def yee(mapping, cells, order, physics):
    if physics.fields != ("p", "vx", "vy"):
        raise NotImplementedError
    return staggered(*grid_lines(mapping, cells), physics)


def gauss(mapping, cells, order, physics):
    """A cell counts as a node."""
    return spectral([t[[0, -1]] for t in grid_lines(mapping, cells)], cells, physics)


def lagrange(mapping, cells, order, physics):
    """Each cell is cut in two triangles, whose edges stay straight."""
    square = skfem.MeshTri.init_tensor(*(np.linspace(-1, 1, n + 1) for n in cells))
    sides = {"west": (0, -1), "east": (0, 1), "south": (1, -1), "north": (1, 1)}
    edges = {k: square.facets_satisfying(lambda x, s=s: x[s[0]] == s[1]) for k, s in sides.items()}
    mesh = skfem.MeshTri(np.array(mapping(*square.p)), square.t).with_boundaries(edges)
    return finite_elements(mesh, skfem.ElementTriP2(), physics)


def methods():
    """By name, each with the one order that is tried."""
    elements = Path(__file__).parents[1] / "plugin/src/glueframe_sem/__init__.py"
    template = files("glueframe") / "_template/method.txt"
    return {
        "sbp": ("sbp", 4),
        "dg": ("dg", 2),
        "sem": (runpy.run_path(elements)["glueframe_plugin"](), 3),
        "differences": (runpy.run_path(template)["METHOD"], 2),
        "staggered": (gf.Discretization(yee, {2: 1.5}, fewest_cells=lambda order: 5), 2),
        "spectral": (gf.Discretization(gauss, {1: 6}, fewest_cells=lambda order: 5), 1),
        "elements": (gf.Discretization(lagrange, {2: 2}, fewest_cells=lambda order: 3), 2),
    }


def failures(method, order, seed, examples, physics):
    """The number of trials run, and the errors of those that fail."""
    options = {"orders": [order], "partners": [], "physics": physics, "examples": examples}
    found, count = [], 0
    for trial in trials(method, seed=seed, **options):
        if seed == 0 or trial.name.endswith(RANDOM):
            count += 1
            try:
                trial()
            except TrialError as error:
                found.append(error)
    return count, found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="of the methods; by default, all")
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--examples", type=int, default=8)
    parser.add_argument("--physics", nargs="+", default=["acoustic"])
    parser.add_argument("--quick", action="store_true")
    given, known, errors = parser.parse_args(), methods(), []
    if given.quick:
        given.names, given.seeds, given.examples = ["differences"], 2, 2
    print("| method | seeds | trials | failed |\n|---|---|---|---|")
    for name in given.names or known:
        runs = [
            failures(*known[name], n, given.examples, given.physics) for n in range(given.seeds)
        ]
        errors += (own := [error for _, found in runs for error in found])
        print(f"| {name} | {given.seeds} | {sum(n for n, _ in runs)} | {len(own)} |", flush=True)
    if errors:
        sys.exit("\n".join(map(str, errors)))
