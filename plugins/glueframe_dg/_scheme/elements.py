"""Polynomials of one degree on the triangles of a mesh, and the integrals within a triangle."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh import Mesh
from glueframe_dg._mesh.geometry import BATCH, batches, cofactors, determinant
from glueframe_dg._mesh.lattice import CORNERS, side_points
from glueframe_dg._scheme import reference
from glueframe_dg._scheme.filling import Filling
from glueframe_dg._scheme.terms import Terms, blocks_of, owned

#: This part of the way from a side to the centre, a triangle's material is surely its own.
DEPTH = 0.15
#: This part of the way, it is its own if the side follows the line of a jump closely.
SKIN = 1e-4
#: A material that is to be averaged is probed in about so many triangles.
_PROBES = 400
#: A stretch is integrated as if it were a map of this degree.
_STRETCH = 4


def own_shares(sample: Callable[[float], gf.Array]) -> dict[float, gf.Array]:
    """By depth, the shares of a material's values that make up its limit at a triangle's outline.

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
    """The limit of a material's values at a triangle's outline, where they may jump."""
    sample = cache(sample)
    return np.sum([share * sample(depth) for depth, share in own_shares(sample).items()], axis=0)


@attrs.frozen(eq=False)
class Cubature:
    """A rule on some triangles.

    Attributes:
        triangles: (triangles,).
        xy: (2, triangles, points).
        weights: (triangles, points), a quadrature in area.
        basis: (points, modes).
    """

    triangles: gf.Indices
    xy: gf.Array
    weights: gf.Array
    basis: gf.Array

    def only(self, kept: gf.Mask) -> "Cubature":
        return Cubature(self.triangles[kept], self.xy[:, kept], self.weights[kept], self.basis)

    def gram(self, density: gf.Array | float = 1.0) -> gf.Array:
        """∫ φ_m·density·φ_n, shaped (triangles, modes, modes)."""
        return (self.basis.T * (self.weights * density)[:, None]) @ self.basis

    def mass(self, matrix: gf.Array) -> gf.Array:
        """∫ φ_m·matrix_fg·φ_n, from (triangles, points, f, g): rows (m, f), columns (n, g)."""
        count, modes = matrix.shape[-1], self.basis.shape[1]
        mass = np.zeros((len(self.triangles), modes, count, modes, count))
        for f, g in np.argwhere(matrix.any(axis=(0, 1))):
            mass[:, :, f, :, g] = self.gram(matrix[:, :, f, g])
        return mass.reshape(-1, modes * count, modes * count)


@attrs.frozen(eq=False, slots=False)
class Elements:
    """The triangles, each with the polynomials of `degree` in its reference coordinates.

    Attributes:
        samples: the least number of points that a rule has each way, to average a rough material.
        opening: the layers that stretch them, if any do.
    """

    mesh: Mesh
    degree: int
    filling: Filling
    samples: int = 0
    opening: gf.Opening | None = None

    def averaged(self) -> "Elements":
        """With rules as fine as the material, which is probed along the triangles' medians."""

        def chart(reference: gf.Array) -> gf.Array:
            return self.points(reference[0].astype(np.intp), *reference[1:, :, None])[..., 0]

        needs = [0]
        for k, mine in owned(self.filling.owner):
            if (medium := gf.Medium(self.filling.physics[k], self.filling.places[k])).uniform:
                continue
            own = np.arange(len(self.mesh))[mine]
            own = own[np.argsort(-self._longest[own])][:: 1 + len(own) // _PROBES]
            start, end = (
                np.vstack([own.repeat(3), np.tile(ends.T, len(own))])
                for ends in (CORNERS, (1 - CORNERS) / 2)
            )
            needs += medium.samples_needed(start, end, chart)
        return attrs.evolve(self, samples=max(needs))

    @property
    def modes(self) -> int:
        return reference.mode_count(self.degree)

    @property
    def geometry(self) -> int:
        """The degree of the triangles' maps."""
        return int(self.mesh._degree) if len(self.mesh._curved) else 1

    @property
    def side_nodes(self) -> int:
        """Gauss points on a side: enough for ∮ φ n to be exact, which keeps constants steady."""
        return max(self.degree + 2, (self.degree + self.geometry + 1) // 2)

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
        rs = side_points(np.append(0, reference.gauss(self.side_nodes)[0])).reshape(2, -1)
        for batch in batches(np.arange(len(found)), 16 * BATCH) if self.opening else ():
            covered = self.opening.covers(self.points(batch, *rs).reshape(2, -1))  # type: ignore[union-attr]
            found[batch] = covered.reshape(len(batch), -1).any(axis=1)
        return found

    @cached_property
    def blocks(self) -> list[gf.Indices]:
        """The sets of fields that M couples; see `blocks_of`."""
        return blocks_of(self.filling.material.patterns, np.arange(len(self.filling.fields)))

    @property
    def costs(self) -> gf.Array:
        """Of each triangle in a stage. A curved one has matrices of its own to read."""
        unknowns = self.modes * len(self.filling.fields)
        return unknowns * (1.0 + 0.1 * self.degree) * np.where(self.curved, 4, 1)

    def points(self, triangles: gf.Indices, r: gf.Array, s: gf.Array) -> gf.Array:
        """(x, y), shaped (2, triangles, points)."""
        return self.mesh._map(triangles, r, s)

    def jacobian(self, triangles: gf.Indices, r: gf.Array, s: gf.Array) -> gf.Array:
        """∂x_i/∂r with the layers' stretch, shaped (2, 2, triangles, points)."""
        found = self.mesh._jacobian(triangles, r, s)
        if not self.opening:
            return found
        stretch = self.opening.stretch(self.points(triangles, r, s).reshape(2, -1))
        return np.einsum("ijkn,jrkn->irkn", stretch.reshape(2, 2, len(triangles), len(r)), found)

    def centres(self, triangles: gf.Indices) -> tuple[gf.Array, gf.Array]:
        """(x, y) and ∂x_i/∂r at the centres, shaped (2, triangles, 1) and (2, 2, triangles)."""
        third = np.array([1 / 3])
        jacobian = self.mesh._jacobian(triangles, third, third)
        return self.points(triangles, third, third), jacobian[..., 0]

    def rule(self, curved: bool) -> tuple[gf.Array, gf.Array, gf.Array]:
        """Reference points r and s and weights, exact for φ_m·φ_n·J times a cubic."""
        return reference.cubature(self._exactness(curved))

    @property
    def _bending(self) -> int:
        """The degree of a map that the rules of curved triangles must integrate."""
        return max(self.geometry, _STRETCH if self.opening else 1)

    def _exactness(self, curved: bool) -> int:
        return max(2 * (self.degree + (self._bending if curved else 1)) + 1, 2 * self.samples - 1)

    def cubatures(self, triangles: gf.Indices) -> Iterator[Cubature]:
        """Rules that together cover the triangles, each all straight or all curved."""
        for curved in (False, True):
            r, s, weights = self.rule(curved)
            basis = reference.cubature_jets(self.degree, self._exactness(curved))[0]
            size = min(BATCH, 1 + 256 * BATCH // len(r))
            for batch in batches(triangles[self.curved[triangles] == curved], size):
                at = slice(None) if curved else slice(1)
                area = determinant(self.jacobian(batch, r[at], s[at])) * weights
                yield Cubature(batch, self.points(batch, r, s), area, basis)

    def material(self, rule: Cubature) -> gf.Array:
        """M at a rule's points, shaped (triangles, points, fields, fields)."""
        inverse = self.filling.material.matrix(rule.triangles, rule.xy)
        mass = np.zeros_like(inverse)
        for copies in self.blocks:
            own = inverse[..., copies[0, :, None], copies[0]]
            own = 1 / own if copies.shape[1] == 1 else np.linalg.inv(own)
            mass[..., copies[:, :, None], copies[:, None]] = own[:, :, None]
        return mass

    def material_inside(self, triangle: gf.Indices, rs: gf.Array) -> gf.Array:
        """M at one point, (2, 1), of one triangle: its own, if the material jumps at that point."""
        xy = self.inwards(triangle, rs, self.own_depth(triangle, rs))
        return np.linalg.inv(self.filling.material.matrix(triangle, xy)[0, 0])

    def own_depth(self, triangle: gf.Indices, rs: gf.Array) -> float:
        """How far `inwards` of one point the triangle's own material is to be read."""

        @cache
        def diagonal(depth: float) -> gf.Array:
            xy = self.inwards(triangle, rs, depth)
            return self.filling.material.matrix(triangle, xy)[0, 0].diagonal()

        own = from_inside(diagonal)
        return min((0.0, SKIN, DEPTH), key=lambda depth: np.abs(diagonal(depth) / own - 1).max())

    def inwards(self, triangles: gf.Indices, rs: gf.Array, depth: float) -> gf.Array:
        """(x, y) of the points that part of the way from rs to the centres."""
        return self.points(triangles, *(rs + max(depth, 1e-12) * (1 / 3 - rs)))

    @cached_property
    def varying(self) -> gf.Mask:
        """In which triangles the material or the loss is not uniform."""
        varying = np.zeros(len(self.mesh), bool)
        for terms in (self.filling.material, self.filling.loss):
            for rule in self.cubatures(np.flatnonzero(~terms.uniform[terms.owner] & ~varying)):
                values = terms.coefficients(rule.triangles, rule.xy)
                varying[rule.triangles] = (values != values[:, :1]).any(axis=(1, 2))
                self._require_definite(rule, values)
        return varying

    def _require_definite(self, rule: Cubature, values: gf.Array) -> None:
        for k, mine in owned(self.filling.owner[rule.triangles]):
            xy = rule.xy[:, mine].reshape(2, -1)
            medium = gf.Medium(self.filling.physics[k], self.filling.places[k])
            medium.require_definite(xy, values[mine].reshape(xy.shape[1], -1).T)

    def uniform(self, terms: Terms, triangles: gf.Indices) -> gf.Array:
        """(triangles, terms): the coefficients, at a point of the rule that found them uniform."""
        xy = np.empty((2, len(triangles), 1))
        for curved in (False, True):
            (r, s, _), mine = self.rule(curved), self.curved[triangles] == curved
            xy[:, mine] = self.points(triangles[mine], r[:1], s[:1])
        return terms.coefficients(triangles, xy)[:, 0]

    def power_lost(self, modes: gf.Array) -> float:
        """∫ uᵀC u, for modes shaped (triangles, modes, fields)."""
        loss, power = self.filling.loss, 0.0
        symmetric = (loss.patterns + loss.patterns.mT) / 2
        for rule in self.cubatures(np.arange(len(self.mesh) * symmetric.any())):
            u, values = (
                rule.basis @ modes[rule.triangles],
                loss.coefficients(rule.triangles, rule.xy),
            )
            for k, pattern in enumerate(symmetric):
                power += np.vdot((u @ pattern * u).sum(axis=2), values[..., k] * rule.weights)
        return float(power)

    def stiffness(self, triangles: gf.Indices) -> gf.Array:
        """∫ φ_m ∂_i φ_n, exactly, shaped (2, triangles, modes, modes)."""
        exactness = 2 * self.degree + self._bending - 2
        r, s, weights = reference.cubature(exactness)
        jets = reference.cubature_jets(self.degree, exactness)
        metric = cofactors(self.jacobian(triangles, r, s)) * weights
        return jets[0].T @ np.einsum("irkp,rpn->ikpn", metric, jets[1:])

    @cached_property
    def crossings(self) -> gf.Array:
        """For each triangle, the time that the slowest wave takes along its longest side."""
        angles = np.linspace(0, np.pi, 8, endpoint=False)
        r, s, _ = reference.cubature(2)
        times = np.zeros(len(self.mesh))
        for k, physics in enumerate(self.filling.physics):
            for batch in batches(np.flatnonzero(self.filling.owner == k), 16 * BATCH):
                x, y = self.points(batch, r, s).reshape(2, -1)
                for direction in np.c_[np.cos(angles), np.sin(angles)]:
                    speeds = gf.wave_speeds(physics, x, y, direction)
                    slowest = speeds.min(axis=0, where=speeds > 0, initial=np.inf)
                    least = np.broadcast_to(slowest, x.shape).reshape(len(batch), -1).min(axis=1)
                    times[batch] = np.maximum(times[batch], self._longest[batch] / least)
        return times

    @cached_property
    def _longest(self) -> gf.Array:
        """The length of each triangle's longest side."""
        corners = self.mesh.points[self.mesh.triangles]
        return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)

    def project(self, fn: Callable[[gf.Array, gf.Array], gf.Array]) -> gf.Array:
        """The L² projection of (x, y) ↦ (points, fields), shaped (triangles, modes, fields)."""
        modes = np.empty((len(self.mesh), self.modes, len(self.filling.fields)))
        for rule in self.cubatures(np.arange(len(self.mesh))):
            values = fn(*rule.xy.reshape(2, -1)).reshape(*rule.weights.shape, -1)
            moments = rule.basis.T @ (rule.weights[:, :, None] * values)
            if self.curved[rule.triangles[0]]:
                modes[rule.triangles] = np.linalg.solve(rule.gram(), moments)
            else:
                modes[rule.triangles] = moments / (2 * rule.weights.sum(axis=1))[:, None, None]
        return modes
