"""The mathematics of one grid line at unit spacing: derivatives, projection and point weights."""

from glueframe_sbp._line._classical import minimum_cells, operator, projection, stencils
from glueframe_sbp._line._families import ORDERS
from glueframe_sbp._line._operator import Difference, Operator

__all__ = [
    "ORDERS",
    "Difference",
    "Operator",
    "minimum_cells",
    "operator",
    "projection",
    "stencils",
]
