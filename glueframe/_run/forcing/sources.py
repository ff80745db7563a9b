"""Sources: terms of du/dt that do not depend on u."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Integral
from typing import Protocol, Self, TypeAlias, runtime_checkable

import attrs
import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_number, as_point, function_of
from glueframe._core.contract.arrays import Array, FieldFunction, Point
from glueframe._core.errors import GlueframeError
from glueframe._operator.sided import Sided, side_of
from glueframe._run.forcing.wavelets import Wavelet

#: (x, y, t) ↦ values by field name.
Wave: TypeAlias = Callable[..., Mapping[str, ArrayLike]]


@runtime_checkable
class Source(Protocol):
    """Anything that drives the volume. The equations are linear, so it is a sum of simple ones."""

    def parts(self) -> Iterable["Source"]:
        """The sources whose sum it is: points, shapes and volume sources, or sums of those."""


class Simple:
    """A source that glueframe places on the grids itself."""

    __slots__ = ()

    def parts(self) -> tuple[Self]:
        return (self,)


def simple_parts(source: Source) -> Iterator[Simple]:
    """Refuses what is no source."""
    if isinstance(source, type) or not callable(getattr(source, "parts", None)):
        raise GlueframeError(
            f"{source!r} is not a source, such as gf.PointSource(...); one of your own needs a "
            "method parts(), which gives the sources whose sum it is"
        )
    parts = source.parts()
    if not isinstance(parts, Iterable):
        raise GlueframeError(f"parts() of {source!r} must give a list of sources, not {parts!r}")
    for part in parts:
        if part is not source:
            yield from simple_parts(part)
        elif isinstance(part, Simple):
            yield part
        else:
            raise GlueframeError(f"{source!r} gives itself among its parts; give simpler sources")


def _place(xy: ArrayLike) -> Point:
    return Sided.of(as_point("a source's place", xy), side_of(xy))


def _field(field: str | Mapping[str, float]) -> str | Mapping[str, float]:
    if isinstance(field, str):
        return field
    if not isinstance(field, Mapping) or not field:
        raise GlueframeError(
            f"a source's field must be a name or amplitudes by name, not {field!r}"
        )
    return {name: as_number(f"the amplitude of {name}", each) for name, each in field.items()}


@attrs.frozen
class PointSource(Simple):
    """Adds wavelet(t)·δ(x − xy) to ∂t of one field, or of several with an amplitude for each.

    On an interface it goes to the first subdomain that has all the fields named, unless `xy` is
    from `on_side`.
    """

    xy: Point = attrs.field(converter=_place)
    wavelet: Wavelet = attrs.field(validator=function_of("t"))
    field: str | Mapping[str, float] = attrs.field(converter=_field)

    def _loads(self, mass: Array, amplitudes: Array) -> Array:
        return mass @ amplitudes

    @property
    def _named(self) -> Mapping[str, float]:
        return {self.field: 1.0} if isinstance(self.field, str) else self.field


@attrs.frozen
class PointLoad(PointSource):
    """Like `PointSource`, but added to M ∂t u: on a velocity it is a force per unit thickness."""

    def _loads(self, mass: Array, amplitudes: Array) -> Array:
        return amplitudes


@attrs.frozen
class Transducer:
    """A uniform load along the line from `start` to `stop`, of wavelet(t) for each unit of length.

    On top of a solid, `field={"vy": -1e6}` presses down with a stress of 1e6·wavelet(t). It is the
    sum of `PointLoad`s at so many Gauss `points`; each wavelength of its width needs three or more.
    """

    start: Point = attrs.field(converter=_place)
    stop: Point = attrs.field(converter=_place)
    wavelet: Wavelet = attrs.field(validator=function_of("t"))
    field: str | Mapping[str, float] = attrs.field(converter=_field)
    points: int = attrs.field(default=64, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.start == self.stop or len(self.start) != len(self.stop):
            raise GlueframeError(
                f"a transducer needs two different ends, not {self.start} and {self.stop}; for a "
                "point use gf.PointLoad"
            )
        if not isinstance(self.points, Integral) or self.points < 1:
            raise GlueframeError(f"a transducer's points must be 1 or more, not {self.points!r}")

    def parts(self) -> Iterator[PointLoad]:
        half = np.subtract(self.stop, self.start) / 2
        amplitudes = PointLoad(self.start, self.wavelet, self.field)._named
        side = side_of(self.start) or side_of(self.stop)
        for t, weight in zip(*leggauss(self.points), strict=True):
            length = weight * np.linalg.norm(half)
            shares = {name: length * each for name, each in amplitudes.items()}
            place = Sided.of(tuple(self.start + half * (1 + t)), side)
            yield PointLoad(place, self.wavelet, shares)


@attrs.frozen
class ShapedSource(Simple):
    """Adds wavelet(t)·shape(x, y) to ∂t u, where `shape` gives a dict by field name."""

    shape: FieldFunction = attrs.field(validator=function_of("(x, y)"))
    wavelet: Wavelet = attrs.field(validator=function_of("t"))


@attrs.frozen
class VolumeSource(Simple):
    """Adds fn(x, y, t), a dict by field name, to ∂t u.

    It is sampled everywhere at every stage, which costs many times the stage itself. Where it is a
    sum of products, `ShapedSource` is far cheaper.
    """

    fn: Wave = attrs.field(validator=function_of("(x, y, t)"))
