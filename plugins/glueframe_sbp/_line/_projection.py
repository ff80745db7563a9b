"""Between a grid line's nodes and the piecewise polynomials on its intervals."""

from functools import lru_cache

import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_sbp._line._operator import DifferenceOperator
from glueframe_sbp._line._table import stored


@lru_cache(maxsize=128)
def classical(operator: DifferenceOperator, cells: int) -> gf.MatrixProjection:
    """The pair for breakpoints 0 … cells, with H·from_glue = to_glueᵀ for the operator's H.

    With order 2q, both directions are exact to degree 2q − 1 inside and q − 1 near the ends.
    """
    order = operator.order
    norm, table = operator.norm(cells), stored("table", order)
    pairing = _pairing(table["projection_interior"], table["projection_closure"], cells)
    return gf.MatrixProjection(
        modes=order,
        degree=order // 2 - 1,
        to_glue=pairing.T,
        from_glue=sparse.diags_array(1 / norm) @ pairing,
    )


def _pairing(interior: gf.Array, closure: gf.Array, cells: int) -> gf.Sparse:
    """H·from_glue, shaped (cells + 1, cells · modes).

    Each end adds its difference from the interior stencil. Exactness is a linear condition, so it
    survives on a grid so short that a row belongs to both ends.
    """
    s, intervals, modes = closure.shape
    nodes = np.arange(cells + 1)
    share = 1 - (nodes < s) - (nodes > cells - s)
    mirrored = closure[::-1, ::-1] * (-1) ** np.arange(modes)
    inner = nodes[share != 0]
    return (
        _rows(share[inner, None, None] * interior, inner, inner - modes // 2, cells)
        + _rows(closure, nodes[:s], np.full(s, 0), cells)
        + _rows(mirrored, nodes[-s:], np.full(s, cells - intervals), cells)
    )


def _rows(values: gf.Array, nodes: gf.Indices, first: gf.Indices, cells: int) -> gf.Sparse:
    """The matrix with values[n], shaped (intervals, modes), in row nodes[n] from first[n] on."""
    _, intervals, modes = values.shape
    columns = modes * first[:, None] + np.arange(intervals * modes)
    entries = values.ravel(), (nodes.repeat(intervals * modes), columns.ravel())
    return sparse.csr_array(entries, shape=(cells + 1, cells * modes))
