"""Polynomials of one degree on the cells of a mesh, and the integrals within a cell."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property
from itertools import product
from math import ceil, factorial

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh import SimplexMesh, lattice
from glueframe_dg._mesh.determinants import cofactors, determinant
from glueframe_dg._mesh.geometry import BATCH, batches
from glueframe_dg._scheme import reference
from glueframe_dg._scheme.filling import Filling
from glueframe_dg._scheme.terms import Terms, blocks_of, owned

#: This part of the way from a side to the centre, a cell's material is surely its own.
DEPTH = 0.15
#: This part of the way, it is its own if the side follows the line of a jump closely.
SKIN = 1e-4
#: A material that is to be averaged is probed in about so many cells.
_PROBES = 400
#: A stretch is integrated as if it were a map of this degree.
_STRETCH = 4
#: By dimension, the points that a rule has each way for each sample that a line needs. A
#: tetrahedron has all the points of a cube's rule in a sixth of its volume.
_SAMPLING = {2: 1.0, 3: 0.6}


def own_shares(sample: Callable[[float], gf.Array]) -> dict[float, gf.Array]:
    """By depth, the shares of a material's values that make up its limit at a cell's outline.

    `sample(depth)` gives the values at that part of the way to the centre. Smooth ones are taken
    as they are at depth 0. A large jump is found even where a side is only a chord of its line.
    """
    near, deep = sample(0.0), sample(DEPTH)
    if np.array_equal(near, deep):
        return {0.0: np.ones(near.shape)}
    skin, below = sample(SKIN), sample(2 * SKIN)
    jumps = gf.Medium.jumps([near, skin, below], 4, 1e-4 * np.abs(skin))
    limit = np.where(jumps, 2 * skin - below, near)
    far = np.abs(limit - deep) > 0.25 * np.minimum(limit, deep)
    past = 1.0 * (jumps & ~far)
    return {0.0: 1 - past - far, SKIN: 2 * past, 2 * SKIN: -past, DEPTH: 1.0 * far}


def from_inside(sample: Callable[[float], gf.Array]) -> gf.Array:
    """The limit of a material's values at a cell's outline, where they may jump."""
    sample = cache(sample)
    return np.sum([share * sample(depth) for depth, share in own_shares(sample).items()], axis=0)


@attrs.frozen(eq=False)
class Cubature:
    """A rule on some cells.

    Attributes:
        cells: (cells,).
        xy: (dimension, cells, points).
        weights: (cells, points), a quadrature in area or in volume.
        basis: (points, modes).
    """

    cells: gf.Indices
    xy: gf.Array
    weights: gf.Array
    basis: gf.Array

    def only(self, kept: gf.Mask) -> "Cubature":
        return Cubature(self.cells[kept], self.xy[:, kept], self.weights[kept], self.basis)

    def gram(self, density: gf.Array | float = 1.0) -> gf.Array:
        """∫ φ_m·density·φ_n, shaped (cells, modes, modes)."""
        return (self.basis.T * (self.weights * density)[:, None]) @ self.basis

    def mass(self, matrix: gf.Array) -> gf.Array:
        """∫ φ_m·matrix_fg·φ_n, from (cells, points, f, g): rows (m, f), columns (n, g)."""
        count, modes = matrix.shape[-1], self.basis.shape[1]
        mass = np.zeros((len(self.cells), modes, count, modes, count))
        for f, g in np.argwhere(matrix.any(axis=(0, 1))):
            mass[:, :, f, :, g] = self.gram(matrix[:, :, f, g])
        return mass.reshape(-1, modes * count, modes * count)


@attrs.frozen(eq=False, slots=False)
class Elements:
    """The cells, each with the polynomials of `degree` in its reference coordinates.

    Attributes:
        samples: the least number of points that a rule has each way, to average a rough material.
        opening: the layers that stretch them, if any do.
        inherited: the degree of the maps of the mesh that this one was cut from, to keep its rules.
    """

    mesh: SimplexMesh
    degree: int
    filling: Filling
    samples: int = 0
    opening: gf.Opening | None = None
    inherited: int = 1

    def averaged(self) -> "Elements":
        """With rules as fine as the material, which is probed along the cells' medians."""

        def chart(reference: gf.Array) -> gf.Array:
            return self.points(reference[0].astype(np.intp), reference[1:, :, None])[..., 0]

        needs, corners = [0], self.mesh._simplex.corners
        for k, mine in owned(self.filling.owner):
            if (medium := self.filling.medium(k)).uniform:
                continue
            own = np.arange(len(self.mesh))[mine]
            own = own[np.argsort(-self.longest[own])][:: 1 + len(own) // _PROBES]
            start, end = (
                np.vstack([own.repeat(self.sides), np.tile(ends.T, len(own))])
                for ends in (corners, (1 - corners) / self.dimension)
            )
            needs += medium.samples_needed(start, end, chart)
        return attrs.evolve(self, samples=ceil(_SAMPLING[self.dimension] * max(needs)))

    @property
    def dimension(self) -> int:
        return self.mesh._simplex.dimension

    @property
    def sides(self) -> int:
        """Of a cell."""
        return self.dimension + 1

    @property
    def modes(self) -> int:
        return reference.mode_count(self.dimension, self.degree)

    @property
    def geometry(self) -> int:
        """The degree of the cells' maps."""
        return max(int(self.mesh._degree) if len(self.mesh._curved) else 1, self.inherited)

    @property
    def side_count(self) -> int:
        """Gauss points each way on a side. Enough to keep constants steady."""
        if self.dimension == 3:
            return max(self.degree + 1, self.geometry)
        return max(self.degree + 2, (self.degree + self.geometry + 1) // 2)

    @property
    def side_nodes(self) -> int:
        return self.side_count ** (self.dimension - 1)

    @property
    def side_rule(self) -> tuple[gf.Array, gf.Array]:
        return reference.side_rule(self.dimension, self.side_count)

    @cached_property
    def faces(self) -> dict[str, gf.Indices]:
        """The numbers of the sides of each face."""
        return self.mesh._faces

    @cached_property
    def curved(self) -> gf.Mask:
        """Those whose Jacobian varies."""
        curved = self.stretched.copy()
        curved[self.mesh._curved] = True
        return curved

    @cached_property
    def stretched(self) -> gf.Mask:
        """Those that an open layer reaches, at a corner or at a node of a side."""
        found = np.zeros(len(self.mesh), bool)
        nodes = lattice.side_points(*self.side_rule[0]).reshape(self.dimension, -1)
        rs = np.hstack([self.mesh._simplex.corners.T, nodes])
        for batch in batches(np.arange(len(found)), 16 * BATCH) if self.opening else ():
            covered = self.opening.covers(self.points(batch, rs).reshape(len(rs), -1))  # type: ignore[union-attr]
            found[batch] = covered.reshape(len(batch), -1).any(axis=1)
        return found

    @cached_property
    def blocks(self) -> list[gf.Indices]:
        """The sets of fields that M couples; see `blocks_of`."""
        return blocks_of(self.filling.material.patterns, np.arange(len(self.filling.fields)))

    @property
    def costs(self) -> gf.Array:
        """Of each cell in a stage. A curved one has matrices of its own to read."""
        unknowns = self.modes * len(self.filling.fields)
        each = 9.0 if self.dimension == 3 else 1.0 + 0.1 * self.degree
        return unknowns * each * np.where(self.curved, 4, 1)

    def points(self, cells: gf.Indices, rs: gf.Array) -> gf.Array:
        """The coordinates, shaped (dimension, cells, points)."""
        return self.mesh._map(cells, *rs)

    def jacobian(self, cells: gf.Indices, rs: gf.Array) -> gf.Array:
        """∂x_i/∂r with the layers' stretch, shaped (dimension, dimension, cells, points)."""
        found = self.mesh._jacobian(cells, *rs)
        if not self.opening:
            return found
        stretch = self.opening.stretch(self.points(cells, rs).reshape(len(rs), -1))
        return np.einsum("ijkn,jrkn->irkn", stretch.reshape(found.shape), found)

    def central_jacobian(self, cells: gf.Indices) -> gf.Array:
        """∂x_i/∂r at the centres, with no stretch, shaped (dimension, dimension, cells)."""
        return self.mesh._jacobian(cells, *np.full((self.dimension, 1), 1 / self.sides))[..., 0]

    def rule(self, curved: bool) -> tuple[gf.Array, gf.Array]:
        """Reference points and weights, exact for φ_m·φ_n·J times a cubic."""
        return lattice.rule(self._exactness(curved), self.dimension)

    @property
    def _bending(self) -> int:
        """The degree of a map that the rules of curved cells must integrate."""
        return max(self.geometry, _STRETCH if self.opening else 1)

    def _exactness(self, curved: bool) -> int:
        bending = self.dimension * (self._bending - 1) if curved else 0
        return max(2 * self.degree + bending + 3, 2 * self.samples - 1)

    def cubatures(self, cells: gf.Indices) -> Iterator[Cubature]:
        """Rules that together cover the cells, each all straight or all curved."""
        for curved in (False, True):
            rs, weights = self.rule(curved)
            basis = reference.cubature_jets(self.dimension, self.degree, self._exactness(curved))[0]
            size = min(BATCH, 1 + 64 * BATCH // len(weights))
            for batch in batches(cells[self.curved[cells] == curved], size):
                area = determinant(self.jacobian(batch, rs if curved else rs[:, :1])) * weights
                yield Cubature(batch, self.points(batch, rs), area, basis)

    def material(self, rule: Cubature) -> gf.Array:
        """M at a rule's points, shaped (cells, points, fields, fields)."""
        inverse = self.filling.material.matrix(rule.cells, rule.xy)
        mass = np.zeros_like(inverse)
        for copies in self.blocks:
            own = inverse[..., copies[0, :, None], copies[0]]
            own = 1 / own if copies.shape[1] == 1 else np.linalg.inv(own)
            mass[..., copies[:, :, None], copies[:, None]] = own[:, :, None]
        return mass

    def material_inside(self, cell: gf.Indices, rs: gf.Array) -> gf.Array:
        """M at one point of one cell: its own, if the material jumps at that point."""
        xy = self.inwards(cell, rs, self.own_depth(cell, rs))
        return np.linalg.inv(self.filling.material.matrix(cell, xy)[0, 0])

    def own_depth(self, cell: gf.Indices, rs: gf.Array) -> float:
        """How far `inwards` of one point the cell's own material is to be read."""

        @cache
        def diagonal(depth: float) -> gf.Array:
            xy = self.inwards(cell, rs, depth)
            return self.filling.material.matrix(cell, xy)[0, 0].diagonal()

        own = from_inside(diagonal)
        return min((0.0, SKIN, DEPTH), key=lambda depth: np.abs(diagonal(depth) / own - 1).max())

    def inwards(self, cells: gf.Indices, rs: gf.Array, depth: float) -> gf.Array:
        """The points that are that part of the way from rs to the centres."""
        return self.points(cells, rs + max(depth, 1e-12) * (1 / self.sides - rs))

    @cached_property
    def varying(self) -> gf.Mask:
        """In which cells the material or the loss is not uniform."""
        varying = np.zeros(len(self.mesh), bool)
        for terms in (self.filling.material, self.filling.loss):
            for rule in self.cubatures(np.flatnonzero(~terms.uniform[terms.owner] & ~varying)):
                values = terms.coefficients(rule.cells, rule.xy)
                varying[rule.cells] = (values != values[:, :1]).any(axis=(1, 2))
                self._require_definite(rule, values)
        return varying

    def _require_definite(self, rule: Cubature, values: gf.Array) -> None:
        for k, mine in owned(self.filling.owner[rule.cells]):
            xy = rule.xy[:, mine].reshape(self.dimension, -1)
            medium = self.filling.medium(k)
            medium.require_definite(xy, values[mine].reshape(xy.shape[1], -1).T)

    def uniform(self, terms: Terms, cells: gf.Indices) -> gf.Array:
        """(cells, terms): the coefficients, at a point of the rule that found them uniform."""
        xy = np.empty((self.dimension, len(cells), 1))
        for curved in (False, True):
            (rs, _), mine = self.rule(curved), self.curved[cells] == curved
            xy[:, mine] = self.points(cells[mine], rs[:, :1])
        return terms.coefficients(cells, xy)[:, 0]

    def power_lost(self, modes: gf.Array) -> float:
        """∫ uᵀC u, for modes shaped (cells, modes, fields)."""
        loss, power = self.filling.loss, 0.0
        symmetric = (loss.patterns + loss.patterns.mT) / 2
        for rule in self.cubatures(np.arange(len(self.mesh))) if symmetric.any() else ():
            u, values = rule.basis @ modes[rule.cells], loss.coefficients(rule.cells, rule.xy)
            for k, pattern in enumerate(symmetric):
                power += np.vdot((u @ pattern * u).sum(axis=2), values[..., k] * rule.weights)
        return float(power)

    def stiffness(self, cells: gf.Indices) -> gf.Array:
        """∫ φ_m ∂_i φ_n, exactly, shaped (dimension, cells, modes, modes)."""
        exactness = 2 * self.degree - 1 + (self.dimension - 1) * (self._bending - 1)
        rs, weights = lattice.rule(exactness, self.dimension)
        jets = reference.cubature_jets(self.dimension, self.degree, exactness)
        metric = cofactors(self.jacobian(cells, rs)) * weights
        by_point = metric.transpose(3, 0, 2, 1).reshape(len(weights), -1, len(rs))
        slopes = by_point @ jets[1:].swapaxes(0, 1)
        found = jets[0].T @ slopes.reshape(len(weights), -1)
        return np.moveaxis(found.reshape(self.modes, len(rs), len(cells), self.modes), 0, 2)

    @cached_property
    def crossings(self) -> gf.Array:
        """For each cell, the time that the slowest wave takes along its longest edge."""
        rs, times = lattice.rule(2, self.dimension)[0], np.zeros(len(self.mesh))
        for k, physics in enumerate(self.filling.physics):
            for batch in batches(np.flatnonzero(self.filling.owner == k), 16 * BATCH):
                x, y, *z = self.points(batch, rs).reshape(len(rs), -1)
                for direction in _directions(self.dimension):
                    speeds = gf.wave_speeds(physics, x, y, direction, z=z[0] if z else None)
                    slowest = speeds.min(axis=0, where=speeds > 0, initial=np.inf)
                    least = np.broadcast_to(slowest, x.shape).reshape(len(batch), -1).min(axis=1)
                    times[batch] = np.maximum(times[batch], self.longest[batch] / least)
        return times

    @cached_property
    def longest(self) -> gf.Array:
        """The length of each cell's longest edge."""
        starts, ends = (
            self.mesh.points[self.mesh._cells[:, k]] for k in self.mesh._simplex.edges.T
        )
        return np.linalg.norm(ends - starts, axis=2).max(axis=1)

    def project(self, fn: Callable[..., gf.Array]) -> gf.Array:
        """The L² projection of coordinates ↦ (points, fields), shaped (cells, modes, fields)."""
        modes = np.empty((len(self.mesh), self.modes, len(self.filling.fields)))
        for rule in self.cubatures(np.arange(len(self.mesh))):
            values = fn(*rule.xy.reshape(self.dimension, -1)).reshape(*rule.weights.shape, -1)
            moments = rule.basis.T @ (rule.weights[:, :, None] * values)
            if self.curved[rule.cells[0]]:
                modes[rule.cells] = np.linalg.solve(rule.gram(), moments)
            else:
                jacobian = factorial(self.dimension) * rule.weights.sum(axis=1)
                modes[rule.cells] = moments / jacobian[:, None, None]
        return modes


def _directions(dimension: int) -> gf.Array:
    """Unit vectors spread over half of all directions, along which to look for the slowest wave."""
    if dimension == 2:
        angles = np.linspace(0, np.pi, 8, endpoint=False)
        return np.c_[np.cos(angles), np.sin(angles)]
    steps = np.array([each for each in product((-1, 0, 1), repeat=3) if each > (0, 0, 0)])
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)
