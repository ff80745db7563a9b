"""A matrix that varies over the mesh, such as M⁻¹ or C, as a sum of constant patterns."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy.sparse.csgraph import connected_components

import glueframe as gf


@attrs.frozen(eq=False)
class Terms:
    """Σ_k coefficient_k(x, y)·patterns[k], from the functions of several physics.

    Attributes:
        functions: of the coordinates, one for each physics. One that gives None has no terms.
        owner: (cells,), the position in `functions` of each cell's.
        places: (functions, dimension), a point at which each one is defined.
        fields: how many there are.
    """

    functions: Sequence[Callable[..., gf.Material | gf.Loss | None]]
    owner: gf.Indices
    places: gf.Array
    fields: int

    @cached_property
    def patterns(self) -> gf.Array:
        """Those of all the functions, each once, shaped (terms, fields, fields)."""
        distinct = {each.tobytes(): each for own, _ in self._probes for each in own}
        return np.reshape(list(distinct.values()), (-1, self.fields, self.fields))

    @property
    def uniform(self) -> gf.Mask:
        """Which functions say that they are the same everywhere."""
        return np.array([uniform for _, uniform in self._probes])

    def coefficients(self, cells: gf.Indices, xy: gf.Array) -> gf.Array:
        """At xy, shaped (dimension, cells, points): (cells, points, terms)."""
        values = np.zeros((*xy.shape[1:], len(self.patterns)))
        for k, mine in owned(self.owner[cells]):
            if (own := self.functions[k](*xy[:, mine].reshape(len(xy), -1))) is not None:
                same = (self._probes[k][0][:, None] == self.patterns).all(axis=(2, 3))
                found = own.coefficients.T @ same
                values[mine] = found if len(found) == 1 else found.reshape(values[mine].shape)
        return values

    def matrix(self, cells: gf.Indices, xy: gf.Array) -> gf.Array:
        """At xy, shaped (dimension, cells, points): (cells, points, fields, fields)."""
        return np.tensordot(self.coefficients(cells, xy), self.patterns, 1)

    @cached_property
    def _probes(self) -> list[tuple[gf.Array, bool]]:
        found = [
            function(*np.repeat(place[:, None], 2, axis=1))
            for function, place in zip(self.functions, self.places, strict=True)
        ]
        # Adding zero turns −0 into 0, so that equal patterns have equal bytes.
        return [
            (np.empty(0), True)
            if each is None
            else (np.asarray(each.patterns, float) + 0.0, each.coefficients.shape[1] == 1)
            for each in found
        ]


def owned(owners: gf.Indices) -> Iterator[tuple[int, gf.Mask | slice]]:
    """Each owner that is present, and where."""
    present = np.flatnonzero(np.bincount(owners))
    for k in present:
        yield int(k), owners == k if len(present) > 1 else slice(None)


def blocks_of(patterns: gf.Array, fields: gf.Indices) -> list[gf.Indices]:
    """The sets of some fields that the patterns couple, each shaped (copies, fields of a set).

    Copies, such as the components of a velocity, have the same part of every pattern.
    """
    coupled = patterns[:, fields[:, None], fields].any(axis=0)
    count, labels = connected_components(coupled, directed=False)
    alike: dict[bytes, list[gf.Indices]] = {}
    for label in range(count):
        own = fields[labels == label]
        alike.setdefault(patterns[:, own[:, None], own].tobytes(), []).append(own)
    return [np.array(copies) for copies in alike.values()]
