"""An operator's frequencies between two walls, and modes that are trapped at its ends."""

from typing import TYPE_CHECKING

import numpy as np

import glueframe as gf
from glueframe_sbp._line._waves import symbol

if TYPE_CHECKING:
    from glueframe_sbp._line._operator import DifferenceOperator


def frequencies(operator: "DifferenceOperator", cells: int) -> gf.Array:
    """Between rigid walls and between free ones, without upwinding: (2, cells + 1), rising.

    The wave equation has n·π/length for n = 0, 1, 2, … The largest one limits the time step.
    """
    root = np.sqrt(operator.norm(cells))
    pair = [
        root[:, None] * each(cells).toarray() / root for each in (operator.plus, operator.minus)
    ]
    return np.linalg.svd(pair, compute_uv=False)[:, ::-1]


def trapped_frequency(operator: "DifferenceOperator") -> float | None:
    """Where in its band an operator first has more frequencies than the wave equation, if it does.

    Sawtooth waves would be counted too, so the search ends below the slowest of them.
    """
    if operator._most_cells:
        return None
    cells = operator.fewest_cells + 40
    short = abs(symbol(operator.plus.interior, np.linspace(operator._band, np.pi))).min()
    found, length = frequencies(operator, cells), operator.nodes(cells)[-1]
    early = (found < 0.98 * short) & (found < (np.arange(cells + 1) - 0.5) * np.pi / length)
    return max(float(found[early].min()), np.pi / length) if early.any() else None
