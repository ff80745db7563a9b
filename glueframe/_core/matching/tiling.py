"""The geometry of a surface that is made of polynomial cells.

Parameters are shaped (cells, points, 2), or (points, 2) if all cells have the same.
"""

from functools import cached_property
from typing import NamedTuple, Self

import attrs
import numpy as np
from numpy.polynomial.legendre import leggauss

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.contract.surface import MeshSurface


class OnCells(NamedTuple):
    """Points of some cells.

    Attributes:
        points: (cells, points, 3).
        tangents: (2, cells, points, 3), along r and along s.
        normals: like the points, outward and of unit length.
        jacobian: (cells, points), the area for a unit of r times s.
    """

    points: Array
    tangents: Array
    normals: Array
    jacobian: Array


@attrs.frozen(eq=False)
class Tiling:
    """Cells of one shape.

    Attributes:
        modes: (cells, terms, 3), the coefficients of `monomials`.
        turns: (cells,), 1 if the outward normal is along ∂r × ∂s, and else −1.
    """

    triangular: bool
    order: int
    modes: Array
    turns: Array

    @classmethod
    def of(cls, surface: MeshSurface) -> Self:
        geometry, triangular = np.moveaxis(surface.geometry, 0, 2), surface.shape == "triangle"
        found = cls.through(triangular, surface.order, surface.lattice.T, geometry)
        stated = surface.normals.T.reshape(*surface._shape, 3)
        facing = (found.at(slice(None), surface.parameters.T).normals * stated).sum(axis=(1, 2))
        return attrs.evolve(found, turns=np.where(facing < 0, -1.0, 1.0))

    @classmethod
    def through(cls, triangular: bool, most: int, lattice: Array, points: Array) -> Self:
        """Of the least order that passes through the points, which lie at these parameters."""
        offsets = points - points[:, :1]
        noise = 1e-12 * np.abs(offsets).max(axis=1) + 2e-15 * np.abs(points).max()
        for order in range(1, max(most, 1) + 1):
            basis = monomials(lattice, powers(triangular, order))
            modes = np.linalg.pinv(basis) @ offsets
            if (np.abs(basis @ modes - offsets).max(axis=(1, 2)) <= noise.max(axis=1)).all():
                break
        modes[:, 0] += points[:, 0]
        return cls(triangular, order, modes, np.ones(len(modes)))

    def __getitem__(self, cells: Indices | Mask) -> Self:
        return attrs.evolve(self, modes=self.modes[cells], turns=self.turns[cells])

    def at(self, cells: Indices | slice, parameters: Array) -> OnCells:
        terms, modes = powers(self.triangular, self.order), self.modes[cells]
        basis = monomials(parameters, terms)
        # The derivative of a term is the one with a power less, times this one's power.
        lower = (terms[None, :, None] + np.eye(2)[:, None, None] == terms).all(axis=3)
        slopes = (_STRETCH * lower * terms.T[:, None])[:, None] @ modes
        tangents = basis @ slopes
        areas = np.cross(*tangents) * self.turns[cells, None, None]
        jacobian = np.sqrt(np.einsum("cni,cni->cn", areas, areas))
        return OnCells(basis @ modes, tangents, areas / jacobian.clip(1e-300)[..., None], jacobian)

    @property
    def corners(self) -> Array:
        """Their parameters, anticlockwise."""
        return np.delete([[0.0, 0], [1, 0], [1, 1], [0, 1]], [2] * self.triangular, axis=0)

    @cached_property
    def centres(self) -> OnCells:
        return self.at(slice(None), self.corners.mean(axis=0, keepdims=True))

    @cached_property
    def areas(self) -> Array:
        rule, shares = quadrature(self.triangular, self.order + 2)
        return self.at(slice(None), rule).jacobian @ shares

    @cached_property
    def radii(self) -> Array:
        """Of balls round the centres that hold the cells."""
        rim = np.vstack([self.corners, (self.corners + np.roll(self.corners, 1, axis=0)) / 2])
        offsets = self.at(slice(None), rim).points - self.centres.points
        return np.linalg.norm(offsets, axis=2).max(axis=1).clip(1e-300)

    @cached_property
    def box(self) -> Array:
        """Two corners of a box that holds it."""
        centres, radii = self.centres.points[:, 0], self.radii[:, None]
        return np.array([(centres - radii).min(axis=0), (centres + radii).max(axis=0)])

    @cached_property
    def rounding(self) -> float:
        return 16 * float(np.finfo(float).eps * np.abs(self.box).max())


#: Monomials are in this many times the distance from the middle of the unit square.
_STRETCH = 2.0


def powers(total: bool, degree: int) -> Indices:
    """(terms, 2), those of r and s. Their sum is at most the degree if `total`, or else each."""
    both = np.indices((degree + 1,) * 2).reshape(2, -1).T
    return both[both.sum(axis=1) <= degree] if total else both


def monomials(parameters: Array, terms: Indices) -> Array:
    """Along a last axis that takes the place of r and s."""
    raised = np.ones((terms.max() + 1, *np.shape(parameters)[::-1]))
    centred = _STRETCH * (parameters.T - 0.5)
    for k in range(1, len(raised)):
        raised[k] = raised[k - 1] * centred
    return np.ascontiguousarray((raised[terms[:, 0], 0] * raised[terms[:, 1], 1]).T)


def quadrature(triangular: bool, count: int) -> tuple[Array, Array]:
    """So many Gauss points each way, which on a triangle draw together, and their weights."""
    t, weights = leggauss(count)
    r, s = np.reshape(np.meshgrid((t + 1) / 2, (t + 1) / 2), (2, -1))
    widths = 1 - s * triangular
    return np.column_stack([r * widths, s]), np.outer(weights, weights).ravel() * widths / 4
