"""Reading a block between its nodes, and loading it there by the adjoint."""

import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_sbp._geometry.grid import Grid
from glueframe_sbp._planes import Planes


def evaluation(grid: Grid, fields: int, reference: gf.Array) -> gf.Sparse:
    """From a state to its fields at each (a, b), shaped (points · fields, size)."""
    nodes, weights = _stencils(grid, reference)
    count, width = len(nodes) * fields, nodes.shape[1]
    columns = nodes[:, None] + grid.size * np.arange(fields)[:, None]
    values = np.broadcast_to(weights[:, None], columns.shape).flatten()
    starts = width * np.arange(count + 1)
    return sparse.csr_array((values, columns.ravel(), starts), shape=(count, fields * grid.size))


def load(planes: Planes, reference: gf.Array) -> gf.Sparse:
    """The adjoint of `evaluation` at one (a, b), shaped (size, fields)."""
    (nodes,), (weights,) = _stencils(planes.grid, reference)
    loads, size = planes.response(nodes) * weights, planes.grid.size
    f, k, n = np.nonzero(loads)
    kind = np.int32 if len(loads) * size < 2**31 else np.int64
    where = (f * size + nodes[n]).astype(kind), k.astype(kind)
    return sparse.csr_array((loads[f, k, n], where), shape=(len(loads) * size, len(loads)))


def _stencils(grid: Grid, reference: gf.Array) -> tuple[gf.Indices, gf.Array]:
    """The nodes that interpolate at each (a, b) and their weights, shaped (points, width²)."""
    positions = (reference + 1) * grid.lengths[:, None] / 2
    (i, along_a), (j, along_b) = map(grid.line.point_weights, grid.cells, positions)
    columns = grid.shape[1]
    square = np.add.outer(columns * np.arange(along_b.shape[1]), np.arange(along_a.shape[1]))
    weights = along_b[:, :, None] * along_a[:, None, :]
    return np.add.outer(j * columns + i, square.ravel()), weights.reshape(len(i), square.size)
