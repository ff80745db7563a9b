"""Sources on the grids: each becomes some columns of a matrix, and their amplitudes in time."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, cast

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.contract.capabilities import Pointwise
from glueframe._core.errors import GlueframeError, called, place, unknown
from glueframe._operator.operator import Operator, shown
from glueframe._operator.points import locate
from glueframe._run.forcing.sources import PointSource, ShapedSource, Simple, VolumeSource, Wave
from glueframe._run.forcing.wavelets import Wavelet
from glueframe._steppers.forcing import Forcing


def placed(operator: Operator, sources: Sequence[Simple]) -> list[Forcing]:
    """One for each source, in order. It has no amplitudes on a rank that it does not reach."""
    points = dict(
        _points(operator, {k: s for k, s in enumerate(sources) if isinstance(s, PointSource)})
    )
    forcings = []
    for k, source in enumerate(sources):
        if isinstance(source, ShapedSource):
            with operator.ranks.together("a source's shape"):
                shape = operator.sample(source.shape, "a source's shape")
            rows = np.flatnonzero(shape)
            forcings.append(_separable(operator, source, rows, shape[rows]))
        elif isinstance(source, VolumeSource):
            signal = partial(_everywhere, operator, source.fn)
            forcings.append(Forcing.in_volume(operator, sparse.eye_array(operator.size), [signal]))
        else:
            forcings.append(points[k] if k in points else Forcing.total(operator))
    return forcings


def label_of(source: PointSource | ShapedSource) -> str:
    return (
        f"the source at {place(source.xy)}"
        if isinstance(source, PointSource)
        else "a shaped source"
    )


def wavelet_values(name: str, wavelet: Wavelet, times: Array) -> Array:
    """At a flat array of times. A wavelet that takes arrays is called once for all of them."""
    values: Any = None
    with suppress(Exception):  # Any objection will do: a wavelet need only take numbers.
        values = np.asarray(wavelet(times.copy()))
    if np.shape(values) == times.shape and values.dtype.kind in "biuf" and len(times):
        # One that mixes the times, as a sum or a running mean does, gives itself away here.
        tried = np.abs(values := values.astype(float)).argmax(), -1
        if all(math.isclose(values[k], _value(name, wavelet, float(times[k]))) for k in tried):
            return values
    return np.array([_value(name, wavelet, t) for t in times.tolist()])


def _value(name: str, wavelet: Wavelet, t: float) -> float:
    value: Any = np.asarray(called(name, "t", wavelet, t))
    if value.size != 1 or value.dtype.kind not in "biuf" or not math.isfinite(value.item()):
        raise GlueframeError(f"{name} is {value} at t = {t:g}")
    return float(value.item())


def _points(operator: Operator, sources: dict[int, PointSource]) -> Iterator[tuple[int, Forcing]]:
    """Those on this rank. All that drive the same fields are looked for at once."""
    groups = defaultdict(list)
    for k, source in sources.items():
        if missing := [field for field in source._named if field not in operator.fields]:
            refusal = unknown("field", missing[0], shown(operator.fields))
            raise GlueframeError(
                f"a {type(source).__name__} does not suit this physics: {refusal}; drive one of "
                f"those, as in gf.PointSource(xy, wavelet, {operator.fields[0]!r})"
            )
        groups[tuple(source._named)].append(k)
    for fields, numbers in groups.items():
        asked = np.array([sources[k].xy for k in numbers]).T
        held, taken = locate(operator, asked, lambda _: "the source", [fields])
        for name in filter(operator.slots.__contains__, held):
            slot = operator.slots[name]
            for j in held[name]:
                source = sources[numbers[j]]
                load, mass = cast(Pointwise, slot.subdomain).delta(taken[:, j])
                amplitudes = np.array([source._named.get(f, 0.0) for f in slot.subdomain.fields])
                entries = sparse.coo_array(load)
                shape = entries.data * source._loads(mass, amplitudes)[entries.col]
                rows = entries.row[shape != 0] + np.intp(slot.state)
                yield numbers[j], _separable(operator, source, rows, shape[shape != 0])


def _separable(
    operator: Operator, source: PointSource | ShapedSource, rows: Indices, shape: Array
) -> Forcing:
    column = sparse.coo_array((shape, (rows, 0 * rows)), (operator.size, 1))
    signal = partial(_column, f"the wavelet of {label_of(source)}", source.wavelet)
    return Forcing.in_volume(operator, column, [signal])


def _column(name: str, wavelet: Wavelet, times: Array) -> Array:
    return wavelet_values(name, wavelet, times)[:, None]


def _everywhere(operator: Operator, fn: Wave, times: Array) -> Array:
    def at(t: float) -> Array:
        label = f"the volume source at t = {t:g}"
        return operator.sample(lambda x, y: called(label, "(x, y, t)", fn, x, y, t), label)

    return np.reshape([at(t) for t in times.tolist()], (len(times), operator.size))
