"""Dual pairs that are fitted to a band of waves."""

import numpy as np

import glueframe as gf
from glueframe_sbp._line._difference import Difference
from glueframe_sbp._line._operator import DifferenceOperator
from glueframe_sbp._line._pairing import Pairing, mirrored
from glueframe_sbp._line._table import stored

#: By entry of the table: the degree to which every row is exact, and the band of its fit.
DEGREE_AND_BAND = {
    "4": (2, 0.95),
    "6": (3, 1.3),
    "8": (3, 1.55),
    "4 fast": (2, 1.25),
    "6 fast": (2, 1.6),
    "8 fast": (2, 1.75),
}


class Fitted(DifferenceOperator):
    """An operator that needs few points a wavelength. It goes where a block takes its order.

    Its coefficients minimise the error on waves down to about 6, 5 or 4 points a wavelength. The
    nodes next to a face lie closer together than the rest. Keep walls upwinded, as by default.

    Args:
        width: 4, 6 or 8, the number of nodes that the interior stencil takes on each side.
        fast: take the variant for errors of about 1%. Its time step is about 1.5 times as long,
            and it bears shorter waves, but it is ten times less accurate on and next to a face.
    """

    _name: str

    def __init__(self, width: int, *, fast: bool = False) -> None:
        if np.ndim(width) or width not in (4, 6, 8):
            raise gf.GlueframeError(f"Fitted takes a width of 4, 6 or 8, not {width!r}")
        width = int(width)
        name = f"{width} fast" if fast else str(width)
        table, (degree, band) = stored("fitted", name), DEGREE_AND_BAND[name]
        stencil, plus, minus = table["interior"], table["plus"], table["minus"]
        super().__init__(
            plus=Difference(stencil, plus, -np.flip(minus)),
            minus=Difference(-stencil[::-1], minus, -np.flip(plus)),
            weights=(table["weights"], table["weights"][::-1]),
            spacings=(table["spacings"], table["spacings"][::-1]),
            order=2 * int(width),
            degree=degree,
            band=band,
        )
        object.__setattr__(self, "_name", name)

    def _paired(self, cells: int) -> Pairing:
        table = stored("fitted", self._name)
        near = table["projection_closure"]
        return Pairing(table["projection_interior"], near, mirrored(near))

    def __repr__(self) -> str:
        return f"Fitted({self._name.replace(' fast', ', fast=True')})"
