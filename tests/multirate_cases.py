"""Systems in which a few triangles are far too small."""

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_sbp import Block

AIR = Acoustic(1.0, 1.0)


def pinched(n, spots=((0.0, 0.0),), ratio=15):
    """[−1, 1]² in 2n² triangles. At each spot, one square cell is shrunk by the ratio."""
    line = np.linspace(-1, 1, n + 1)
    points = np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1)
    for spot in spots:
        i, j = (int(np.abs(line - each).argmin()) for each in spot)
        cell = points[max(0, min(i, n - 1)) :][:2, max(0, min(j, n - 1)) :][:, :2]
        centre = np.where(np.abs(spot) == 1, spot, cell.mean(axis=(0, 1)))
        cell[:] = centre + (cell - centre) / ratio
    at = np.arange((n + 1) ** 2).reshape(n + 1, n + 1)
    a, b, c, d = (k.ravel() for k in (at[:-1, :-1], at[1:, :-1], at[1:, 1:], at[:-1, 1:]))
    triangles = np.vstack([np.c_[a, b, c], np.c_[d, a, c]])
    return Mesh(points.reshape(-1, 2), triangles, {"east": np.c_[at[-1, :-1], at[-1, 1:]]})


def hybrid(spots, physics=AIR, degree=3, n=8, wall=None, ratio=15, **options):
    """Those triangles, with a block to their east."""
    coupler = gf.Coupler(**options)
    coupler.add("mesh", Triangles(pinched(n, spots, ratio), degree, physics))
    coupler.add("block", Block.rectangle((1, 2), (-1, 1), (12, 3 * n), 4, physics))
    coupler.connect("mesh.east", "block.west")
    coupler.bound(gf.Free() if wall is None else wall)
    return coupler
