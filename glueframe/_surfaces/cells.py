"""Either kind of surface as cells, on which its nodal values are polynomials."""

from functools import cache, cached_property
from typing import Self, TypeAlias

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.contract.projection import Projection, legendre
from glueframe._core.contract.surface import MeshSurface, Surface
from glueframe._core.coupling.surfaces import SurfaceOutline
from glueframe._core.matching.sheet import Sheet
from glueframe._core.matching.tiling import Tiling, monomials, powers, quadrature

#: The degree of the shape of a grid's cell, and the most of a mortar on one.
_ORDER = 4


@attrs.frozen(eq=False)
class _Chosen:
    """Some cells of a surface.

    Attributes:
        numbers: which they are, among all.
        tiling: of those alone, where the shift has taken them.
    """

    outline: SurfaceOutline
    numbers: Indices
    shift: Array
    tiling: Tiling

    def only(self, kept: Mask) -> Self:
        return attrs.evolve(self, numbers=self.numbers[kept], tiling=self.tiling[kept])


@attrs.frozen(eq=False)
class MeshCells(_Chosen):
    """The polynomial on a cell is the best fit to its nodes, by their weights."""

    @property
    def surface(self) -> MeshSurface:
        assert isinstance(self.outline.face, MeshSurface)
        return self.outline.face

    @property
    def degree(self) -> int:
        """The total degree of its polynomials."""
        return self.surface.degree * (1 if self.tiling.triangular else 2)

    mortar_degree = degree

    @cached_property
    def nodes(self) -> Indices:
        """(cells, nodes of a cell)."""
        return np.arange(len(self.surface.weights)).reshape(self.surface._shape)[self.numbers]

    @property
    def spacings(self) -> Array:
        return self.surface._spacings[0, self.nodes[:, 0]]

    def mortar(self, parameters: Array) -> Array:
        """Orthonormal polynomials that can hold its values, along the last axis."""
        triangular = self.tiling.triangular
        return _orthonormal(triangular, triangular, self.surface.degree, parameters)

    def basis(self, cells: Indices, parameters: Array, jacobian: Array) -> Array:
        return self.mortar(parameters)

    def spread(self, cells: Indices, moments: Array) -> tuple[Indices, Array]:
        """From rows on the `basis` of these cells to some nodes of each, and rows on those."""
        return self.nodes[cells], moments @ self._fits[cells]

    def means(self, cells: Indices) -> tuple[Indices, Array]:
        """Some nodes of each of these cells, and positive weights for them."""
        return self.nodes[cells], self.surface.weights[self.nodes[cells]]

    @cached_property
    def _fits(self) -> Array:
        basis = self.mortar(self.surface.parameters.T)
        weighted = basis.T * self.surface.weights[self.nodes][:, None]
        return np.linalg.solve(weighted @ basis, weighted)


@attrs.frozen(eq=False)
class GridCells(_Chosen):
    """The projections take √S times the nodal values to polynomials, as they do on a curve."""

    @property
    def surface(self) -> Surface:
        assert isinstance(self.outline.face, Surface)
        return self.outline.face

    @property
    def degree(self) -> int:
        """Its polynomials are all but free of the terms of any higher total degree."""
        return max(each.modes for each in self.surface.projections) + 1

    @property
    def mortar_degree(self) -> int:
        return min(self.degree - 2, _ORDER)

    @property
    def spacings(self) -> Array:
        return np.sqrt(self.tiling.areas)

    def mortar(self, parameters: Array) -> Array:
        return _orthonormal(False, True, self.mortar_degree, parameters)

    def basis(self, cells: Indices, parameters: Array, jacobian: Array) -> Array:
        (i, j), (along_s, along_t) = self._intervals(cells), self.surface.projections
        s, t = (
            legendre(parameters[..., 0], along_s.modes),
            legendre(parameters[..., 1], along_t.modes),
        )
        widths = [np.diff(each) for each in self.surface.breakpoints]
        s *= np.sqrt((widths[0][i] * widths[1][j])[:, None] / jacobian)[..., None]
        return (t[..., None] * s[..., None, :]).reshape(*jacobian.shape, -1)

    def spread(self, cells: Indices, moments: Array) -> tuple[Indices, Array]:
        (i, j), ((in_s, s), (in_t, t)) = self._intervals(cells), self._stencils
        nodes = (in_t[j, :, None] * self.surface._shape[1] + in_s[i, None]).reshape(len(cells), -1)
        count, rows = moments.shape[:2]
        half = (moments.reshape(count, -1, s.shape[1]) @ s[i]).reshape(count, rows, t.shape[1], -1)
        values = (t[j, None].mT @ half).reshape(count, rows, -1)
        return nodes, values * np.sqrt(self.surface.jacobian[nodes])[:, None]

    def means(self, cells: Indices) -> tuple[Indices, Array]:
        nodes, values = self.spread(cells, np.eye(1, self._modes) * np.ones((len(cells), 1, 1)))
        return nodes, values[:, 0] * (values[:, 0] > 0.2 * values.max(axis=2))

    @property
    def _modes(self) -> int:
        return self.surface.projections[0].modes * self.surface.projections[1].modes

    def _intervals(self, cells: Indices) -> tuple[Indices, Indices]:
        return np.divmod(self.numbers[cells], len(self.surface.breakpoints[0]) - 1)[::-1]

    @cached_property
    def _stencils(self) -> list[tuple[Indices, Array]]:
        return [_stencils(each) for each in self.surface.projections]


SurfaceCells: TypeAlias = MeshCells | GridCells


def cells_of(outline: SurfaceOutline, numbers: Indices, shift: Array, box: Array) -> SurfaceCells:
    """Those of these cells that a shift takes near to a box."""
    geometry = outline.geometry
    reach = geometry.radii.max() if isinstance(geometry, Tiling) else outline.face._spacings.max()
    middles = outline.middles(numbers).T + shift
    numbers = numbers[((box[0] - 2 * reach < middles) & (middles < box[1] + 2 * reach)).all(axis=1)]
    if isinstance(geometry, Sheet):
        return GridCells(outline, numbers, shift, sampled(Sheet(geometry.surface, shift), numbers))
    moved = geometry[numbers]
    moved.modes[:, 0] += shift
    return MeshCells(outline, numbers, shift, moved)


def sampled(sheet: Sheet, numbers: Indices) -> Tiling:
    """Some cells of a grid, as polynomials."""
    lattice, (s, t) = quadrature(False, _ORDER + 1)[0], sheet.surface.breakpoints
    if not len(numbers):
        return Tiling(False, 1, np.empty((0, 4, 3)), np.empty(0))
    both = zip((s, t), np.divmod(numbers, len(s) - 1)[::-1], lattice.T, strict=True)
    own = np.array([ends[k, None] + np.outer(np.diff(ends)[k], tau) for ends, k, tau in both])
    points = sheet.position(own.reshape(2, -1)).T.reshape(len(numbers), -1, 3)
    found = Tiling.through(False, _ORDER, lattice, points)
    return attrs.evolve(found, turns=sheet._turn * found.turns)


def _stencils(projection: Projection) -> tuple[Indices, Array]:
    """The nodes that each interval reads, (intervals, width), and `to_glue` on those."""
    entries = sparse.coo_array(projection.to_glue)
    interval, mode = np.divmod(entries.row.astype(np.intp), projection.modes)
    keys, entry = np.unique(interval * entries.shape[1] + entries.col, return_inverse=True)
    owners = keys // entries.shape[1]
    slots = np.arange(len(keys)) - np.searchsorted(owners, owners)
    nodes = np.zeros((entries.shape[0] // projection.modes, slots.max() + 1), np.intp)
    nodes[owners, slots] = keys % entries.shape[1]
    values = np.zeros((len(nodes), projection.modes, nodes.shape[1]))
    np.add.at(values, (interval, mode, slots[entry]), entries.data)
    return nodes, values


def _orthonormal(triangular: bool, total: bool, degree: int, parameters: Array) -> Array:
    return monomials(parameters, powers(total, degree)) @ _mixing(triangular, total, degree)


@cache
def _mixing(triangular: bool, total: bool, degree: int) -> Array:
    """From monomials to polynomials whose mean squares over the cell are 1."""
    points, weights = quadrature(triangular, degree + 2)
    values = monomials(points, powers(total, degree)) * np.sqrt(weights / weights.sum())[:, None]
    return np.linalg.inv(np.linalg.qr(values)[1])
