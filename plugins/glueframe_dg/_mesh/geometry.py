"""The map of each cell: an affine part, and for a curved one a polynomial offset from it."""

from collections.abc import Iterator
from functools import cached_property
from math import factorial

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh.determinants import determinant
from glueframe_dg._mesh.lattice import (
    Simplex,
    basis,
    blend,
    corner_nodes,
    elevation,
    gradient,
    interpolation,
    lattice,
    nodes_on,
    rule,
    shared_jets,
    side_nodes,
    simplex,
)
from glueframe_dg._mesh.topology import EPSILON, side_ends

#: Nodes that slide along a straight side by less than this part of it leave it straight. The
#: shape is the same, and mesh generators space their nodes no better.
SLIDE = 1e-6


#: Set-up takes cells a batch at a time, so that no temporary grows with the mesh.
BATCH = 512


def batches(items: gf.Indices, size: int = BATCH) -> Iterator[gf.Indices]:
    return (items[start : start + size] for start in range(0, len(items), size))


@attrs.frozen(eq=False)
class Geometry:
    """x(r, s, t) = x₀ + r·(x₁ − x₀) + s·(x₂ − x₀) + t·(x₃ − x₀) + offset(r, s, t).

    Attributes:
        points: (n, dimension).
        cells: (m, dimension + 1), in the order of `topology`.
        degree: of the offsets.
        curved: (c,), the sorted cells that have an offset.
        offsets: (dimension, c, nodes), on the lattice, and zero at the vertices.
    """

    points: gf.Array
    cells: gf.Indices
    degree: int = 1
    curved: gf.Indices = attrs.Factory(lambda: np.empty(0, np.intp))
    offsets: gf.Array = attrs.Factory(
        lambda self: np.empty((self.dimension, 0, self.dimension + 1)), takes_self=True
    )

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def simplex(self) -> Simplex:
        return simplex(self.dimension)

    @cached_property
    def rounding(self) -> float:
        """A distance that the coordinates cannot resolve."""
        return 8 * EPSILON * float(np.abs(self.points[self.cells]).max())

    def map(self, cells: gf.Indices, *rs: gf.Array) -> gf.Array:
        """(dimension, cells, points), for coordinates shaped (points,) or (cells, points)."""
        origin, axes = self._affine(cells)
        local = axes[:, 0] * rs[0]
        for k in range(1, len(rs)):
            local += axes[:, k] * rs[k]
        bent, offsets = self._among(cells)
        if rs[0].ndim == 1:
            local[:, bent] += offsets @ shared_jets(self.degree, *rs)[0]
        else:
            values = basis(self.degree, *(each[bent] for each in rs))
            local[:, bent] += np.einsum("xtn,ntp->xtp", offsets, values)
        return origin + local

    def jacobian(self, cells: gf.Indices, *rs: gf.Array) -> gf.Array:
        """(dimension, dimension, cells, points): ∂(x, y, z)/∂(r, s, t)."""
        jacobian = np.repeat(self._affine(cells)[1], rs[0].shape[-1], axis=-1)
        bent, offsets = self._among(cells)
        if rs[0].ndim == 1:
            jacobian[:, :, bent] += offsets[:, None] @ shared_jets(self.degree, *rs)[1:]
        else:
            slopes = gradient(self.degree, *(each[bent] for each in rs))
            jacobian[:, :, bent] += np.einsum("xtn,dntp->xdtp", offsets, slopes)
        return jacobian

    def content(self) -> float:
        """The area or the volume, ∫ det J, by a rule that is exact for it."""
        straight = np.delete(np.arange(len(self.cells)), self.curved)
        total = determinant(self._affine(straight)[1]).sum() / factorial(self.dimension)
        rs, weights = rule(self.dimension * (self.degree - 1), self.dimension)
        for batch in batches(self.curved):
            total += (determinant(self.jacobian(batch, *rs)) @ weights).sum()
        return float(total)

    def offsets_of(self, cells: gf.Indices, degree: int) -> gf.Array:
        """(dimension, cells, nodes) on the lattice of a degree, with zeros for straight cells."""
        bent, own = self._among(cells)
        offsets = np.zeros((self.dimension, len(cells), lattice(degree, self.dimension).shape[1]))
        same = degree == self.degree
        offsets[:, bent] = own if same else own @ elevation(self.degree, degree, self.dimension)
        return offsets

    def bent(
        self, degree: int, cells: gf.Indices, offsets: gf.Array, listed: gf.Indices | None = None
    ) -> "Geometry":
        """The same corners, with new offsets (dimension, cells, nodes) on sorted cells only.

        An edge or a side that is straight to rounding is made exactly so, alike from all its
        cells, and a cell with nothing left counts as straight. `listed` gives the vertices of the
        cells in the order that the offsets take them in, if that is not ours.
        """
        if listed is None:
            offsets = offsets.copy()
        else:
            order = (self.cells[cells, :, None] == listed[:, None]).argmax(axis=2)
            orders, kind = np.unique(order, axis=0, return_inverse=True)
            nodes = nodes_on(degree, orders, self.dimension)[kind.ravel()]
            offsets = np.take_along_axis(offsets, nodes[None], axis=2)
        offsets[:, :, corner_nodes(degree, self.dimension)] = 0.0
        corners = self.points[self.cells[cells]].transpose(2, 0, 1)
        keep, shortest = np.zeros(len(cells), bool), np.full(len(cells), np.inf)
        for parts in self.simplex.parts:
            for vertices, nodes in zip(parts, nodes_on(degree, parts, self.dimension), strict=True):
                chords = corners[..., vertices[1:]] - corners[..., vertices[:1]]
                length = np.linalg.norm(chords, axis=0).min(axis=1)
                straight = self._straight(chords, offsets[..., nodes], length)
                offsets[:, np.flatnonzero(straight)[:, None], nodes] = 0.0
                keep, shortest = keep | ~straight, np.minimum(shortest, length)
        keep |= np.linalg.norm(offsets, axis=0).max(axis=1) > self.rounding + SLIDE * shortest
        if not keep.any():
            return Geometry(self.points, self.cells)
        return Geometry(self.points, self.cells, degree, cells[keep], offsets[:, keep])

    def _straight(self, chords: gf.Array, offsets: gf.Array, length: gf.Array) -> gf.Mask:
        """Whether offsets (dimension, cells, nodes) only slide a little along the chords."""
        frame, own = np.linalg.qr(chords.swapaxes(0, 1))[0], offsets.swapaxes(0, 1)
        off = np.linalg.norm(own - frame @ (frame.mT @ own), axis=1).max(axis=1)
        slide = np.linalg.norm(own, axis=1).max(axis=1)
        return (off <= self.rounding) & (slide <= self.rounding + SLIDE * length)

    def with_sides(self, sides: gf.Indices, curves: gf.Array, neighbours: gf.Indices) -> "Geometry":
        """Triangles with some sides, and those across from them, bent anew.

        `curves`, (2, sides, n − 1), are their offsets from their chords at the inner ends of n
        equal steps.
        """
        given = curves.shape[2] + 1
        degree = max(given, self.degree)
        if degree > given:
            old, new = (np.linspace(-1, 1, n + 1) for n in (given, degree))
            curves = curves @ interpolation(old, new)[1:-1, 1:-1]
        across = neighbours.ravel()[sides]
        sides = np.append(sides, across[across >= 0])
        curves = np.hstack([curves, curves[:, across >= 0, ::-1]])
        touched = np.unique(sides // 3)
        outlines = self.offsets_of(touched, degree)[:, :, side_nodes(degree)[:, 1:-1]]
        outlines[:, np.searchsorted(touched, sides // 3), sides % 3] = curves
        curved = np.union1d(self.curved, touched)
        offsets = self.offsets_of(curved, degree)
        offsets[:, np.searchsorted(curved, touched)] = np.tensordot(outlines, blend(degree))
        return self.bent(degree, curved, offsets)

    def squeeze(self) -> float:
        """The least Jacobian of any curved cell, as a part of the straight cell's; at most 1."""
        return min([1.0, *(ratios.min() for _, _, ratios in self._squeezes())])

    def check_curved(self, neighbours: gf.Indices) -> None:
        """Refuses a curved cell that is inverted, or parts from its neighbour."""
        cell = self.simplex
        for batch, rs, ratio in self._squeezes():
            k, p = np.unravel_index(ratio.argmin(), ratio.shape)
            if ratio[k, p] <= 0:
                raise gf.GeometryError(
                    f"curved {cell.name} {batch[k]} of the mesh is inverted at "
                    f"{gf.place(self.map(batch[[k]], *rs[:, [p]]).ravel())}, where its Jacobian "
                    f"is {ratio[k, p]:.2g} times the straight {cell.name}'s; use smaller "
                    f"{cell.plural} there, or in Gmsh set Mesh.HighOrderOptimize = 2"
                )
            self._check_joined(batch, neighbours, np.abs(self._affine(batch)[1]).max((0, 1, 3)))

    def _squeezes(self) -> Iterator[tuple[gf.Indices, gf.Array, gf.Array]]:
        """Curved cells, points in them, and the Jacobians there over those of straight cells."""
        fine = 3 * self.degree + 6 if self.dimension == 2 else 2 * self.degree + 4
        rs = lattice(fine, self.dimension)[1:] / fine
        for batch in batches(self.curved, min(BATCH, 1 + 512 * BATCH // rs.shape[1])):
            straight = determinant(self._affine(batch)[1])
            yield batch, rs, determinant(self.jacobian(batch, *rs)) / straight

    def _check_joined(self, batch: gf.Indices, neighbours: gf.Indices, size: gf.Array) -> None:
        cell, dimension = self.simplex, self.dimension
        inner, side = np.nonzero(neighbours[batch] >= 0)
        other, facing = np.divmod(neighbours[batch[inner], side], dimension + 1)
        ends = side_ends(self.cells[other]).reshape(-1, *cell.sides.shape)[
            range(len(other)), facing
        ]
        flipped = ends[:, 0] != self.cells[batch[inner], cell.sides[side, 0]]
        nodes = side_nodes(self.degree, dimension)
        mirrored = nodes_on(self.degree, cell.sides[:, [1, 0, 2][:dimension]], dimension)
        rows = np.arange(len(inner))[:, None]
        mine = self.offsets_of(batch[inner], self.degree)[:, rows, nodes[side]]
        far = np.where(flipped[:, None], mirrored[facing], nodes[facing])
        theirs = self.offsets_of(other, self.degree)[:, rows, far]
        gap = np.linalg.norm(mine - theirs, axis=0).max(axis=1)
        for k in np.flatnonzero(gap > 4 * (self.rounding + SLIDE * size[inner])):
            raise gf.GeometryError(
                f"{cell.plural} {batch[inner[k]]} and {other[k]} of the mesh curve their common "
                f"{cell.side_name} from {gf.place(self.points[ends[k, 0]])} "
                f"differently, by {gap[k]:.2g}; they must share the nodes on it"
            )

    def _affine(self, cells: gf.Indices) -> tuple[gf.Array, gf.Array]:
        """Vertex 0 as (d, cells, 1), and the affine Jacobian as (d, d, cells, 1)."""
        corners = self.points[self.cells[cells]].T[..., None]
        return corners[:, 0], corners[:, 1:] - corners[:, :1]

    def _among(self, cells: gf.Indices) -> tuple[gf.Indices, gf.Array]:
        """Where in `cells` the curved ones stand, and their offsets."""
        rows = np.searchsorted(self.curved, cells)
        bent = np.flatnonzero(rows < np.searchsorted(self.curved, cells, side="right"))
        return bent, self.offsets[:, rows[bent]]
