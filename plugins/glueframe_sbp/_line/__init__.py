"""The mathematics of one grid line at unit spacing: derivative, projection and point stencils."""

from glueframe_sbp._line._families import ORDERS, minimum_cells
from glueframe_sbp._line._operator import Operator, operator
from glueframe_sbp._line._projection import projection
from glueframe_sbp._line._stencils import stencils

__all__ = ["ORDERS", "Operator", "minimum_cells", "operator", "projection", "stencils"]
