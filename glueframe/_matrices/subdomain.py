"""A `Subdomain` from a method's sparse matrices."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import sparse

from glueframe._core.arguments import as_fields
from glueframe._core.contract.arrays import Array, FieldFunction, Mask, Sparse
from glueframe._core.contract.capabilities import Cells, Slot, Stage
from glueframe._core.contract.physics import Physics, with_z
from glueframe._core.contract.subdomain import Face
from glueframe._core.contract.surface import AnySurface
from glueframe._core.errors import GlueframeError
from glueframe._matrices.drawing import simplices
from glueframe._matrices.forms import port_matrix, power_matrix, weak_volume
from glueframe._matrices.norm import Norm
from glueframe._matrices.points import Enclosure
from glueframe._matrices.reading import PointRule
from glueframe._matrices.sites import OwnSide
from glueframe._matrices.solids import EnclosedSolid
from glueframe._matrices.spaces import Spaces, as_matrix
from glueframe._matrices.stage import MatrixStage, SlotMatrices
from glueframe._physics.members import as_physics, kept_physics, loss_at
from glueframe._physics.speeds import wave_speeds

#: With a mass matrix that is not diagonal, the lift matrices are dense. They are offered only up
#: to this number of entries, as `Coupler.add` would build them in order to check them.
_DENSE = 3e7


class MatrixSubdomain:
    """A subdomain of any nodal method, from the matrices that it has for one scalar field.

    The physics supplies the equations, the material and any loss. A state holds the values at the
    nodes, field after field. On a staggered grid, give `nodes`, `mass`, `basis` and each face's
    matrix as dicts by field name. Below, φ_j is the basis function of node j.

    Args:
        nodes: (dimension, nodes), their coordinates. In space, read (x, y, z) for (x, y) below.
        mass: the matrix of ∫ φ_i φ_j, or its diagonal if it has no other entries. If it has and
            the material varies, a function that takes c(x, y) and gives the matrix of ∫ c φ_i φ_j.
        faces: by name, a pair: a face, as `curve_face`, `edge_face` and `cell_face` make, and the
            matrix from a field's values at the nodes to those at its own. They cover the outline.
        derivatives: for each coordinate x, the matrix of ∫ φ_i ∂x φ_j; for differences D, that is
            mass @ D. They act on the physics' second group of fields. The first group takes their
            adjoints, so the scheme conserves energy whatever they are.
        volume: in their place, the matrix K of the whole system mass·M·du/dt = K u, without the
            material M and its loss. It must keep uᵀK u ≤ −Σ W e f, which `Coupler.add` checks.
        basis: from points, shaped like `nodes`, to the matrix of the φ_j there, shaped (points,
            nodes). Receivers and point sources then use the method's own functions. Without it they
            use a smooth mean over about a hundred nodes.
    """

    def __init__(
        self,
        physics: Physics,
        nodes: Any,
        mass: Any,
        faces: Mapping[str, tuple[Any, Any]],
        *,
        derivatives: Sequence[Any] | None = None,
        volume: Any = None,
        basis: Any = None,
    ) -> None:
        if (derivatives is None) == (volume is None):
            raise GlueframeError("give either derivatives, a matrix for each coordinate, or volume")
        self.physics = kept_physics(as_physics(physics))
        self.fields = tuple(self.physics.fields)
        self.faces = _faces(faces, len(self.physics.coupling))
        point = next(iter(self.faces.values())).nodes[:, :1]
        self.physics, loss = as_physics(self.physics, point), loss_at(self.physics, *point)
        self._sites = OwnSide.of(self.physics, self.faces.values())
        self.faces = {key: self._sites.face(face) for key, face in self.faces.items()}
        patterns = [self.physics.material(*point).patterns, *([loss.patterns] if loss else [])]
        self._spaces = spaces = Spaces.of(
            self.fields, nodes, mass, np.concatenate(patterns), len(point)
        )
        self.size = sum(spaces.counts)
        self._point_rules = PointRule.of_fields(spaces, basis, self.faces.values())

        self._traces = {key: port_matrix(key, *pair, spaces) for key, pair in faces.items()}
        self._loads = {key: _load(self.faces[key], each) for key, each in self._traces.items()}
        self._power = power_matrix(self.faces, self._traces, self.size)
        if volume is None:
            coupling = np.asarray(self.physics.coupling, float)
            self._volume = weak_volume(derivatives, coupling, self._power, spaces)
        else:
            self._volume = as_matrix("volume", volume, (self.size,) * 2, "(unknowns, unknowns)")
        odd, (rows, columns) = self._odd(), self._volume.nonzero()
        self._reversible = bool((odd[rows] != odd[columns]).all())
        self._lossy = loss is not None
        if self._lossy:
            self._volume = self._volume - spaces.weighted(self._loss, mass)

        inverse = None
        if spaces.diagonal:
            weights = np.concatenate([each.diagonal() for each in spaces.masses])
            inverse = spaces.nodal(self._inverse_mass) @ sparse.diags_array(1 / weights)
        self._norm = Norm(spaces.weighted(self._mass, mass), inverse)

    def __repr__(self) -> str:
        return f"<MatrixSubdomain of {self.size} unknowns, with faces {', '.join(self.faces)}>"

    # gf.Subdomain

    def volume(self, u: Array, upwind: float = 1.0) -> Array:
        return self._norm.solve(self._volume @ u)

    def trace(self, face: str, u: Array) -> tuple[Array, Array]:
        effort, flow = (self._traces[face] @ u).reshape(2, *self.faces[face].ports.impedance.shape)
        return effort, flow

    def lift(self, face: str, effort: Array, flow: Array) -> Array:
        return self._norm.solve(self._loads[face] @ np.append(effort, flow))

    def inner(self, u: Array, v: Array) -> float:
        return float(u @ (self._norm.matrix @ v))

    def sample(self, fn: FieldFunction) -> Array:
        parts, before = [], cast(Array, np.empty(0))
        for field, nodes in zip(self.fields, self._spaces.nodes, strict=True):
            if not np.array_equal(before, nodes):
                before = nodes.copy()
                values = as_fields("fn", fn(*nodes), tuple(nodes), self.fields, self.fields)
            parts.append(values.get(field, 0 * nodes[0]))
        return np.concatenate(parts)

    # gf.Fused, gf.Assembled, gf.Dissipative, gf.Reversible, gf.Weighed and gf.Local

    @staticmethod
    def fuse(slots: Sequence[Slot], upwind: float = 1.0) -> Stage:
        return MatrixStage([cast(MatrixSubdomain, slot.subdomain)._part(slot) for slot in slots])

    def volume_matrix(self, upwind: float = 1.0) -> Sparse:
        return self._norm.solve_columns(self._volume)

    def mass_matrix(self) -> Sparse:
        return self._norm.matrix

    def trace_matrix(self, face: str) -> Sparse:
        return self._traces[face]

    @property
    def lift_matrix(self) -> Callable[[str], Sparse] | None:
        entries = self.size * sum(load.shape[1] for load in self._loads.values())
        return self._lift_matrix if self._spaces.diagonal or entries < _DENSE else None

    def dissipation(self, u: Array, upwind: float = 1.0) -> float:
        return -float(u @ (self._symmetric @ u))

    @property
    def odd(self) -> Callable[[], Mask] | None:
        """Not offered if `volume` damps, as leapfrog would then leave that part of it out."""
        return self._odd if self._reversible else None

    def local_matrix(self) -> Sparse | None:
        if not self._lossy:
            return None
        if not self._spaces.diagonal and self._decay(*self._spaces.nodes[0][:, :2]).shape[2] > 1:
            raise GlueframeError(
                "a loss that varies acts on all nodes at once where the mass matrix is not "
                "diagonal, so it cannot be stepped node by node; use gf.RungeKutta()"
            )
        return self._spaces.nodal(self._decay)

    # gf.Pointwise, gf.Multiplying, gf.Resolved and gf.Drawable

    def contains(self, points: Array) -> Mask:
        return self._region.contains(np.asarray(points, float))

    def evaluation(self, points: Array) -> Sparse:
        return self._by_point(PointRule.values, np.asarray(points, float))

    def delta(self, point: Array) -> tuple[Sparse, Array]:
        points = np.reshape(point, (-1, 1))
        load = self._norm.solve_columns(self.evaluation(points).T)
        return load, self._mass(*points)[:, :, 0]

    @property
    def multiplication(self) -> Callable[[Callable[..., Array]], Sparse] | None:
        """Only with a diagonal mass is a product node by node symmetric in `inner`."""
        return self._multiplication if self._spaces.diagonal else None

    def slowness(self) -> float:
        points, sizes = self._sites(*self._spaces.nodes[0]), self._spaces.masses[0].sum(axis=1)
        (x, y, *_), axes = points, np.eye(len(points))
        speeds = np.vstack([wave_speeds(self.physics, x, y, n, **with_z(points)) for n in axes])
        spacings = np.abs(sizes) ** (1 / len(points))
        return float((spacings / np.where(speeds > 0, speeds, np.inf)).max())

    def output_cells(self) -> Cells:
        return self._drawing[0]

    def output_values(self, u: Array) -> Array:
        return (self._drawing[1] @ u).reshape(-1, len(self.fields)).T

    def _odd(self) -> Mask:
        first = np.shape(self.physics.coupling)[2]
        in_b = any(face.ports.flow[:, first:].any() for face in self.faces.values())
        return np.repeat((np.arange(len(self.fields)) >= first) == in_b, self._spaces.counts)

    def _part(self, slot: Slot) -> SlotMatrices:
        loads = sparse.hstack(list(self._loads.values()), format="csr")
        trace = sparse.vstack(list(self._traces.values()), format="csr")
        return SlotMatrices(slot, self._norm, self._volume, loads, trace)

    def _mass(self, *points: Array) -> Array:
        return self.physics.material(*self._sites(*points)).mass

    def _inverse_mass(self, *points: Array) -> Array:
        return self.physics.material(*self._sites(*points)).inverse_mass

    def _loss(self, *points: Array) -> Array:
        loss = loss_at(self.physics, *self._sites(*points))
        return np.zeros((len(self.fields),) * 2 + (1,)) if loss is None else loss.matrix

    def _decay(self, *points: Array) -> Array:
        """−M⁻¹C."""
        return -(self._loss(*points).T @ self._inverse_mass(*points).T).T

    def _lift_matrix(self, face: str) -> Sparse:
        return self._norm.solve_columns(self._loads[face])

    def _multiplication(self, fn: Callable[..., Array]) -> Sparse:
        factors = np.concatenate(
            [fn(*each) * np.ones(each.shape[1]) for each in self._spaces.nodes]
        )
        where = np.flatnonzero(factors)
        return sparse.csr_array((factors[where], (where, where)), shape=(self.size, self.size))

    def _by_point(self, values: Callable[[PointRule, Array], Sparse], points: Array) -> Sparse:
        """From a state to all fields at the first point, then at the second, and so on."""
        made = {each: values(each, points) for each in dict.fromkeys(self._point_rules)}
        matrices = [made[each] for each in self._point_rules]
        rows = np.arange(len(self.fields) * points.shape[1]).reshape(len(self.fields), -1)
        return sparse.csr_array(sparse.block_diag(matrices, format="csr"))[rows.T.ravel()]

    @cached_property
    def _symmetric(self) -> Sparse:
        return sparse.csr_array((self._volume + self._volume.T + self._power) / 2)

    @cached_property
    def _region(self) -> Enclosure | EnclosedSolid:
        kind = Enclosure if len(self.physics.coupling) == 2 else EnclosedSolid
        return kind.within(list(self.faces.values()))

    @cached_property
    def _drawing(self) -> tuple[Cells, Sparse]:
        """Simplices between the first field's nodes and the faces', and the values at them."""
        cells = simplices(self._spaces.nodes[0], self._region)
        return cells, self._by_point(PointRule.drawn, cells.points)


def _faces(faces: Any, dimension: int) -> dict[str, Any]:
    pairs = list(faces.values()) if isinstance(faces, Mapping) else []
    kind, makers = (
        (Face, "gf.curve_face or gf.edge_face") if dimension == 2 else (AnySurface, "gf.cell_face")
    )
    if not pairs or not all(
        isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[0], kind)
        for pair in pairs
    ):
        raise GlueframeError(
            f"faces must be a dict that gives a pair for each name: a face, from {makers}, and the "
            f"matrix from the nodes to that face's nodes. The physics has {dimension} dimensions"
        )
    return {key: face for key, (face, _) in faces.items()}


def _load(face: Face, trace: Sparse) -> Sparse:
    """H·lift: the transpose of trace, with effort and flow exchanged, times −W."""
    count = trace.shape[0]
    exchanged = trace[np.roll(np.arange(count), count // 2)]
    return sparse.csr_array(-exchanged.T @ sparse.diags_array(np.resize(face.weights, count)))
