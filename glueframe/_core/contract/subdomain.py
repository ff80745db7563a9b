"""A subdomain and its faces: all that a discretization must give in order to be coupled."""

from collections.abc import Callable, Mapping
from typing import Protocol

import attrs

from glueframe._core.contract.arrays import Array, FieldFunction, Indices
from glueframe._core.contract.physics import Ports
from glueframe._core.contract.projection import Projection


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Face:
    """A part of a subdomain's outline: intervals of a parameter t, and nodes on them.

    The curve is smooth within an interval, and may turn a corner or jump between two. It may run
    either way round the subdomain.

    Attributes:
        curve: a flat array of t ↦ (x, y). The core calls it only strictly inside intervals.
        breakpoints: (intervals + 1,), the increasing values of t at which intervals end.
        parameters: (nodes,), the t of each node.
        nodes: (2, nodes), their coordinates.
        normals: (2, nodes), outward and of unit length.
        weights: (nodes,), W = H·S, a quadrature in arc length.
        jacobian: (nodes,), S = |d curve/dt|, or the approximation of it that the volume uses.
        ports: the physics' ports at the nodes.
        projection: from the nodes to polynomials on the intervals, and back.
        edges: (intervals,), a number for each interval that is unique within the subdomain. Only
            for faces that may share intervals, as overlapping groups of a mesh do; their nodes
            must lie strictly inside intervals, and their projection must keep to each interval.
    """

    curve: Callable[[Array], Array | tuple[Array, Array]]
    breakpoints: Array
    parameters: Array
    nodes: Array
    normals: Array
    weights: Array
    jacobian: Array
    ports: Ports
    projection: Projection
    edges: Indices | None = None

    def __repr__(self) -> str:
        return f"<Face of {len(self.parameters)} nodes on {len(self.breakpoints) - 1} intervals>"


class Subdomain(Protocol):
    """A discretized piece of the domain: du/dt = volume(u) + Σ_faces lift(δe, δf).

    It promises three things, which `Coupler.add` checks:

    1. `inner` is symmetric and positive definite.
    2. Summation by parts: inner(u, volume(u)) ≤ −Σ_faces Σ W e f, with (e, f) = trace(u).
    3. Lift is the adjoint of trace: inner(u, lift(δe, δf)) = −Σ W (f δe + e δf).

    A state u is a flat float64 array, laid out as the subdomain likes. No member changes its
    arguments. `size`, `fields` and `faces` should not build arrays over the volume, so that a
    process pays only for the subdomains that it owns.
    """

    @property
    def size(self) -> int:
        """The number of unknowns."""

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the physics' fields."""

    @property
    def faces(self) -> Mapping[str, Face]:
        """Faces by name, which together cover the outline. In space each is a `Surface`
        or a `MeshSurface`."""

    def volume(self, u: Array, upwind: float) -> Array:
        """du/dt without the faces' terms. `upwind` is for fluxes inside the subdomain, if any."""

    def trace(self, face: str, u: Array) -> tuple[Array, Array]:
        """Effort and flow on a face, each shaped (ports, nodes)."""

    def lift(self, face: str, effort: Array, flow: Array) -> Array:
        """What the penalties δe and δf on a face, each shaped (ports, nodes), add to du/dt."""

    def inner(self, u: Array, v: Array) -> float:
        """The energy inner product: a discrete ∫ uᵀM v."""

    def sample(self, fn: FieldFunction) -> Array:
        """The state that stands for a function of (x, y). A field that it omits is zero.

        `fn` takes flat arrays, and may be called several times, on a part of the points each.
        """
