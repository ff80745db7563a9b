"""Sources on the grids: each becomes some columns of a matrix, and their amplitudes in time."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import groupby
from typing import Any, cast

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError, called, called_at, place, unknown
from glueframe._operator.operator import Operator, shown
from glueframe._operator.points import locate
from glueframe._operator.sided import side_of
from glueframe._run.forcing.sources import PointSource, ShapedSource, Simple, VolumeSource, Wave
from glueframe._run.forcing.wavelets import Wavelet
from glueframe._steppers.forcing import Forcing


@attrs.frozen(eq=False)
class Placed:
    """A point source in its subdomain.

    Attributes:
        number: among the sources.
        amplitudes: for each of the subdomain's fields.
        loads: what a unit wavelet adds to M ∂t of each.
    """

    number: int
    subdomain: str
    point: Array
    amplitudes: Array
    loads: Array


def place_sources(
    operator: Operator, sources: Sequence[Simple]
) -> tuple[list[tuple[Simple, Forcing]], list[Placed]]:
    """Each source with its forcing, and the point sources that lie on this rank.

    Point sources that follow each other share one forcing, in which those of other ranks have no
    amplitude.
    """
    forcings, placed = list[tuple[Simple, Forcing]](), list[Placed]()
    groups = groupby(enumerate(sources), lambda each: isinstance(each[1], PointSource))
    for pointlike, group in groups:
        if pointlike:
            points = cast(dict[int, PointSource], dict(group))
            forcing, own = _points(operator, points)
            forcings.append((sources[min(points)], forcing))
            placed += own
        else:
            forcings += [(source, _spread(operator, source)) for _, source in group]
    return forcings, placed


def _spread(operator: Operator, source: Simple) -> Forcing:
    if isinstance(source, ShapedSource):
        with operator.ranks.together("a source's shape"):
            shape = operator.sample(source.shape, "a source's shape")
        return _separable(operator, [source], sparse.coo_array(shape[:, None]))
    signal = partial(_everywhere, operator, cast(VolumeSource, source).fn)
    return Forcing.in_volume(operator, sparse.eye_array(operator.size), [signal])


def label_of(source: PointSource | ShapedSource) -> str:
    if isinstance(source, PointSource):
        return f"the source at {place(source.xy)}"
    return "a shaped source"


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


def _points(operator: Operator, sources: Mapping[int, PointSource]) -> tuple[Forcing, list[Placed]]:
    """Those on this rank. All that drive the same fields are looked for at once."""
    groups = defaultdict(list)
    for k, source in sources.items():
        if len(source.xy) != operator.dimension:
            raise GlueframeError(
                f"{label_of(source)} has {len(source.xy)} coordinates, "
                f"and the subdomains have {operator.dimension}"
            )
        if missing := [field for field in source._named if field not in operator.fields]:
            refusal = unknown("field", missing[0], shown(operator.fields))
            raise GlueframeError(
                f"a {type(source).__name__} does not suit this physics: {refusal}; drive one of "
                f"those, as in gf.PointSource(xy, wavelet, {operator.fields[0]!r})"
            )
        groups[tuple(source._named)].append(k)
    entries, own = [(np.empty(0), np.empty(0, np.intp), np.empty(0, np.intp))], list[Placed]()
    for fields, group in groups.items():
        asked = np.array([sources[k].xy for k in group]).T
        sides = [side_of(sources[k].xy) for k in group]
        held, taken = locate(operator, asked, lambda _: "the source", [fields], sides)
        for name in filter(operator.slots.__contains__, held):
            slot = operator.slots[name]
            numbers, points = np.take(group, held[name]), taken[:, held[name]]
            names, (loads, masses) = slot.subdomain.fields, operator.adapters[name].deltas(points)
            for k, point, mass in zip(numbers, points.T, masses, strict=True):
                amplitudes = np.array([sources[k]._named.get(f, 0.0) for f in names])
                own.append(Placed(k, name, point, amplitudes, sources[k]._loads(mass, amplitudes)))
            values = loads.data * np.ravel([each.loads for each in own[-len(numbers) :]])[loads.col]
            rows, columns = (each[values != 0] for each in loads.coords)
            rows = rows + np.intp(slot.state)
            entries.append((values[values != 0], rows, numbers[columns // len(names)]))
    values, rows, numbers = map(np.concatenate, zip(*entries, strict=True))
    order = sorted(each.number for each in own)
    places, shape = (rows, np.searchsorted(order, numbers)), (operator.size, len(own))
    shapes = sparse.coo_array((values, places), shape)
    return _separable(operator, [sources[k] for k in order], shapes), own


def _separable(
    operator: Operator, sources: Sequence[PointSource | ShapedSource], shapes: sparse.coo_array
) -> Forcing:
    signals = [partial(_column, f"the wavelet of {label_of(s)}", s.wavelet) for s in sources]
    return Forcing.in_volume(operator, shapes, signals)


def _column(name: str, wavelet: Wavelet, times: Array) -> Array:
    return wavelet_values(name, wavelet, times)[:, None]


def _everywhere(operator: Operator, fn: Wave, times: Array) -> Array:
    def at(t: float) -> Array:
        label = f"the volume source at t = {t:g}"
        return operator.sample(lambda *points: called_at(label, fn, points, t), label)

    return np.reshape([at(t) for t in times.tolist()], (len(times), operator.size))
