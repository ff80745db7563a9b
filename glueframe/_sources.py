"""Sources: terms of du/dt that do not depend on u."""

import math
from collections.abc import Callable
from typing import Protocol, cast, runtime_checkable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._arguments import as_number, as_point
from glueframe._contract.arrays import Array
from glueframe._contract.capabilities import Pointwise
from glueframe._errors import GlueframeError, place, unknown
from glueframe._points import locate
from glueframe._scheme import Scheme

#: (t, dt, carry): adds dt times a term of du/dt at time t to the carry.
Forcing = Callable[[float, float, Array], None]


@runtime_checkable
class Source(Protocol):
    def _forcing(self, scheme: Scheme) -> Forcing:
        """The source, as a scheme sees it."""


def _frequency(value: float) -> float:
    return as_number("frequency", value, above=0)


def _delay(value: float) -> float:
    return as_number("delay", value)


def _place(xy: ArrayLike) -> tuple[float, float]:
    return as_point("a source's place", xy)


@attrs.frozen
class Ricker:
    """The wavelet (1 − 2s²)·exp(−s²), with s = π·frequency·(t − delay).

    Attributes:
        frequency: where its spectrum peaks.
        delay: the time of its peak. The default, 1.5/frequency, starts it from 1e-8.
    """

    frequency: float = attrs.field(converter=_frequency)
    delay: float = attrs.field(converter=_delay)

    @delay.default
    def _from_rest(self) -> float:
        return 1.5 / self.frequency

    def __call__(self, t: ArrayLike) -> Array:
        square = (np.pi * self.frequency * np.subtract(t, self.delay)) ** 2
        return (1 - 2 * square) * np.exp(-square)


@attrs.frozen
class PointSource:
    """Adds wavelet(t)·δ(x − xy) to ∂t of one field."""

    xy: tuple[float, float] = attrs.field(converter=_place)
    wavelet: Callable[[float], ArrayLike]
    field: str

    def _forcing(self, scheme: Scheme) -> Forcing:
        if self.field not in scheme.fields:
            raise unknown("field", self.field, scheme.fields)
        point = np.array(self.xy)
        [(name, _)] = locate(
            scheme, point[:, None], lambda _: "the source", frozenset([self.field])
        )
        slot = scheme.slots[name]
        load, mass = cast(Pointwise, slot.subdomain).delta(point)
        rows = np.unique(load.nonzero()[0])
        shape = load[rows] @ mass[:, slot.subdomain.fields.index(self.field)]
        rows = rows + np.intp(slot.state)

        def force(t: float, dt: float, carry: Array) -> None:
            value = float(cast(float, self.wavelet(t)))
            if not math.isfinite(value):
                raise GlueframeError(f"the source at {place(point)} is {value} at t = {t:g}")
            carry[rows] += dt * value * shape

        return force
