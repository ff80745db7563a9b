"""The value of a grid function between its nodes, for receivers and, transposed, for sources."""

from functools import cache

import numpy as np

import glueframe as gf
from glueframe_sbp._line._derive_stencils import CELLS, first_node, half_line
from glueframe_sbp._line._families import FAMILIES
from glueframe_sbp._line._operator import DifferenceOperator


def classical(
    operator: DifferenceOperator, cells: int, positions: gf.Array
) -> tuple[gf.Indices, gf.Array]:
    """(first, weights) with u(positions[n]) ≈ Σ_j weights[n, j]·u[first[n] + j].

    `positions` is flat and lies in [0, cells]. With order 2q, the weights are exact to degree q,
    and to 2q − 1 away from the ends. The point source H⁻¹·weights emits no more than O(h^(q+1))
    of sawtooth waves, wherever it lies.
    """
    order = operator.order
    width = min(FAMILIES[order].stencil_width, cells + 1)
    mirrored = positions > cells / 2
    x = np.where(mirrored, cells - positions, positions)
    cell = x.astype(np.intp)
    modes = _half_line(operator, width)[np.minimum(cell, CELLS - 1)]
    weights = np.einsum("ni,nij->nj", gf.legendre(x - cell, order), modes)
    weights[mirrored] = weights[mirrored, ::-1]
    first = first_node(cell, width)
    return np.where(mirrored, cells + 1 - width - first, first), weights


_half_line = cache(half_line)
