"""Find the subdomain that holds a point, and read the fields there."""

from collections.abc import Callable, Iterator
from typing import Self, cast

import attrs
import numpy as np

from glueframe._contract.arrays import Array, Indices, Sparse
from glueframe._contract.capabilities import Pointwise, offers
from glueframe._errors import GeometryError, place
from glueframe._scheme import Scheme


def locate(
    scheme: Scheme, points: Array, label: Callable[[int], str], fields: frozenset[str] = frozenset()
) -> Iterator[tuple[str, Indices]]:
    """Each subdomain with the points that it holds, of those that have all these fields.

    A point on an interface goes to the subdomain that was added first.
    """
    left, blind = np.arange(points.shape[1]), []
    for name, subdomain, _ in scheme.parts():
        if not offers(subdomain, Pointwise):
            blind.append(name)
        elif len(left) and fields <= set(subdomain.fields):
            inside = cast(Pointwise, subdomain).contains(points[:, left])
            if inside.any():
                yield name, left[inside]
            left = left[~inside]
    if len(left):
        raise GeometryError(
            f"{label(left[0])} at {place(points[:, left[0]])} is outside the domain"
            + (f" of {', '.join(sorted(fields))}" if fields else "")
            + (f", and so are {len(left) - 1} more" if len(left) > 1 else "")
            + (
                f"; or it is in {', '.join(blind)}, which cannot evaluate at points"
                if blind
                else ""
            )
        )


@attrs.frozen(eq=False)
class Reader:
    """From a state to the fields at fixed points.

    Attributes:
        groups: for each subdomain that holds some: its fields, which points, its place in a
            state, and its matrix.
    """

    groups: list[tuple[tuple[str, ...], Indices, slice, Sparse]]

    @classmethod
    def of(cls, scheme: Scheme, points: Array, label: Callable[[int], str]) -> Self:
        parts = {name: (subdomain, part) for name, subdomain, part in scheme.parts()}
        groups = []
        for name, held in locate(scheme, points, label):
            subdomain, part = parts[name]
            matrix = cast(Pointwise, subdomain).evaluation(points[:, held])
            groups.append((subdomain.fields, held, part, matrix))
        return cls(groups)

    @property
    def columns(self) -> list[tuple[int, str]]:
        """The point and the field of each value that `read` gives."""
        return [(k, field) for fields, held, _, _ in self.groups for k in held for field in fields]

    def read(self, u: Array) -> Array:
        return np.concatenate([[], *(matrix @ u[part] for _, _, part, matrix in self.groups)])
