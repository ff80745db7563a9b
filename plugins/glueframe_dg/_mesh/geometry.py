"""The map of each triangle: an affine part, and for a curved one a polynomial offset from it."""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np
from numpy.polynomial.legendre import leggauss

import glueframe as gf
from glueframe_dg._mesh.lattice import (
    basis,
    blend,
    elevation,
    gradient,
    interpolation,
    lattice,
    shared_jets,
    side_nodes,
)
from glueframe_dg._mesh.topology import EPSILON, cross

#: Nodes that slide along a straight side by less than this part of it leave it straight. The
#: shape is the same, and mesh generators space their nodes no better.
SLIDE = 1e-6


#: Set-up takes triangles a batch at a time, so that no temporary grows with the mesh.
BATCH = 512


def batches(items: gf.Indices, size: int = BATCH) -> Iterator[gf.Indices]:
    return (items[start : start + size] for start in range(0, len(items), size))


def determinant(jacobian: gf.Array) -> gf.Array:
    return jacobian[0, 0] * jacobian[1, 1] - jacobian[0, 1] * jacobian[1, 0]


def cofactors(jacobian: gf.Array) -> gf.Array:
    """J·∂r/∂x_i from ∂x_i/∂r, both indexed [i, r, ...]."""
    return np.array([[jacobian[1, 1], -jacobian[1, 0]], [-jacobian[0, 1], jacobian[0, 0]]])


@attrs.frozen(eq=False)
class Geometry:
    """x(r, s) = x₀ + r·(x₁ − x₀) + s·(x₂ − x₀) + offset(r, s).

    Attributes:
        points: (n, 2).
        triangles: (m, 3), anticlockwise.
        degree: of the offsets.
        curved: (c,), the sorted triangles that have an offset.
        offsets: (2, c, nodes), on the lattice, and zero at the vertices.
    """

    points: gf.Array
    triangles: gf.Indices
    degree: int = 1
    curved: gf.Indices = attrs.Factory(lambda: np.empty(0, np.intp))
    offsets: gf.Array = attrs.Factory(lambda: np.empty((2, 0, 3)))

    @cached_property
    def rounding(self) -> float:
        """A distance that the coordinates cannot resolve."""
        return 8 * EPSILON * float(np.abs(self.points[self.triangles]).max())

    def map(self, triangles: gf.Indices, r: gf.Array, s: gf.Array) -> gf.Array:
        """(2, triangles, points), for r and s shaped (points,) or (triangles, points)."""
        origin, axes = self._affine(triangles)
        local = axes[:, 0] * r + axes[:, 1] * s
        bent, offsets = self._among(triangles)
        if r.ndim == 1:
            local[:, bent] += offsets @ shared_jets(self.degree, r, s)[0]
        else:
            values = basis(self.degree, r[bent], s[bent])
            local[:, bent] += np.einsum("xtn,ntp->xtp", offsets, values)
        return origin + local

    def jacobian(self, triangles: gf.Indices, r: gf.Array, s: gf.Array) -> gf.Array:
        """(2, 2, triangles, points): ∂(x, y)/∂(r, s)."""
        jacobian = np.repeat(self._affine(triangles)[1], r.shape[-1], axis=-1)
        bent, offsets = self._among(triangles)
        if r.ndim == 1:
            jacobian[:, :, bent] += offsets[:, None] @ shared_jets(self.degree, r, s)[1:]
        else:
            slopes = gradient(self.degree, r[bent], s[bent])
            jacobian[:, :, bent] += np.einsum("xtn,dntp->xdtp", offsets, slopes)
        return jacobian

    def area(self) -> float:
        """∫ det J, by a collapsed Gauss rule that is exact for it."""
        straight = np.delete(np.arange(len(self.triangles)), self.curved)
        area = cross(*self._affine(straight)[1]).sum() / 2
        ξ, w = leggauss(self.degree)
        u = (1 + ξ) / 2
        r, s = np.outer(1 - u, u).ravel(), np.repeat(u, len(u))
        weights = np.outer((1 - u) * w, w).ravel() / 4
        for batch in batches(self.curved):
            area += (cross(*self.jacobian(batch, r, s)) @ weights).sum()
        return float(area)

    def offsets_of(self, triangles: gf.Indices, degree: int) -> gf.Array:
        """(2, triangles, nodes) on the lattice of a degree, with zeros for straight triangles."""
        bent, own = self._among(triangles)
        offsets = np.zeros((2, len(triangles), lattice(degree).shape[1]))
        offsets[:, bent] = own if degree == self.degree else own @ elevation(self.degree, degree)
        return offsets

    def bent(self, degree: int, triangles: gf.Indices, offsets: gf.Array) -> "Geometry":
        """The same corners, with new offsets (2, triangles, nodes) on sorted triangles only.

        A side that is straight to rounding is made exactly so, alike from both its triangles, and
        a triangle with nothing left counts as straight.
        """
        offsets, nodes = offsets.copy(), side_nodes(degree)
        corners = self.points[self.triangles[triangles]].transpose(2, 0, 1)
        chords = (np.roll(corners, -1, axis=2) - corners)[..., None]
        lengths, along = np.hypot(*chords), offsets[:, :, nodes]
        straight = (
            (np.abs(cross(chords, along)) <= self.rounding * lengths)
            & (np.hypot(*along) <= self.rounding + SLIDE * lengths)
        ).all(axis=2)
        offsets[:, :, nodes] = np.where(straight[..., None], 0.0, along)
        offsets[:, :, nodes[:, 0]] = 0.0
        moved = np.hypot(*offsets) > self.rounding + SLIDE * lengths.min(axis=1)
        keep = ~straight.all(axis=1) | moved.any(axis=1)
        if not keep.any():
            return Geometry(self.points, self.triangles)
        return Geometry(self.points, self.triangles, degree, triangles[keep], offsets[:, keep])

    def with_sides(self, sides: gf.Indices, curves: gf.Array, neighbours: gf.Indices) -> "Geometry":
        """The geometry with some sides, and those across from them, bent anew.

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

    def check_curved(self, neighbours: gf.Indices) -> None:
        """Refuses a curved triangle that is inverted, or parts from its neighbour."""
        _, r, s = lattice(3 * self.degree + 6) / (3 * self.degree + 6)
        nodes = side_nodes(self.degree)
        for batch in batches(self.curved):
            axes = self._affine(batch)[1]
            ratio = cross(*self.jacobian(batch, r, s)) / cross(*axes)
            k, p = np.unravel_index(ratio.argmin(), ratio.shape)
            if ratio[k, p] <= 0:
                raise gf.GeometryError(
                    f"curved triangle {batch[k]} of the mesh is inverted at "
                    f"{gf.place(self.map(batch[[k]], r[[p]], s[[p]]).ravel())}, where its Jacobian "
                    f"is {ratio[k, p]:.2g} times the straight triangle's; use smaller triangles "
                    "there, or in Gmsh set Mesh.HighOrderOptimize = 2"
                )
            inner, side = np.nonzero(neighbours[batch] >= 0)
            other, facing = np.divmod(neighbours[batch[inner], side], 3)
            rows = np.arange(len(inner))[:, None]
            mine = self.offsets_of(batch[inner], self.degree)[:, rows, nodes[side]]
            theirs = self.offsets_of(other, self.degree)[:, rows, nodes[facing, ::-1]]
            gap = np.hypot(*(mine - theirs)).max(axis=1)
            apart = gap > 4 * (self.rounding + SLIDE * np.abs(axes).max(axis=(0, 1, 3))[inner])
            if apart.any():
                k = apart.argmax()
                raise gf.GeometryError(
                    f"triangles {batch[inner[k]]} and {other[k]} of the mesh curve their common "
                    f"edge from {gf.place(self.points[self.triangles[other[k], facing[k]]])} "
                    f"differently, by {gap[k]:.2g}; they must share the nodes on it"
                )

    def _affine(self, triangles: gf.Indices) -> tuple[gf.Array, gf.Array]:
        """Vertex 0 as (2, triangles, 1), and the affine Jacobian as (2, 2, triangles, 1)."""
        corners = self.points[self.triangles[triangles]].T[..., None]
        return corners[:, 0], corners[:, 1:] - corners[:, :1]

    def _among(self, triangles: gf.Indices) -> tuple[gf.Indices, gf.Array]:
        """Where in `triangles` the curved ones stand, and their offsets."""
        rows = np.searchsorted(self.curved, triangles)
        bent = np.flatnonzero(rows < np.searchsorted(self.curved, triangles, side="right"))
        return bent, self.offsets[:, rows[bent]]
