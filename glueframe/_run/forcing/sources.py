"""Sources: terms of du/dt that do not depend on u."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias, cast, runtime_checkable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_number, as_point, function_of
from glueframe._core.contract.arrays import Array, FieldFunction, Indices
from glueframe._core.contract.capabilities import Pointwise
from glueframe._core.errors import GlueframeError, called, place, unknown
from glueframe._operator.operator import Operator
from glueframe._operator.points import locate
from glueframe._run.forcing.wavelets import Wavelet

#: (t, dt, carry, penalties): adds dt times a term of du/dt to the carry, or data to the penalties.
Forcing: TypeAlias = Callable[[float, float, Array, Array], None]
#: (x, y, t) ↦ values by field name.
Wave: TypeAlias = Callable[[Array, Array, float], Mapping[str, ArrayLike]]


@runtime_checkable
class Source(Protocol):
    def _forcing(self, operator: Operator) -> Forcing:
        """The source, as this rank's part of an operator sees it."""


def _place(xy: ArrayLike) -> tuple[float, float]:
    return as_point("a source's place", xy)


def _field(field: str | Mapping[str, float]) -> str | Mapping[str, float]:
    if isinstance(field, str):
        return field
    if not isinstance(field, Mapping) or not field:
        raise GlueframeError(
            f"a source's field must be a name or amplitudes by name, not {field!r}"
        )
    return {name: as_number(f"the amplitude of {name}", each) for name, each in field.items()}


@attrs.frozen
class PointSource:
    """Adds wavelet(t)·δ(x − xy) to ∂t of one field, or of several with an amplitude for each.

    On an interface it goes to the first subdomain that has all the fields named.
    """

    xy: tuple[float, float] = attrs.field(converter=_place)
    wavelet: Wavelet = attrs.field(validator=function_of("t"))
    field: str | Mapping[str, float] = attrs.field(converter=_field)

    def _loads(self, mass: Array, amplitudes: Array) -> Array:
        return mass @ amplitudes

    def _forcing(self, operator: Operator) -> Forcing:
        named = {self.field: 1.0} if isinstance(self.field, str) else self.field
        if missing := [field for field in named if field not in operator.fields]:
            refusal = unknown("field", missing[0], operator.fields)
            raise GlueframeError(f"a {type(self).__name__} does not suit this physics: {refusal}")
        point = np.array(self.xy)
        [name] = locate(operator, point[:, None], lambda _: "the source", named)
        if name not in operator.slots:
            return lambda *_: None
        slot = operator.slots[name]
        load, mass = cast(Pointwise, slot.subdomain).delta(point)
        rows = np.unique(load.nonzero()[0])
        amplitudes = np.array([named.get(field, 0.0) for field in slot.subdomain.fields])
        shape = load[rows] @ self._loads(mass, amplitudes)
        label = f"the source at {place(point)}"
        return _separable(label, rows + np.intp(slot.state), shape, self.wavelet)


@attrs.frozen
class PointLoad(PointSource):
    """Like `PointSource`, but added to M ∂t u: on a velocity it is a force per unit thickness."""

    def _loads(self, mass: Array, amplitudes: Array) -> Array:
        return amplitudes


@attrs.frozen
class ShapedSource:
    """Adds wavelet(t)·shape(x, y) to ∂t u, where `shape` gives a dict by field name."""

    shape: FieldFunction = attrs.field(validator=function_of("(x, y)"))
    wavelet: Wavelet = attrs.field(validator=function_of("t"))

    def _forcing(self, operator: Operator) -> Forcing:
        with operator.ranks.together("a source's shape"):
            shape = operator.sample(self.shape, "a source's shape")
        rows = np.flatnonzero(shape)
        return _separable("a shaped source", rows, shape[rows], self.wavelet)


@attrs.frozen
class VolumeSource:
    """Adds fn(x, y, t), a dict by field name, to ∂t u.

    It is sampled everywhere at every stage, which costs many times the stage itself. Where it is a
    sum of products, `ShapedSource` is far cheaper.
    """

    fn: Wave = attrs.field(validator=function_of("(x, y, t)"))

    def _forcing(self, operator: Operator) -> Forcing:
        def force(t: float, dt: float, carry: Array, penalties: Array) -> None:
            label = f"the volume source at t = {t:g}"
            carry += dt * operator.sample(
                lambda x, y: called(label, "(x, y, t)", self.fn, x, y, t), label
            )

        return force


def _separable(label: str, rows: Indices, shape: Array, wavelet: Wavelet) -> Forcing:
    name = f"the wavelet of {label}"

    def force(t: float, dt: float, carry: Array, penalties: Array) -> None:
        value: Any = np.asarray(called(name, "t", wavelet, t))
        if value.size != 1 or value.dtype.kind not in "biuf" or not math.isfinite(value.item()):
            raise GlueframeError(f"{name} is {value} at t = {t:g}")
        np.add.at(carry, rows, dt * value.item() * shape)

    return force
