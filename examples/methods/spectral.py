"""One polynomial on Gauss nodes, none of which lies on a face, joined to a block."""

import sys
from functools import partial

import numpy as np
from numpy.polynomial.legendre import legder, leggauss, legvander

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block
from periodic import joined, plane_wave_error


def spectral(box, counts, physics):
    """The method, on the rectangle ((left, right), (bottom, top)), with so many nodes each way."""
    (x, hx, qx), (y, hy, qy) = map(line, box, counts)
    faces, ix, iy = {}, np.eye(len(x)), np.eye(len(y))
    for k, sign, across, along in (0, -1, "west", "south"), (1, 1, "east", "north"):
        at_x, at_y = box[0][k], box[1][k]
        face = gf.curve_face(physics, [(at_x, end) for end in box[1]], y, hy, (sign, 0))
        faces[across] = face, np.kron(lagrange(box[0], len(x), [at_x]), iy)
        face = gf.curve_face(physics, [(end, at_y) for end in box[0]], x, hx, (0, sign))
        faces[along] = face, np.kron(ix, lagrange(box[1], len(y), [at_y]))
    return gf.MatrixSubdomain(
        physics,
        np.meshgrid(x, y, indexing="ij"),
        np.kron(hx, hy),
        faces,
        derivatives=(np.kron(qx, np.diag(hy)), np.kron(np.diag(hx), qy)),
        basis=partial(basis, box, counts),
    )


def line(ends, count):
    """The nodes, their weights, and the matrix of ∫ φ_i φ_j′."""
    t, weights = leggauss(count)
    slopes = legvander(t, count - 2) @ legder(np.linalg.inv(legvander(t, count - 1)))
    half = (ends[1] - ends[0]) / 2
    return ends[0] + half * (t + 1), half * weights, weights[:, None] * slopes


def lagrange(ends, count, places):
    """The polynomial of each node, at some places."""
    t = 2 * (np.asarray(places) - ends[0]) / (ends[1] - ends[0]) - 1
    return legvander(t, count - 1) @ np.linalg.inv(legvander(leggauss(count)[0], count - 1))


def basis(box, counts, points):
    along_x, along_y = map(lagrange, box, counts, points)
    return (along_x[:, :, None] * along_y[:, None]).reshape(len(along_x), -1)


if __name__ == "__main__":
    water = Acoustic(1.0, 1.0)
    block = Block.rectangle((-1, 0), (0, 1), (30, 31), 8, water)
    for count in (6, 9) if "--quick" in sys.argv else (6, 9, 12, 15):
        patch = spectral([(0, 1), (0, 1)], (count, count), water)
        system = joined(block, patch)
        u = system.state(lambda x, y: {"p": np.cos(2 * np.pi * y)})
        miss = abs(system.evaluate(u, [(0.3, 0.6)])["p"][0] - np.cos(1.2 * np.pi))
        error = plane_wave_error(block, patch, water)
        print(f"{count} nodes a side: error {error:.2e}, and {miss:.1e} in reading a point")
