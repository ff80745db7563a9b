"""Find the subdomain that holds a point, and read the fields there."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Self

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.errors import GeometryError, GlueframeError, place, unknown
from glueframe._core.memory import chunks
from glueframe._operator.nearest import SLACK, Nearest, nearest
from glueframe._operator.operator import Operator, shown
from glueframe._operator.parallel.ranks import Ranks

#: In space the stencils of all fields take up to half a megabyte a point, so few are made at once.
_AT_ONCE = 32
#: The sides that need no name of a subdomain: the axis, and the way along it.
_DIRECTIONS = {"above": (-1, 1), "below": (-1, -1), "left": (0, -1), "right": (0, 1)}


def locate(
    operator: Operator,
    points: Array,
    label: Callable[[int], str],
    choices: Sequence[Collection[str]] = ((),),
    sides: Sequence[str | None] = (),
) -> tuple[dict[str, Indices], Array]:
    """The points that each subdomain holds, and all points as they are taken, shaped as given.

    Only the subdomains count that have all the fields of one of the `choices`, and that lie on a
    point's side, if it names one. Of those, the first that was added takes a point on an interface.
    A point that is just outside goes to the outline.
    """
    able, points = _having(operator, choices), np.array(operator.relocation(points))
    groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
    holders = np.empty(points.shape[1], np.intp)
    for side in dict.fromkeys(sides or [None]):
        alike = np.flatnonzero([each == side for each in sides] or np.ones(points.shape[1]))
        for names, some in _on_side(operator, side, points, alike):
            groups[names] += some.tolist()
    for names, which in groups.items():
        if not (both := [name for name in able if name in names]):
            raise GlueframeError(
                f"{label(which[0])} is on the side {sides[which[0]]!r}, but {names[0]} has only "
                f"{', '.join(shown(operator.subdomains[names[0]].fields))}; name the other side, "
                f"or other fields than {', '.join(choices[0])}"
            )
        of = choices[0] if len(names) == len(operator.regions) else names[:3]
        holder, points[:, which] = _among(operator, both, points, which, label, of)
        holders[which] = np.flatnonzero(np.isin(able, both))[holder]
    return {able[k]: np.flatnonzero(holders == k) for k in np.unique(holders)}, points


def _on_side(
    operator: Operator, side: str | None, points: Array, which: Indices
) -> Iterator[tuple[tuple[str, ...], Indices]]:
    """The subdomains that may hold each of some points. A direction moves them that way by a hair.

    The hair chooses between two triangles of one mesh.
    """
    everywhere = tuple(operator.regions)
    stems = f"{side}_", f"{side}["
    named = tuple(name for name in everywhere if name == side or name.startswith(stems))
    if side is None or named:
        yield everywhere if side is None else named, which
        return
    if side not in _DIRECTIONS:
        raise unknown("side", side, [*_DIRECTIONS, *everywhere[:12]])
    axis, sign = _DIRECTIONS[side]
    seeing = [name for name in everywhere if operator.adapters[name].pointwise]
    near = _nearest(operator, seeing, points[:, which]).values()
    distances, allowed = (np.array([each[k] for each in near]) for k in (0, 1))
    cells = np.take_along_axis(allowed, distances.argmin(axis=0)[None], 0)[0] / SLACK
    beyond = points[:, which]
    beyond[axis] += sign * (
        4 * distances.max(0, where=distances <= allowed, initial=0) + 1e-3 * cells
    )
    points[axis, which] += sign * 1e-6 * cells
    holder = _holder(operator, seeing, beyond)
    for k in np.unique(holder):
        yield everywhere if k < 0 else (seeing[k],), which[holder == k]


def _holder(operator: Operator, names: Sequence[str], points: Array) -> Indices:
    """For each point, the first of these subdomains that contains it, or −1."""
    claims, left = {}, np.arange(points.shape[1])
    with operator.ranks.together("the search for points"):
        for name in names:
            if len(left) and name in operator.slots:
                inside = operator.adapters[name].contains(points[:, left])
                claims[name], left = left[inside], left[~inside]
    holder = np.full(points.shape[1], -1)
    for name, claimed in reversed(operator.by_subdomain("the places of points", claims).items()):
        holder[claimed] = names.index(name)
    return holder


def _nearest(operator: Operator, names: Sequence[str], points: Array) -> dict[str, Nearest]:
    with operator.ranks.together("the search near the outline"):
        own = {n: nearest(operator.adapters[n], points) for n in names if n in operator.slots}
    return operator.by_subdomain("near places", own)


def _among(
    operator: Operator,
    able: Sequence[str],
    given: Array,
    which: Sequence[int],
    label: Callable[[int], str],
    of: Collection[str],
) -> tuple[Indices, Array]:
    """Which of the `able` subdomains holds each of some points, and where it takes them.

    A refusal speaks of the domain `of` those fields or names that have limited the choice.
    """
    seeing, points = [name for name in able if operator.adapters[name].pointwise], given[:, which]
    holder = _holder(operator, seeing, points)
    if len(left := np.flatnonzero(holder < 0)):
        least, gaps = np.full((2, len(left)), np.inf)
        taken = points[:, left]
        for name, (distances, _, places) in _nearest(operator, seeing, points[:, left]).items():
            better = (distances < least) & ~np.isnan(places[0])
            holder[left[better]], least[better] = seeing.index(name), distances[better]
            taken[:, better], gaps = places[:, better], np.minimum(gaps, distances)
        if len(lost := np.flatnonzero(holder[left] < 0)):
            k, blind = left[lost[0]], [name for name in able if name not in seeing]
            if blind:
                raise GeometryError(
                    f"{label(which[k])} at {place(points[:, k])} is outside the domain; or it is "
                    f"in {', '.join(blind)}, which cannot evaluate at points. Move it into another "
                    "subdomain, or give that method the members of gf.Pointwise (docs/plugins.md)"
                )
            raise GeometryError(
                f"{label(which[k])} at {place(points[:, k])} is outside the domain"
                + f" of {', '.join(of)}" * (len(able) < len(operator.regions))
                + f", by {gaps[lost[0]]:.3g}" * bool(gaps[lost[0]] < np.inf)
                + f", and so are {len(lost) - 1} more" * (len(lost) > 1)
                + f"; a point may be outside by {SLACK:.0%} of a cell, and system.on_face(face, x) "
                "gives points that lie on a face"
            )
        points[:, left] = taken
    return np.flatnonzero(np.isin(able, seeing))[holder], points


def _having(operator: Operator, choices: Sequence[Collection[str]]) -> list[str]:
    """The subdomains with all the fields of some choice."""
    able = [
        name
        for name, each in operator.regions.items()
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
        sides: Sequence[str | None] = (),
    ) -> Self:
        """Each point reads the first of the `choices` that its subdomain has; if that is empty,
        all the fields that are shown."""
        held, points = locate(operator, points, label, choices, sides)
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
                for some in chunks(len(which), len(which) if len(points) == 2 else _AT_ONCE):
                    rows = len(subdomain.fields) * np.arange(len(which[some]))[:, None] + read[name]
                    parts.append(evaluation(operator, name, points[:, which[some]])[rows.ravel()])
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
