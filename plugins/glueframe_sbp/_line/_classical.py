"""The central operators on equally spaced nodes that an integer order stands for."""

from functools import cache
from numbers import Integral
from typing import Any

import numpy as np

import glueframe as gf
from glueframe_sbp._line import _pairing, _stencils
from glueframe_sbp._line._difference import Difference
from glueframe_sbp._line._operator import DifferenceOperator
from glueframe_sbp._line._table import stored

ORDERS = (2, 4, 6, 8, 10)


class Classical(DifferenceOperator):
    """Order 2q inside and q next to the ends. The far end mirrors the near one."""

    def __init__(self, order: int) -> None:
        table = stored("table", order)
        half, near = table["derivative_interior"], table["derivative_closure"]
        both = Difference(np.concatenate([-half[::-1], [0], half]), near, -near[::-1, ::-1])
        weights = table["weights"], table["weights"][::-1]
        super().__init__(
            plus=both, minus=both, weights=weights, order=order, degree=order // 2, band=0.6
        )

    def _paired(self, cells: int) -> _pairing.Pairing:
        """With order 2q, it is exact to degree 2q − 1 inside and q − 1 near the ends."""
        table = stored("table", self.order)
        stencil, rows = table["projection_interior"][::-1], table["projection_closure"]
        count, intervals, _ = rows.shape
        near = rows - _pairing.banded(stencil, intervals)[:count].toarray().reshape(rows.shape)
        return _pairing.Pairing(stencil, near, _pairing.mirrored(near))

    def point_weights(self, cells: int, positions: gf.Array) -> tuple[gf.Indices, gf.Array]:
        return _stencils.point_weights(self, cells, positions)

    def __str__(self) -> str:
        return f"order {self.order}"

    def __repr__(self) -> str:
        return f"Classical({self.order})"


def operator(order: Any) -> DifferenceOperator:
    """The operator that a block's `order` means."""
    if isinstance(order, DifferenceOperator):
        return order
    whole = isinstance(order, Integral | float) and not isinstance(order, bool)
    if not whole or order not in ORDERS:
        raise gf.GlueframeError(
            f"a block's order must be one of {', '.join(map(str, ORDERS))}, or an operator such "
            f"as Fitted(6), not {order!r}"
        )
    return _classical(int(order))


def minimum_cells(order: int | DifferenceOperator) -> int:
    """The fewest intervals on which the closures of the two ends share no row."""
    return operator(order).fewest_cells


def projection(order: int | DifferenceOperator, cells: int) -> gf.Projection:
    """The operator's own projection, for a face with so many intervals."""
    return operator(order).projection(cells)


_classical = cache(Classical)
