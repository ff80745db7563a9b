"""Each side of an interface or wall as one matrix G, from its nodes to the glue's points."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import TypeVar, cast

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._core.contract.physics import with_z
from glueframe._core.contract.projection import GlueSpace, Projection, legendre
from glueframe._core.contract.subdomain import Face
from glueframe._core.contract.surface import AnySurface
from glueframe._core.coupling.conditions import Condition, FreeSlip
from glueframe._core.coupling.laws import Imposed, Law
from glueframe._core.coupling.outline import FaceName
from glueframe._core.errors import GlueframeError, called, place
from glueframe._core.matching.arcs import Arcs, plane
from glueframe._core.matching.cover import Pieces


@attrs.frozen(eq=False)
class Side:
    """A face as the glue sees it.

    Attributes:
        face: its name, as "subdomain.face".
        matrix: G, shaped (points, nodes). G e is e at the points, times the root of the length
            that each stands for; so Σ (G e)(G f) is the power that crosses.
        impedance: (ports, points).
        interpolation: (points, nodes), which has taken it there from the face's own.
        turns: where tangents differ between the nodes and the points, what G carries in place of
            each port. A pair holds the ports' shares in one such quantity, at points and at nodes.
    """

    face: str
    matrix: Sparse
    impedance: Array
    interpolation: Sparse
    turns: Sequence[tuple[Array, Array]] = ()

    @cached_property
    def ported(self) -> Sparse:
        """G for the efforts of all ports, or for their flows."""
        if not self.turns:
            ports = len(self.impedance)
            return sparse.block_diag([self.matrix] * ports, "csr") if ports > 1 else self.matrix
        stacks = ([sparse.vstack([*map(sparse.diags_array, v)]) for v in t] for t in self.turns)
        return sparse.csr_array(sum(after @ self.matrix @ before.T for after, before in stacks))

    @property
    def subdomain(self) -> str:
        return FaceName(self.face).subdomain

    @property
    def key(self) -> str:
        return FaceName(self.face).key

    def of(self, face: Face) -> "Side":
        """With the impedances of a face that has taken its own one's place."""
        return attrs.evolve(self, impedance=(self.interpolation @ face.ports.impedance.T).T)


@attrs.frozen(eq=False)
class Joint:
    """Two faces that share the points of a glue, which lie on the first as they do for a `Wall`."""

    sides: tuple[Side, Side]
    points: Array
    normals: Array
    lengths: Array
    exchanged: bool
    law: Imposed | None = None

    @property
    def nodal(self) -> bool:
        """Whether the glue's points are the nodes of both faces."""
        return all(side.matrix.nnz == side.matrix.shape[0] for side in self.sides)


@attrs.frozen(eq=False)
class Wall:
    """A face, or what is left of one, under a boundary condition.

    Attributes:
        points: (dimension, points).
        normals: likewise.
        lengths: the length that each point stands for.
        exchanged: as the face's `Ports` are.
        negative: the points whose weight counts with a minus sign, which makes up for a joint that
            covers them more than wholly. They take no energy.
    """

    side: Side
    condition: Condition | Law
    points: Array
    normals: Array
    lengths: Array
    exchanged: bool = False
    negative: Mask | None = None
    law: Imposed | None = None

    @property
    def sides(self) -> tuple[Side]:
        return (self.side,)

    def reflection(self) -> Array:
        """The condition's R for these ports, shaped like their impedance. Refuses a gain."""
        impedance = np.where(self.side.impedance > 0, self.side.impedance, 1)
        name = f"the reflection of {type(self.condition).__name__} on {self.side.face}"
        arguments = *self.points[:2], 1 / impedance if self.exchanged else impedance
        form = "(x, y, impedance, z=)" if len(self.points) == 3 else "(x, y, impedance)"
        reflection = partial(cast(Condition, self.condition).reflection, **with_z(self.points))
        found = np.asarray(called(name, form, reflection, *arguments))
        pairs = zip(found.shape[::-1], impedance.shape[::-1], strict=False)
        if (
            found.dtype.kind not in "iuf"
            or found.ndim > 2
            or any(m not in (1, n) for m, n in pairs)
        ):
            raise GlueframeError(
                f"{name} must be real, and broadcast to (ports, points) = {impedance.shape}, "
                f"not {found.dtype.name} shaped {found.shape}"
            )
        found = found * np.ones(impedance.shape)
        if not (good := np.abs(found) <= 1).all():
            raise GlueframeError(
                f"{name} is {found.T[~good.T][0]} at {place(self.points[:, good.all(0).argmin()])}"
                "; it must lie between −1 and 1, or the wall would create energy"
            )
        # A scalar velocity runs along every wall, and so it slips.
        return -found if self.exchanged and not isinstance(self.condition, FreeSlip) else found


Closure = TypeVar("Closure", Joint, Wall)


def under(law: Law, closure: Closure) -> Closure:
    """The joint or the wall with a law on it. Refuses one that is not passive."""
    faces, ports = [s.face for s in closure.sides], max(len(s.impedance) for s in closure.sides)
    where = f"on {faces[0]}" if len(set(faces)) == 1 else f"between {' and '.join(faces)}"
    return attrs.evolve(
        closure, law=Imposed.of(law, where, closure.points, ports, closure.exchanged)
    )


def wall_at_nodes(
    name: str,
    face: Face | AnySurface,
    nodes: Mask,
    condition: Condition | Law,
    shares: Array | float = 1.0,
) -> Wall:
    """The classical wall, G = √W, on these shares of the weights."""
    side = nodal_side(name, face, np.flatnonzero(nodes), shares)
    own = slice(None) if nodes.all() else nodes  # A whole face needs no copies.
    geometry = face.nodes[:, own], face.normals[:, own], face.weights[own]
    return Wall(side, condition, *geometry, face.ports.exchanged)


def wall_on_pieces(
    name: str, face: Face, arcs: Arcs, pieces: Pieces, condition: Condition | Law, glue: GlueSpace
) -> Wall:
    """The wall on what an interface has left of a face."""
    interval, (start, stop) = pieces.interval[:, None], pieces.ends[..., None]
    tau = start + (stop - start) * glue.points(face.projection.modes)
    share = (stop - start) * glue.mass(face.projection.modes)
    side = projected_side(name, face, interval, tau, share)
    return Wall(side, condition, *points_on(arcs, interval, tau, share), face.ports.exchanged)


def points_on(arcs: Arcs, arc: Indices, tau: Array, share: Array) -> tuple[Array, Array, Array]:
    """The glue's points, their normals, and the lengths that they stand for."""
    points, normals = (plane(each(arc, tau).ravel()).T for each in (arcs.position, arcs.normal))
    return points, normals, (share * np.abs(arcs.velocity(arc, tau))).ravel()


def nodal_side(
    name: str, face: Face | AnySurface, nodes: Indices, shares: Array | float = 1.0
) -> Side:
    """G = √W at some nodes, on these shares of the weights."""
    places = nodes.astype(np.int32), np.arange(len(nodes) + 1, dtype=np.int32)
    entries = np.sqrt((shares * face.weights)[nodes]), *places
    matrix = sparse.csr_array(entries, shape=(len(nodes), len(face.weights)))
    picking = sparse.csr_array((np.ones(len(nodes)), *places), shape=matrix.shape)
    return Side(name, matrix, face.ports.impedance[:, nodes], picking)


def at_glue_points(projection: Projection, interval: Indices, tau: Array, lengths: Array) -> Sparse:
    """From a line's nodes to some points, times the root of the parameter's length at each."""
    modes = projection.modes
    interval, tau = np.broadcast_to(interval, tau.shape).ravel(), tau.ravel()
    values = np.sqrt(lengths.ravel())[:, None] * legendre(tau, modes)
    columns = interval[:, None] * modes + np.arange(modes)
    evaluation = sparse.csr_array(
        (values.ravel(), columns.ravel(), modes * np.arange(len(tau) + 1)),
        shape=(len(tau), projection.to_glue.shape[0]),
    )
    return sparse.csr_array(evaluation @ projection.to_glue)


def projected_side(name: str, face: Face, interval: Indices, tau: Array, share: Array) -> Side:
    """G = diag(√(w dt/dη))·L(t(η))·to_glue·diag(√S), where `share` is w dτ/dη."""
    lengths = share * np.diff(face.breakpoints)[interval]
    matrix = at_glue_points(face.projection, interval, tau, lengths)
    interval, tau = np.broadcast_to(interval, tau.shape).ravel(), tau.ravel()
    matrix.data *= np.sqrt(face.jacobian)[matrix.indices]
    interpolation = _interpolation(face, interval, tau)
    return Side(name, matrix, (interpolation @ face.ports.impedance.T).T, interpolation)


def _interpolation(face: Face, interval: Indices, tau: Array) -> Sparse:
    """Linear between the nodes of each point's own interval, as the material may jump at its ends.

    Any positive impedance gives a consistent flux, but a neighbour's could cost most of the step.
    """
    order = np.argsort(face.parameters, kind="stable")
    nodes, (start, stop) = face.parameters[order], face.breakpoints[[interval, interval + 1]]
    first, last = np.searchsorted(nodes, start), np.searchsorted(nodes, stop, "right") - 1
    t = np.clip(start + (stop - start) * tau, *nodes.take([first, last], mode="clip"))
    left = np.searchsorted(nodes, t, "right") - 1
    right = np.minimum(left + 1, len(nodes) - 1)
    share = (t - nodes[left]) / np.where(right > left, nodes[right] - nodes[left], 1)
    places = np.tile(np.arange(len(t)), 2), order[np.append(left, right)]
    return sparse.csr_array((np.append(1 - share, share), places), (len(t), len(nodes)))
