"""Find the subdomain that holds a point, and read the fields there."""

from collections.abc import Callable, Collection
from typing import Self, cast

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.contract.capabilities import Pointwise, offers
from glueframe._core.errors import GeometryError, GlueframeError, place, unknown
from glueframe._operator.operator import Operator


def locate(
    operator: Operator, points: Array, label: Callable[[int], str], fields: Collection[str] = ()
) -> dict[str, Indices]:
    """The points that each subdomain holds, among the subdomains that have all these fields.

    A point on an interface goes to the subdomain that was added first.
    """
    for field in fields:
        if field not in operator.fields:
            raise unknown("field", field, operator.fields)
    able = [name for name, each in operator.subdomains.items() if set(fields) <= set(each.fields)]
    if not able:
        raise GlueframeError(f"no subdomain has all of the fields {', '.join(fields)}")
    blind = [name for name in able if not offers(operator.subdomains[name], Pointwise)]

    own, left = {}, np.arange(points.shape[1])
    with operator.ranks.together("the search for points"):
        for name in able:
            if len(left) and name in operator.slots and name not in blind:
                inside = cast(Pointwise, operator.subdomains[name]).contains(points[:, left])
                own[name], left = left[inside], left[~inside]

    held, free = {}, np.ones(points.shape[1], bool)
    for name, claimed in operator.by_subdomain("the places of points", own).items():
        if free[claimed].any():
            held[name], free[claimed] = claimed[free[claimed]], False
    if free.any():
        k = int(free.argmax())
        message = f"{label(k)} at {place(points[:, k])} is outside the domain"
        message += f" of {', '.join(fields)}" * (len(able) < len(operator.subdomains))
        message += f", and so are {free.sum() - 1} more" * bool(free.sum() > 1)
        message += f"; or it is in {', '.join(blind)}, which cannot evaluate at points" * bool(
            blind
        )
        raise GeometryError(message)
    return held


@attrs.frozen(eq=False)
class Reader:
    """From a state to every field at fixed points.

    Attributes:
        points: for each of the values of all ranks, the number of its point.
        fields: likewise, the name of its field. The values are sorted by point.
        own: which of the values this rank reads.
        matrix: from its states to those.
    """

    operator: Operator
    points: Indices
    fields: np.ndarray
    own: Indices
    matrix: Sparse

    @classmethod
    def of(
        cls,
        operator: Operator,
        points: Array,
        label: Callable[[int], str],
        fields: Collection[str] = (),
    ) -> Self:
        held = locate(operator, points, label, fields)
        counts = np.zeros(points.shape[1], np.intp)
        for name, which in held.items():
            counts[which] = len(operator.subdomains[name].fields)
        starts, names = counts.cumsum() - counts, np.empty(counts.sum(), object)

        own, parts = [np.empty(0, np.intp)], [sparse.csr_array((0, operator.size))]
        for name, which in held.items():
            subdomain = operator.subdomains[name]
            values = starts[which, None] + np.arange(len(subdomain.fields))
            names[values] = subdomain.fields
            if name in operator.slots:
                part = sparse.csr_array(cast(Pointwise, subdomain).evaluation(points[:, which]))
                entries = part.data, part.indices + np.intp(operator.slots[name].state), part.indptr
                parts.append(sparse.csr_array(entries, shape=(values.size, operator.size)))
                own.append(values.ravel())
        numbers = np.repeat(np.arange(len(counts)), counts)
        return cls(
            operator, numbers, names, np.concatenate(own), sparse.vstack(parts, format="csr")
        )

    def merge(self, values: Array) -> Array:
        """From this rank's values, along the last axis, to those of all ranks."""
        if self.operator.ranks.count == 1 and (np.diff(self.own) == 1).all():
            return values
        merged = np.empty((*values.shape[:-1], len(self.points)))
        for own, each in self.operator.ranks.gather("values at points", (self.own, values)):
            merged[..., own] = each
        return merged
