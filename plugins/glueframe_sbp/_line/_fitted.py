"""Dual pairs that are fitted to a band of waves."""

from numbers import Integral

import numpy as np

import glueframe as gf
from glueframe_sbp._line._designs import DESIGNS
from glueframe_sbp._line._difference import Difference
from glueframe_sbp._line._operator import Operator
from glueframe_sbp._line._pairing import Pairing, mirrored
from glueframe_sbp._line._table import stored


class Fitted(Operator):
    """An operator that needs few points a wavelength. It goes where a block takes its order.

    Its coefficients minimise the error on waves down to about 6, 5 or 4 points a wavelength. The
    nodes next to a face lie closer together than the rest. Keep walls upwinded, as by default.

    Args:
        width: 4, 6 or 8, the number of nodes that the interior stencil takes on each side.
    """

    def __init__(self, width: int) -> None:
        if not isinstance(width, Integral) or width not in DESIGNS:
            raise gf.GlueframeError(f"Fitted takes a width of 4, 6 or 8, not {width!r}")
        table, design = stored("fitted", int(width)), DESIGNS[width]
        stencil, plus, minus = table["interior"], table["plus"], table["minus"]
        super().__init__(
            plus=Difference(stencil, plus, -np.flip(minus)),
            minus=Difference(-stencil[::-1], minus, -np.flip(plus)),
            weights=(table["weights"], table["weights"][::-1]),
            spacings=(table["spacings"], table["spacings"][::-1]),
            order=2 * design.width,
            degree=design.degree,
            band=design.band,
        )

    def _paired(self, cells: int) -> Pairing:
        table = stored("fitted", self.reach)
        near = table["projection_closure"]
        return Pairing(table["projection_interior"], near, mirrored(near))

    def __repr__(self) -> str:
        return f"Fitted({self.reach})"
