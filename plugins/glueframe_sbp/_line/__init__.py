"""The mathematics of one grid line at unit spacing: derivatives, projection and point weights."""

from glueframe_sbp._line._classical import ORDERS, minimum_cells, operator, projection
from glueframe_sbp._line._difference import Difference
from glueframe_sbp._line._fitted import Fitted
from glueframe_sbp._line._lobatto import Lobatto
from glueframe_sbp._line._operator import DifferenceOperator

__all__ = [
    "ORDERS",
    "Difference",
    "DifferenceOperator",
    "Fitted",
    "Lobatto",
    "minimum_cells",
    "operator",
    "projection",
]
