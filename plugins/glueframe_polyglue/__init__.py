"""Piecewise polynomial glue on the union of both sides' breakpoints."""

from functools import cache

import attrs
from numpy.polynomial.legendre import leggauss

import glueframe as gf

__all__ = ["PolynomialGlue"]

_gauss = cache(leggauss)


@attrs.frozen
class PolynomialGlue:
    """On each segment, the polynomials with as many modes as the richer side has.

    They are known by their values at as many Gauss points. The space holds both sides' own
    polynomials, so going on to it loses nothing, and its mass matrix is diagonal and exact.
    """

    def points(self, modes: int) -> gf.Array:
        return (_gauss(modes)[0] + 1) / 2

    def mass(self, modes: int) -> gf.Array:
        return _gauss(modes)[1] / 2


@gf.hookimpl
def glueframe_plugin() -> gf.Plugin:
    return gf.Plugin(api=1, glue_spaces={"polyglue": PolynomialGlue})
