"""The nodes of a block, in any dimension.

Nodes are numbered with a running fastest, so arrays over them have their axes in the order
(c, b, a). The coordinates r are those of the 1-D operators, in which interior nodes are a unit
apart. The metrics are m[r, i] = J ∂r/∂x_i, with J > 0 the size of an interior cell whichever the
handedness. Subclasses find them.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.chart import Chart, image, named
from glueframe_sbp._line import DifferenceOperator

#: For each face, the coordinate r that is constant on it, and the value of a or b there.
SIDES = {"west": (0, -1), "east": (0, 1), "south": (1, -1), "north": (1, 1)}
_LIDS = {"bottom": (2, -1), "top": (2, 1)}

_SLAB = 8192


def sides_of(dimension: int) -> dict[str, tuple[int, int]]:
    """`SIDES`, and in three dimensions those on which c is constant."""
    return SIDES | _LIDS if dimension == 3 else SIDES


def determinant(m: Any) -> Any:
    """Of matrices whose two axes come first."""
    if len(m) == 2:
        return m[0][0] * m[1][1] - m[0][1] * m[1][0]
    return sum(m[0][i] * (m[1][i - 2] * m[2][i - 1] - m[1][i - 1] * m[2][i - 2]) for i in range(3))


def cofactors(m: Any) -> list[list[Any]]:
    """Likewise. The entries need only broadcast."""
    if len(m) == 2:
        return [[m[1][1], -m[1][0]], [-m[0][1], m[0][0]]]
    pairs = [(m[r - 2], m[r - 1]) for r in range(3)]
    return [[p[i - 2] * q[i - 1] - p[i - 1] * q[i - 2] for i in range(3)] for p, q in pairs]


def jacobian(metrics: Any) -> Any:
    """J, up to the handedness, from metrics shaped (r, i, ...)."""
    return determinant(metrics) if len(metrics) == 2 else np.sqrt(np.abs(determinant(metrics)))


def unit(metrics: gf.Array) -> gf.Array:
    """The unit normals of the grid lines, from metrics shaped (r, i, ...)."""
    return metrics / np.hypot(metrics[:, :1], metrics[:, 1:])


def gather(planes: Sequence[gf.Array], *indices: gf.Indices) -> gf.Array:
    """Some entries of arrays that broadcast to a grid, shaped (planes, nodes)."""
    found = np.empty((len(planes), len(indices[0])))
    for row, plane in zip(found, planes, strict=True):
        row[:] = plane[tuple(k if n > 1 else 0 for k, n in zip(indices, plane.shape, strict=True))]
    return found


@attrs.frozen(eq=False)
class Grid(ABC):
    """The image of the operators' nodes, laid out from −1 to 1 each way.

    Attributes:
        cells: the numbers of intervals along a, b and perhaps c.
        lines: the 1-D operator along each.
        area: the size of a typical cell; negative if the mapping is left-handed.
    """

    mapping: Chart
    cells: tuple[int, ...]
    lines: tuple[DifferenceOperator, ...]
    area: float

    @abstractmethod
    def metrics(self, nodes: gf.Indices) -> gf.Array:
        """m at a few nodes, shaped (r, i, nodes), with no array over the volume."""

    @abstractmethod
    def outward(self, face: str) -> gf.Array:
        """The outward normal times the surface Jacobian, with no array over the volume."""

    def depths(self, face: str) -> gf.Array:
        """The interior spacing across a face, at each of its nodes."""
        (r, end), nodes = self.sides[face], self.side(face)
        step, normals = 1e-4 * end * np.eye(self.dimension)[:, [r]], self.outward(face)
        inward = image(self.mapping, self.reference(nodes) - step) - self.points(nodes)
        rise = np.abs((inward * normals).sum(axis=0)) / np.linalg.norm(normals, axis=0)
        return rise * 2e4 / self.lengths[r]

    @abstractmethod
    def slab_metrics(self, rows: slice, points: gf.Array) -> list[gf.Array]:
        """Each m of a slab whose nodes lie at `points`, as a plane. Refuses a fold."""

    @property
    def noise(self) -> float:
        """By how much of its size a metric may differ between slabs, and still be the same."""
        return 0.0

    @property
    def dimension(self) -> int:
        return len(self.cells)

    @property
    def sides(self) -> dict[str, tuple[int, int]]:
        return sides_of(self.dimension)

    @property
    def handedness(self) -> int:
        return 1 if self.area >= 0 else -1

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """Of an array over the nodes."""
        return tuple(count + 1 for count in self.cells[::-1])

    @cached_property
    def size(self) -> int:
        """The number of nodes."""
        return math.prod(self.shape)

    @cached_property
    def axes(self) -> tuple[gf.Array, ...]:
        """The coordinate r of the nodes along each direction."""
        return tuple(line.nodes(n) for line, n in zip(self.lines, self.cells, strict=True))

    @cached_property
    def ticks(self) -> list[gf.Array]:
        """The `axes`, scaled to run from −1 to 1."""
        return [(2 * axis - axis[-1]) / axis[-1] for axis in self.axes]

    @cached_property
    def lengths(self) -> gf.Array:
        """Where the `axes` end."""
        return np.array([axis[-1] for axis in self.axes])

    @cached_property
    def norms(self) -> tuple[gf.Array, ...]:
        """H along each direction."""
        return tuple(line.norm(n) for line, n in zip(self.lines, self.cells, strict=True))

    @cached_property
    def outline(self) -> gf.Indices:
        """The nodes of all faces, in order."""
        return np.unique(np.concatenate([self.side(face) for face in self.sides]))

    def stride(self, r: int) -> int:
        """From the number of a node to that of the next along r."""
        return math.prod(count + 1 for count in self.cells[:r])

    def indices(self, nodes: gf.Indices) -> tuple[gf.Indices, ...]:
        """Their places in an array over the nodes."""
        return np.unravel_index(nodes, self.shape)

    def lattice(self, picks: Sequence[Any]) -> gf.Indices:
        """The nodes that have these indices along each direction, in order."""
        return np.ravel_multi_index(np.ix_(*picks[::-1]), self.shape).ravel()

    def few_nodes(self) -> gf.Indices:
        """Nine nodes each way, spread over the block."""
        return self.lattice([np.arange(9) * count // 8 for count in self.cells])

    def side(self, face: str) -> gf.Indices:
        """The nodes of a face, by increasing index."""
        (r, end), picks = self.sides[face], [np.arange(count + 1) for count in self.cells]
        picks[r] = picks[r][[0 if end < 0 else -1]]
        return self.lattice(picks)

    def weights(self, nodes: gf.Indices, without: int | None = None) -> gf.Array:
        """The product of the `norms` at some nodes, but perhaps for that of one direction."""
        along = enumerate(zip(self.norms, self.indices(nodes)[::-1], strict=True))
        return np.prod([norm[k] for r, (norm, k) in along if r != without], axis=0)

    def reference(self, nodes: gf.Indices) -> gf.Array:
        """(a, b) or (a, b, c), shaped (dimension, nodes)."""
        along = zip(self.ticks, self.indices(nodes)[::-1], strict=True)
        return np.array([ticks[k] for ticks, k in along])

    def points(self, nodes: gf.Indices) -> gf.Array:
        """Shaped (dimension, nodes)."""
        return image(self.mapping, self.reference(nodes))

    def on_side(self, face: str, *along: gf.Array) -> gf.Array:
        """The points of a face at some values of its own coordinates r."""
        r, end = self.sides[face]
        lengths = np.delete(self.lengths, r)
        own = [(2 * np.asarray(t) - n) / n for t, n in zip(along, lengths, strict=True)]
        return image(self.mapping, np.insert(own, r, float(end), axis=0))

    def slabs(self) -> Iterator[slice]:
        """The first axis of an array over the nodes in pieces, so that temporaries stay small."""
        rows = self.shape[0]
        step = max(self._thinnest_slab, _SLAB * rows // self.size)
        return (slice(first, min(first + step, rows)) for first in range(0, rows, step))

    def slab_nodes(self, rows: slice) -> slice:
        stride = self.size // self.shape[0]
        return slice(rows.start * stride, rows.stop * stride)

    def slab_points(self, rows: slice) -> gf.Array:
        """Shaped (dimension, nodes)."""
        return image(self.mapping, self._slab_reference(rows))

    @property
    def _thinnest_slab(self) -> int:
        return 1

    def _slab_reference(self, rows: slice) -> gf.Array:
        reference = np.empty((self.dimension, rows.stop - rows.start, *self.shape[1:]))
        reference[::-1] = np.broadcast_arrays(*np.ix_(self.ticks[-1][rows], *self.ticks[-2::-1]))
        return reference.reshape(self.dimension, -1)

    def _fold(self, reference: gf.Array) -> gf.GeometryError:
        """The refusal of a mapping that folds at one point."""
        return gf.GeometryError(
            f"a block's mapping folds or collapses at {gf.place(image(self.mapping, reference))}, "
            f"where {named(self.dimension)[0]} = {gf.place(reference)}: its Jacobian must keep one "
            "sign and never vanish; distort the block less, or split it"
        )
