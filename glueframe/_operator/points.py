"""Find the subdomain that holds a point, and read the fields there."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Self

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.errors import GeometryError, GlueframeError, place, unknown
from glueframe._operator.nearest import SLACK, nearest
from glueframe._operator.operator import Operator, shown
from glueframe._operator.parallel.ranks import Ranks


def locate(
    operator: Operator,
    points: Array,
    label: Callable[[int], str],
    choices: Sequence[Collection[str]] = ((),),
) -> tuple[dict[str, Indices], Array]:
    """The points that each subdomain holds, and all points as they are taken, shaped as given.

    Only the subdomains count that have all the fields of one of the `choices`. A point on an
    interface goes to the one that was added first. One that is just outside goes to the outline.
    """
    able, points = _having(operator, choices), operator.relocation(points)
    seeing = [name for name in able if operator.adapters[name].pointwise]
    own = {name: operator.adapters[name] for name in seeing if name in operator.slots}

    claims, left = {}, np.arange(points.shape[1])
    with operator.ranks.together("the search for points"):
        for name, adapter in own.items():
            if len(left):
                inside = adapter.contains(points[:, left])
                claims[name], left = left[inside], left[~inside]
    holder = np.full(points.shape[1], -1)
    for name, claimed in reversed(operator.by_subdomain("the places of points", claims).items()):
        holder[claimed] = seeing.index(name)

    points, left = points.copy(), np.flatnonzero(holder < 0)
    if len(left):
        with operator.ranks.together("the search near the outline"):
            near = {name: nearest(adapter, points[:, left]) for name, adapter in own.items()}
        least, gaps = np.full((2, len(left)), np.inf)
        taken = points[:, left]
        for name, (distances, _, places) in operator.by_subdomain("near places", near).items():
            better = (distances < least) & ~np.isnan(places[0])
            holder[left[better]], least[better] = seeing.index(name), distances[better]
            taken[:, better], gaps = places[:, better], np.minimum(gaps, distances)
        if len(lost := np.flatnonzero(holder[left] < 0)):
            k, blind = left[lost[0]], [name for name in able if name not in seeing]
            if blind:
                raise GeometryError(
                    f"{label(k)} at {place(points[:, k])} is outside the domain; or it is in "
                    f"{', '.join(blind)}, which cannot evaluate at points. Move it into another "
                    "subdomain, or give that method the members of gf.Pointwise (docs/plugins.md)"
                )
            raise GeometryError(
                f"{label(k)} at {place(points[:, k])} is outside the domain"
                + f" of {', '.join(choices[0])}" * (len(able) < len(operator.subdomains))
                + f", by {gaps[lost[0]]:.3g}" * bool(gaps[lost[0]] < np.inf)
                + f", and so are {len(lost) - 1} more" * (len(lost) > 1)
                + f"; a point may be outside by {SLACK:.0%} of a cell, and system.on_face(face, x) "
                "gives points that lie on a face"
            )
        points[:, left] = taken
    return {seeing[k]: np.flatnonzero(holder == k) for k in np.unique(holder)}, points


def _having(operator: Operator, choices: Sequence[Collection[str]]) -> list[str]:
    """The subdomains with all the fields of some choice."""
    able = [
        name
        for name, each in operator.subdomains.items()
        if any(set(fields) <= set(each.fields) for fields in choices)
    ]
    if not able:
        for field in choices[0]:
            if field not in operator.fields:
                raise unknown("field", field, shown(operator.fields))
        raise GlueframeError(f"no subdomain has all of the fields {', '.join(choices[0])}")
    return able


def evaluation(operator: Operator, name: str, points: Array) -> Sparse:
    """From this rank's state to every field at some points of a subdomain, point by point."""
    part = operator.adapters[name].evaluation(points)
    entries = part.data, part.indices + np.intp(operator.slots[name].state), part.indptr
    return sparse.csr_array(entries, shape=(part.shape[0], operator.size))


@attrs.frozen(eq=False)
class Reader:
    """From a state to some fields at fixed points.

    Attributes:
        points: for each of the values of all ranks, the number of its point.
        fields: likewise, the name of its field. The values are sorted by point.
        own: which of the values this rank reads.
        matrix: from its states to those.
        held: the points that each subdomain holds.
        taken: all points, where they are read.
    """

    ranks: Ranks
    points: Indices
    fields: np.ndarray
    own: Indices
    matrix: Sparse
    held: Mapping[str, Indices]
    taken: Array

    @classmethod
    def of(
        cls,
        operator: Operator,
        points: Array,
        label: Callable[[int], str],
        choices: Sequence[Collection[str]] = ((),),
    ) -> Self:
        """Each point reads the first of the `choices` that its subdomain has; if that is empty,
        all the fields that are shown."""
        held, points = locate(operator, points, label, choices)
        counts, read = np.zeros(points.shape[1], np.intp), {}
        for name, which in held.items():
            fields = operator.subdomains[name].fields
            wanted = next(each for each in choices if set(each) <= set(fields)) or shown(fields)
            read[name] = np.flatnonzero(np.isin(fields, list(wanted)))
            counts[which] = len(read[name])
        starts, names = counts.cumsum() - counts, np.empty(counts.sum(), object)

        own, parts = [np.empty(0, np.intp)], [sparse.csr_array((0, operator.size))]
        for name, which in held.items():
            subdomain = operator.subdomains[name]
            values = starts[which, None] + np.arange(len(read[name]))
            names[values] = [subdomain.fields[k] for k in read[name]]
            if name in operator.slots:
                rows = len(subdomain.fields) * np.arange(len(which))[:, None] + read[name]
                parts.append(evaluation(operator, name, points[:, which])[rows.ravel()])
                own.append(values.ravel())
        numbers, matrix = np.repeat(np.arange(len(counts)), counts), sparse.vstack(parts, "csr")
        return cls(operator.ranks, numbers, names, np.concatenate(own), matrix, held, points)

    def merge(self, values: Array) -> Array:
        """From this rank's values, along the last axis, to those of all ranks."""
        if self.ranks.count == 1 and (np.diff(self.own) == 1).all():
            return values
        merged = np.empty((*values.shape[:-1], len(self.points)))
        for own, each in self.ranks.gather("values at points", (self.own, values)):
            merged[..., own] = each
        return merged
