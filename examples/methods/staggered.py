"""A staggered grid for sound, joined to a block: p in the cells, and v on their sides."""

import sys

import numpy as np
from scipy.sparse import kron

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block
from periodic import plane_wave_error


def staggered(x, y, physics):
    """The method, on the cells between the grid lines x and y."""
    (cx, hx, wx, dx), (cy, hy, wy, dy) = line(x), line(y)
    grids = {"p": (cx, cy), "vx": (x, cy), "vy": (cx, y)}
    nodes = {field: np.meshgrid(*grid, indexing="ij") for field, grid in grids.items()}
    mass = {"p": np.kron(hx, hy), "vx": np.kron(wx, hy), "vy": np.kron(hx, wy)}
    derivatives = kron(dx, np.diag(hy)), kron(np.diag(hx), dy)
    faces, ix, iy = {}, np.eye(len(cx)), np.eye(len(cy))
    for k, sign, across, along in (0, -1, "west", "south"), (-1, 1, "east", "north"):
        face = gf.curve_face(physics, [(x[k], y[0]), (x[k], y[-1])], cy, hy, (sign, 0))
        faces[across] = face, {"p": kron(end(cx, x, k), iy), "vx": kron(end(x, x, k), iy)}
        face = gf.curve_face(physics, [(x[0], y[k]), (x[-1], y[k])], cx, hx, (0, sign))
        faces[along] = face, {"p": kron(ix, end(cy, y, k)), "vy": kron(ix, end(y, y, k))}
    return gf.MatrixSubdomain(physics, nodes, mass, faces, derivatives=derivatives)


def line(x):
    """The cells' centres and widths, the grid lines' weights, and differences across cells."""
    h = np.diff(x)
    return x[:-1] + h / 2, h, np.convolve(h, [0.5, 0.5]), np.diff(np.eye(len(x)), axis=0)


def end(nodes, x, k):
    """The row that extrapolates linearly from some nodes to the first or last grid line, x[k]."""
    row, (a, b) = np.zeros((1, len(nodes))), (0, 1) if k == 0 else (-1, -2)
    row[0, [a, b]] = np.array([nodes[b] - x[k], x[k] - nodes[a]]) / (nodes[b] - nodes[a])
    return row


if __name__ == "__main__":
    water = Acoustic(1.0, 1.0)
    for cells in (16, 32) if "--quick" in sys.argv else (16, 32, 64, 128):
        block = Block.rectangle((-1, 0), (0, 1), (cells + 3, cells + 5), 4, water)
        lines = np.linspace(0, 1, cells + 1)
        error = plane_wave_error(block, staggered(lines, lines, water), water)
        print(f"{cells} cells a side: error {error:.2e}")
