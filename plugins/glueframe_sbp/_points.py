"""Reading a block between its nodes, and loading it there by the adjoint."""

import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_sbp._geometry.grid import Grid
from glueframe_sbp._planes import Planes


def evaluation(grid: Grid, fields: int, reference: gf.Array) -> gf.Sparse:
    """From a state to its fields at each reference point, shaped (points · fields, size)."""
    nodes, weights = _stencils(grid, reference)
    count, width = len(nodes) * fields, nodes.shape[1]
    columns = nodes[:, None] + grid.size * np.arange(fields)[:, None]
    values = np.broadcast_to(weights[:, None], columns.shape).flatten()
    starts = width * np.arange(count + 1)
    return sparse.csr_array((values, columns.ravel(), starts), shape=(count, fields * grid.size))


def loads(planes: Planes, reference: gf.Array) -> sparse.coo_array:
    """The adjoint of `evaluation`, shaped (size, points · fields)."""
    nodes, weights = _stencils(planes.grid, reference)
    values, size = planes.response(nodes.ravel()) * weights.ravel(), planes.grid.size
    (f, k, n), fields = np.nonzero(values), len(values)
    kind = np.int32 if fields * size < 2**31 else np.int64
    where = f * size + nodes.ravel()[n], n // nodes.shape[1] * fields + k
    shape = fields * size, len(nodes) * fields
    return sparse.coo_array((values[f, k, n], tuple(each.astype(kind) for each in where)), shape)


def _stencils(grid: Grid, reference: gf.Array) -> tuple[gf.Indices, gf.Array]:
    """The nodes that interpolate at each point and their weights, both (points, stencil)."""
    positions, count = (reference + 1) * grid.lengths[:, None] / 2, reference.shape[1]
    nodes, weights = np.zeros((count, 1), np.intp), np.ones((count, 1))
    for r, line in enumerate(grid.lines):
        first, own = line.point_weights(grid.cells[r], positions[r])
        steps = grid.stride(r) * np.add.outer(first, np.arange(own.shape[1]))
        shape = count, own.shape[1] * nodes.shape[1]
        nodes = (steps[:, :, None] + nodes[:, None]).reshape(shape)
        weights = (own[:, :, None] * weights[:, None]).reshape(shape)
    return nodes, weights
