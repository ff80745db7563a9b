"""Where a block reads its material, for gradients."""

import numpy as np

import glueframe as gf
from glueframe_sbp._jumps import Sites
from glueframe_sbp._planes import Planes


def quadrature(sites: Sites, planes: Planes) -> gf.Quadrature:
    """Each node is a cell."""
    grid, nodes = sites.grid, np.arange(sites.grid.size)
    points = np.hstack([sites.of_slab(rows, grid.slab_points(rows)) for rows in grid.slabs()])
    unknowns = np.add.outer(nodes, grid.size * np.arange(len(sites.physics.fields)))
    weights = planes.areas(nodes)[:, None]
    return gf.Quadrature(
        [gf.Sites(sites.physics, points)], weights, np.ones((1, 1)), unknowns[:, None]
    )
