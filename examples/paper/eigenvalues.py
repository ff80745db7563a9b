"""The spectrum of a block joined to triangles: through the glue, and by plain interpolation.

The glue keeps every eigenvalue in the left half-plane, and with central fluxes on the imaginary
axis. The same penalties on interpolated traces are as consistent, but have modes that grow.
Kozdon and Wilcox's figure has order 10 and degree 5, as here, on a grid of 32 × 64 cells.
"""

import argparse
import math
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from scipy.interpolate import BarycentricInterpolator

import glueframe as gf
from glueframe_dg import Triangles
from glueframe_sbp import Block
from paper_problem import MEDIUM, couple, left_map, right_mesh


def interpolation(source: gf.Face, target: gf.Face) -> gf.Array:
    """By the polynomial in y through the nearest nodes: a stencil's, or those of one edge."""
    heights, width = source.nodes[1], source.projection.modes
    matrix = np.zeros((len(target.weights), len(heights)))
    for row, y in zip(matrix, target.nodes[1], strict=True):
        near = np.argsort(np.abs(heights - y))[:width]
        if source.edges is not None:
            near = near[0] // width * width + np.arange(width)
        row[near] = BarycentricInterpolator(heights[near], np.eye(width))(y)
    return matrix


def interpolated(parts: dict[str, Block | Triangles], upwind: float) -> gf.Array:
    """The operator with no glue. `Coupler` would not build it, so it is put together by hand.

    The impedance is 1. `own` and `far` take the two sides' (e, f) to the penalties (δe, δf).
    """
    free = np.array([[-1, 0], [upwind, 0]])
    own = np.array([[-1, upwind], [upwind, -1]]) / 2
    far = np.array([[1, upwind], [-upwind, -1]]) / 2
    across = {("left", "east"): ("right", "west"), ("right", "west"): ("left", "east")}
    terms = {(name, name): part.volume_matrix(upwind) for name, part in parts.items()}
    for name, part in parts.items():
        for key, face in part.faces.items():
            lift, flux = part.lift_matrix(key), own if (name, key) in across else free
            penalties = sparse.kron(flux, sparse.eye_array(len(face.weights)))
            terms[name, name] += lift @ penalties @ part.trace_matrix(key)
    for (name, key), (other, facing) in across.items():
        near, beyond = parts[name], parts[other]
        penalties = sparse.kron(far, interpolation(beyond.faces[facing], near.faces[key]))
        terms[name, other] = near.lift_matrix(key) @ penalties @ beyond.trace_matrix(facing)
    return sparse.block_array([[terms[row, column] for column in parts] for row in parts]).toarray()


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--order", type=int, choices=(4, 6, 8, 10), default=10)
parser.add_argument("--cells", type=int, nargs=2, default=(21, 24), help="of the block")
parser.add_argument("--quick", action="store_true", help="order 4, on a small grid")
parser.add_argument("--output", type=Path, default=Path("output/eigenvalues.png"))
options = parser.parse_args()

order, cells = (4, (7, 9)) if options.quick else (options.order, options.cells)
edges = math.ceil(cells[1] / (order // 2 + 1))
left = Block(left_map, cells, order, MEDIUM)
mesh = right_mesh(math.ceil(edges / 2), edges).snap("west", to=left.faces["east"])
parts = {"left": left, "right": Triangles(mesh, order // 2, MEDIUM)}

figure, axes = plt.subplots(2, 2, figsize=(9, 8), sharey=True, layout="constrained")
print("| coupling | upwind | unknowns | largest real part | smallest real part | spectral radius |")
print("|---|---|---|---|---|---|")
for upwind, column in zip((1.0, 0.0), axes.T, strict=True):
    spectra = {
        "glue": couple(parts, upwind).spectrum(),
        "interpolation": np.linalg.eigvals(interpolated(parts, upwind)),
    }
    for (label, values), axis in zip(spectra.items(), column, strict=True):
        real, radius = values.real, np.abs(values).max()
        print(
            f"| {label} | {upwind:g} | {len(values)} | {real.max():.2e} | {real.min():.2e} "
            f"| {radius:.1f} |",
            flush=True,
        )
        axis.axvline(0, color="0.7", linewidth=0.8)
        axis.scatter(real, values.imag, s=5, c=np.where(real > 1e-10 * radius, "C3", "C0"))
        axis.set(title=f"{label}, upwind = {upwind:g}: max Re λ = {real.max():.1e}", xlabel="Re λ")
        axis.set_xlim(min(1.05 * real.min(), -1), max(1.05 * real.max(), -0.05 * real.min(), 1))
for axis in axes[:, 0]:
    axis.set_ylabel("Im λ")
options.output.parent.mkdir(parents=True, exist_ok=True)
figure.savefig(options.output, dpi=150)
