"""Systems in which a few triangles are far too small."""

import numpy as np
from scipy.spatial import Delaunay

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


def graded(levels=5, quarters=4):
    """Rings round the origin, each twice as wide as the last, and then some of equal width."""
    radii = np.append(0.5 ** np.arange(levels - 1, 0, -1), np.arange(1, 4))
    counts = 8 * np.maximum(radii, 1).astype(int)
    z = np.concatenate(
        [
            [0],
            *(
                r * np.exp(2j * np.pi * np.arange(n) / n)
                for r, n in zip(radii, counts, strict=True)
            ),
        ]
    )
    points = np.column_stack([z.real, z.imag]).round(14)
    triangles = Delaunay(points).simplices
    angles = np.angle(z[triangles].mean(axis=1)) % (2 * np.pi)
    return Mesh(points, triangles[angles < quarters * np.pi / 2])
