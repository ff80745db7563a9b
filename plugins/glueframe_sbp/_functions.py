"""Users' functions at the nodes of a grid, taken a slab at a time."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_sbp import _arguments
from glueframe_sbp._geometry.grid import Grid


def sampled(grid: Grid, fields: tuple[str, ...], fn: gf.FieldFunction) -> gf.Array:
    """The state that has a function's values."""
    u = np.zeros((len(fields), grid.size))
    for rows in grid.slabs():
        nodes, points = grid.slab_nodes(rows), grid.slab_points(rows)
        for name, values in _arguments.named_values(fn(*points), fields).items():
            u[fields.index(name), nodes] = _arguments.finite(name, values, points)
    return u.ravel()


def multiplication(grid: Grid, fields: int, fn: Callable[..., gf.Array]) -> gf.Sparse:
    """The diagonal matrix that multiplies every field by a function."""
    support, factors = [], []
    for rows in grid.slabs():
        points = grid.slab_points(rows)
        values = _arguments.finite("a factor", fn(*points), points)
        support.append(grid.slab_nodes(rows).start + np.flatnonzero(values))
        factors.append(values[values != 0])
    diagonal = np.add.outer(grid.size * np.arange(fields), np.concatenate(support)).ravel()
    entries = np.tile(np.concatenate(factors), fields), (diagonal, diagonal)
    return sparse.csr_array(entries, shape=(fields * grid.size,) * 2)
