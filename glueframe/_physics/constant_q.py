"""Attenuation as a user states it: a quality factor that is constant over a band."""

import math
from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_array, as_number
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Parameter, parameter_values, real_values
from glueframe._core.errors import GlueframeError, called_at, place
from glueframe._physics.mechanisms import LEAST_Q, Mechanisms

_NOWHERE = np.empty(0), np.empty(0)
_WIDEST = 1e5


def _q(value: Any) -> Parameter | tuple[Parameter, Parameter]:
    if isinstance(value, tuple | list) or np.shape(value) == (2,):
        if len(value) != 2:
            raise GlueframeError(f"q must be one Q or the pair (q_p, q_s), not {len(value)} values")
        return value[0], value[1]
    return value


def _band(value: Any) -> tuple[float, float]:
    try:
        low, high = (as_number("band", each, above=0) for each in value)
    except (TypeError, ValueError, GlueframeError):
        low = high = 0
    if not low < high <= _WIDEST * low:
        raise GlueframeError(
            "band must be the lowest and highest frequency that matter, with 0 < low < high and "
            f"at most five decades between them, such as (2, 40), not {value!r}"
        )
    return low, high


def _reference(value: float) -> float:
    return as_number("the reference frequency", value, above=0)


def _tolerance(value: float) -> float:
    if not 1e-4 <= as_number("tolerance", value) <= 0.1:
        raise GlueframeError(f"tolerance is a relative error of Q, from 1e-4 to 0.1, not {value!r}")
    return float(value)


@attrs.frozen
class ConstantQ:
    """A wave loses the part 1 − exp(−π/Q) of its amplitude a wavelength, whatever its frequency.

    Give it to a physics as `attenuation=`. Causality then makes the phase speed rise slowly with
    frequency, as f^(arctan(1/Q)/π) (Kjartansson 1979).

    Attributes:
        q: a number, a function of (x, y) or a `GriddedModel`, at least 2, and infinite where
            nothing is lost. Or a pair of such, (q_p, q_s), of which a fluid takes the first.
        band: the lowest and highest frequency at which Q must hold, in cycles per unit time.
        reference: the frequency at which the given speeds are the phase speeds; by default, the
            geometric middle of the band.
        tolerance: the relative error of Q in the band, for Q of 10 or more. With the band, it sets
            the number of `mechanisms`.
    """

    q: Parameter | tuple[Parameter, Parameter] = attrs.field(converter=_q)
    band: tuple[float, float] = attrs.field(converter=_band)
    reference: float = attrs.field(
        default=attrs.Factory(lambda self: math.sqrt(math.prod(self.band)), takes_self=True),
        converter=_reference,
    )
    tolerance: float = attrs.field(default=0.005, converter=_tolerance, kw_only=True)

    def __attrs_post_init__(self) -> None:
        for name, q in self._named.items():
            if not callable(q):
                _inverse(name, q, _NOWHERE)

    @property
    def mechanisms(self) -> int:
        """How many relaxation mechanisms there are. Each adds one unknown for each stress."""
        return self._fit.count

    def error(self, q: ArrayLike | None = None) -> float:
        """The largest relative error of Q in the band, for these values of Q or else its own."""
        if q is None and any(map(callable, self._named.values())):
            raise GlueframeError("this Q varies in space; give its values or its least: error(20)")
        given: Any = [*self._named.values()] if q is None else q
        values = np.ravel(given).tolist()
        return self._fit.error(np.hstack([_inverse("q", v, _NOWHERE) for v in set(values)]))

    def modulus(self, frequencies: ArrayLike, q: float) -> Any:
        """The complex modulus that is used for one Q, over ρc², for waves exp(2πi·f·t).

        Its real over its imaginary part is the Q that is reached.
        """
        springs = self._springs(_inverse("q", q, _NOWHERE))
        ratio = self._fit.modulus(springs[1:] / springs[0], as_array("frequencies", frequencies))
        return (springs[0] * ratio)[..., 0]

    def _losses(self, points: Sequence[Array]) -> list[Array]:
        """1/Q, or 1/Q_p and 1/Q_s, each shaped (points or 1,)."""
        return [_inverse(name, q, points) for name, q in self._named.items()]

    def _springs(self, loss: Array) -> Array:
        """k_0 and the k_l over ρc², for each 1/Q: shaped (1 + mechanisms, points or 1)."""
        strengths = self._fit.strengths(loss)
        # A reference outside the band is reached by the law that holds inside it.
        inside = self.band[0] <= self.reference <= self.band[1]
        anchor = self.reference if inside else math.sqrt(math.prod(self.band))
        speed = (anchor / self.reference) ** (np.arctan(loss) / np.pi)
        relaxed = (speed * (1 / np.sqrt(self._fit.modulus(strengths, anchor))).real) ** 2
        return np.vstack([relaxed, relaxed * strengths])

    @property
    def _named(self) -> dict[str, Parameter]:
        return {"q_p": self.q[0], "q_s": self.q[1]} if isinstance(self.q, tuple) else {"q": self.q}

    @cached_property
    def _fit(self) -> Mechanisms:
        return Mechanisms.within(*self.band, self.tolerance)


def _inverse(name: str, q: Any, points: Sequence[Array]) -> Array:
    if callable(q):
        values = real_values(name, called_at(name, q, points), points[0].shape)
    elif isinstance(q, Real) and not isinstance(q, bool):
        values = np.array([float(q)])
    else:
        values = parameter_values(name, q, *points)
    if not (good := values >= LEAST_Q).all():
        bad = good.argmin()
        where = f" at {place(x[bad] for x in points)}" if callable(q) else ""
        raise GlueframeError(
            f"{name} must be {LEAST_Q:g} or more, but is {values[bad]:g}{where}; it is Q and not "
            "1/Q, and where nothing is lost it is numpy.inf"
        )
    return 1 / values
