"""A few numbers by which a stored run knows its own problem.

A hash would not do: the same problem differs by rounding on another machine or number of ranks.
These numbers are part of the files' formats, so how they are made must not change. An aspect may be
added, and is then compared only with the files that have it.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Self, TypeAlias

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.memory import chunks
from glueframe._matrices.subdomain import MatrixSubdomain
from glueframe._operator.adapter import Adapter
from glueframe._operator.operator import Operator
from glueframe._operator.pieces import of_penalties, release, summed
from glueframe._operator.stages import Stages
from glueframe._steppers.forcing import Forcing
from glueframe._steppers.rounding import ROUNDING

#: For each aspect of a subdomain, one value or more, each followed by its scale.
Fingerprint: TypeAlias = Mapping[str, Sequence[float]]
_Prints: TypeAlias = dict[str, dict[str, list[float]]]
_ASPECTS = {
    "norm": "grid or material",
    "operator": "grid, material, boundaries or interfaces",
    "forcing": "sources or boundary data",
    "history": "sources or boundary data",
    "history in the norm": "sources or boundary data",
    "start": "first state",
}
#: So many numbers are evaluated at a time.
_BATCH = 1 << 17


def fingerprints(
    operator: Operator, forcing: Forcing, u0: Array, until: float, steps: int
) -> dict[str, Fingerprint]:
    """By subdomain, for a run of so many steps from u0."""
    times = until * np.geomspace(1 / max(steps, 1), 1, 48)
    amplitudes = {
        "forcing": np.asarray(sum((1.0 + k) * forcing.amplitudes(t) for k, t in enumerate(times))),
        "history": _history(forcing, np.linspace(0, until, steps + 1)),
    }
    own = (_probed if operator.dimension == 2 else _digested)(operator, forcing, amplitudes)
    for name, _, part in operator.parts():
        own[name]["start"] = _Tally().add(u0[part]).numbers
    return operator.by_subdomain("the fingerprints", own)


def _probed(operator: Operator, forcing: Forcing, amplitudes: Mapping[str, Array]) -> _Prints:
    """From du/dt on noise, and of the sources."""
    stages, probe = Stages(operator), _probe(operator, 1)
    own, rate = _Prints(), stages.rate(probe)
    for name, subdomain, part in operator.parts():
        square = float(subdomain.inner(probe[part], probe[part]))
        own[name] = {"norm": [square, square / math.sqrt(subdomain.size)]}
        own[name]["operator"] = _Tally().add(rate[part]).numbers
    for aspect, each in amplitudes.items():
        del rate
        rate = _driven(stages, forcing, each)
        for name, _, part in operator.parts():
            own[name][aspect] = _Tally().add(rate[part]).numbers
    for name, subdomain, part in operator.parts():
        # In SI units a plain sum hardly sees the velocities, and the norm hardly sees the stresses.
        along, power = (float(subdomain.inner(rate[part], u[part])) for u in (probe, rate))
        scale = math.sqrt(abs(power * own[name]["norm"][0]) / subdomain.size)
        own[name]["history in the norm"] = [along, scale]
    return own


def _digested(operator: Operator, forcing: Forcing, amplitudes: Mapping[str, Array]) -> _Prints:
    """From what du/dt is made of, with no array as long as a state."""
    upwind = operator.coupling.upwind
    norms = {name: _of_volume(operator.adapters[name], upwind) for name in operator.slots}
    release(operator)
    values, units = np.zeros(len(operator.coupling.weights)), np.ones(operator.halo.own)
    spans, own, rates = dict[str, slice](), _Prints(), sparse.coo_array(forcing.rates)
    for name, subdomain, _ in operator.parts():
        start = stop = operator.slots[name].traces
        for face in subdomain.faces.values():
            roots = np.sqrt(np.where(face.ports.impedance > 0, face.ports.impedance, 1))
            units[stop : (stop := stop + 2 * roots.size)] = np.ravel([roots, 1 / roots])
        spans[name] = slice(start, stop)
        values[start:stop] = units[start:stop] * _scrambled(stop - start, 1)
    for task in operator.halo.swap.at_once(values):
        task(0)
    penalties = summed(operator, lambda piece: of_penalties(piece, lambda m: m @ values)) / units
    data = {aspect: forcing.penalties @ each / units for aspect, each in amplitudes.items()}

    for name, subdomain, part in operator.parts():
        layers = _Tally()
        for face in subdomain.faces.values():
            layers.add(operator.damping.losses(face.nodes))
            for facet in operator.opening._facets:
                layers.add(facet.shapes(face.nodes))
        own[name] = {
            "norm": norms[name],
            "operator": _Tally().add(penalties[spans[name]]).numbers + layers.numbers,
        }
        inside = (part.start <= rates.row) & (rates.row < part.stop)
        rows, row = np.unique(rates.row[inside].astype(np.intp) - part.start, return_inverse=True)
        # Each stretch of the state has a scale of its own, as in SI units its field may need.
        stretches = rows // -(-subdomain.size // len(subdomain.fields))
        for aspect, each in amplitudes.items():
            rate = np.bincount(row, rates.data[inside] * each[rates.col[inside]], len(rows))
            own[name][aspect] = _Tally().add(data[aspect][spans[name]]).numbers
            for some in (stretches == k for k in range(len(subdomain.fields))):
                along = _scrambled_at(rows[some], 2) @ rate[some]
                own[name][aspect] += [float(along), float(np.linalg.norm(rate[some]))]
    return own


def _of_volume(adapter: Adapter, upwind: float) -> list[float]:
    tallies, subdomain = defaultdict[str, _Tally](_Tally), adapter.subdomain
    for label, values in adapter.digest():
        tallies[label].add(values)
    if not tallies:
        probe = _scrambled(subdomain.size, 1)
        tallies["norm"].add(np.array(subdomain.inner(probe, probe)))
        rate = subdomain.volume(probe, upwind)
        tallies["volume"].add(rate)
        tallies["volume in the norm"].add(np.array(subdomain.inner(rate, rate)))
    return [number for each in tallies.values() for number in each.numbers]


@attrs.define
class _Tally:
    """The product of fixed noise with some arrays, taken one after another."""

    count: int = 0
    product: float = 0.0
    size: float = 0.0

    @property
    def numbers(self) -> list[float]:
        return [self.product, self.size]

    def add(self, values: Array) -> Self:
        flat = np.ravel(values)
        for piece in (flat[part] for part in chunks(len(flat), _BATCH)):
            if piece.any():
                self.product += float(_scrambled(len(piece), 2, self.count) @ piece)
                self.size = math.hypot(self.size, np.linalg.norm(piece))
            self.count += len(piece)
        return self


def sources_number(operator: Operator, forcing: Forcing, until: float, steps: int) -> float:
    """By which a survey's shot knows its sources, if its fingerprints have no history."""
    history = _history(forcing, np.linspace(0, until, 2 * steps + 1))
    return operator.inner(_driven(Stages(operator), forcing, history), _probe(operator, 4))


def projected(values: Array) -> tuple[float, float]:
    """The product of any array with fixed noise, and its scale. What is not finite counts as 0."""
    flat = np.where(np.isfinite(values), values, 0).ravel()
    return float(_scrambled(len(flat), 2) @ flat), float(np.linalg.norm(flat))


def difference(ours: Fingerprint, theirs: Fingerprint) -> str | None:
    """In words, the first aspect that differs by more than rounding."""
    for aspect, words in _ASPECTS.items():
        if aspect in ours and aspect in theirs:
            a, b = (np.reshape(each[aspect], (-1, 2)).T for each in (ours, theirs))
            if a.shape != b.shape or not (abs(a[0] - b[0]) <= 1e-9 * np.maximum(a[1], b[1])).all():
                return words
    return None


def same(ours: object, theirs: object) -> bool:
    """Of two settings. Times may differ by their rounding."""
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=ROUNDING)
    return ours == theirs


def changes_since(operator: Operator, theirs: Mapping[str, Fingerprint]) -> str:
    """For the refusal of a file: what glueframe has changed since its release, and the way on."""
    if all("history" in each for each in theirs.values()):
        return ""
    told = (
        ". An earlier release wrote it. Since then, `layers` and `around` average a rough model "
        "and redraw sampled curves; averaged=False, tolerance=0 gives that release's mesh"
    )
    if operator.inertia.report:
        told += ". And multirate=True slows other cells now, so only that release can finish it"
    if any(isinstance(each.subdomain, MatrixSubdomain) for each in operator.adapters.values()):
        told += (
            ". And a MatrixSubdomain places point sources, and projects spectral nodes, more "
            "accurately now; with either, finish it with that release, or go on from its state"
        )
    return told


def _history(forcing: Forcing, times: Array) -> Array:
    """The amplitudes, summed over these times with random weights."""
    amplitudes = np.zeros(len(forcing))
    for some in chunks(len(times) if len(forcing) else 0, 1 + _BATCH // (1 + len(forcing))):
        amplitudes += _scrambled(len(times[some]), 3, some.start) @ forcing.amplitudes(times[some])
    return amplitudes


def _driven(stages: Stages, forcing: Forcing, amplitudes: Array) -> Array:
    """What the forcing adds to du/dt."""
    terms = (each @ amplitudes for each in (forcing.penalties, forcing.rates))
    return stages.rate(np.zeros(stages.operator.size), *terms)


def _probe(operator: Operator, seed: int) -> Array:
    probe = np.empty(operator.size)
    for _, subdomain, part in operator.parts():
        for some in chunks(subdomain.size, _BATCH):
            probe[part][some] = _scrambled(len(probe[part][some]), seed, some.start)
    return probe


def _scrambled(count: int, seed: int, first: int = 0) -> Array:
    return _scrambled_at(np.arange(first, first + count), seed)


def _scrambled_at(places: Indices, seed: int) -> Array:
    """Noise in [−1, 1) from whole-number arithmetic, which no release of numpy will change."""
    bits = places.astype(np.uint64) + np.uint64(seed << 40)
    for _ in range(3):
        bits *= np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(32)
    return (bits >> np.uint64(11)) / 2.0**52 - 1
