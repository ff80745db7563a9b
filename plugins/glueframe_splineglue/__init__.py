"""Glue of smooth splines: a mortar that is poorer than the faces' own piecewise polynomials."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.polynomial.legendre import leggauss

import glueframe as gf

__all__ = ["SplineGlue"]


@attrs.frozen
class SplineGlue:
    """B-splines in arc length, whose knots are as dense as the two faces' breakpoints together.

    Attributes:
        degree: of the splines, which have all derivatives but the last continuous.
        density: the intervals between knots to each segment of the interface. Triangles of a high
            degree on both sides need about their degree, and two blocks need only a half.
    """

    degree: int = 5
    density: float = 2.0

    def __attrs_post_init__(self) -> None:
        if np.ndim(self.degree) or self.degree not in range(16):
            raise gf.GlueframeError(f"a spline's degree must be from 0 to 15, not {self.degree!r}")
        if not (isinstance(self.density, int | float | np.number) and 0 < self.density < 100):
            raise gf.GlueframeError(
                f"a spline's density must be a number above 0 and below 100, not {self.density!r}"
            )

    def points(self, modes: int) -> gf.Array:
        return (leggauss(modes)[0] + 1) / 2

    def mass(self, modes: int) -> gf.Array:
        return leggauss(modes)[1] / 2

    def basis(self, s: gf.Array, cuts: gf.Array) -> Any:
        from scipy.interpolate import BSpline  # slow to import

        segments, degree = len(cuts) - 1, int(self.degree)
        numbers = np.linspace(0, segments, math.ceil(self.density * segments) + 1)
        knots = np.interp(numbers, np.arange(segments + 1), cuts)
        return BSpline.design_matrix(s, np.pad(knots, degree, "edge"), degree)


@gf.hookimpl
def glueframe_plugin() -> gf.Plugin:
    return gf.Plugin(api=1, glue_spaces={"splineglue": SplineGlue})
