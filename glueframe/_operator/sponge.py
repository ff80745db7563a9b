"""The damping of `Sponge` and of `Open` layers, as sparse matrices."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Self, cast

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.contract.capabilities import Slot
from glueframe._core.contract.subdomain import Face, Subdomain
from glueframe._core.contract.surface import AnySurface, MeshSurface, Surface
from glueframe._core.coupling.conditions import Sponge
from glueframe._core.coupling.glue import Wall
from glueframe._core.matching.tree import point_tree
from glueframe._operator.adapter import Adapter
from glueframe._operator.open.roughening import Roughening, roughened
from glueframe._operator.open_damping import damping_term
from glueframe._operator.parallel.ranks import Ranks
from glueframe._operator.rim import Rim


@attrs.frozen(eq=False)
class Damping:
    """The terms of du/dt by which layers take energy, each shaped (size, size).

    Attributes:
        term: the sponges', −σ.
        sponged: whether any rank has a sponge.
        layers: those that may reach this rank's subdomains.
        wide: the open layers' term of du/dt, which joins each unknown to its neighbours of the same
            kind. It is self-adjoint, and takes energy.
        lines: the rest of that term, which grids in space keep with no matrix.
    """

    term: Sparse
    sponged: bool
    layers: Sequence["_Layer"]
    wide: Sparse
    lines: Sequence[Roughening]

    @classmethod
    def of(
        cls,
        adapters: Mapping[str, Adapter],
        slots: Mapping[str, Slot],
        walls: Sequence[Wall],
        ranks: Ranks,
    ) -> Self:
        """From this rank's subdomains and walls. A layer may reach into any subdomain."""
        sponges = [wall for wall in walls if isinstance(wall.condition, Sponge)]
        sponged = any(ranks.gather("the sponges", bool(sponges)))
        layers = _layers(adapters, slots, sponges, ranks) if sponged else []
        blocks = [sparse.coo_array((0, 0))]
        with ranks.together("the sponges' layers"):
            for name, slot in slots.items():
                if near := [layer for layer in layers if layer.reaches(slot.subdomain)]:
                    blocks.append(-_multiplication(adapters[name], near).tocoo())
                else:
                    blocks.append(sparse.coo_array((slot.subdomain.size,) * 2))
        with ranks.together("the open layers' damping"):
            wide, lines = damping_term([adapters[name] for name in slots])
        return cls(sparse.block_diag(blocks, "coo"), sponged, layers, wide, lines)

    @cached_property
    def whole(self) -> Sparse:
        """The terms of both kinds of layer, but for the `lines`."""
        return self.wide + self.term if self.wide.nnz else self.term

    def opened(self, u: Array) -> Array:
        """The open layers' whole term of du/dt."""
        return self.wide @ u + roughened(self.lines, u) if self.lines else self.wide @ u

    def losses(self, points: Array) -> Array:
        """The part of its amplitude that a wave loses on its way in from each of some points."""
        depths = [each.sponge.decay * each.depths(*points)[0] ** 3 for each in self.layers]
        return -np.expm1(-np.max([np.zeros(points.shape[1]), *depths], axis=0))


@attrs.frozen(eq=False)
class _Layer:
    """σ of one sponge, or in space of one of its walls.

    Attributes:
        order: the number of each point among those of the walls, taken in turn.
    """

    sponge: Sponge
    rim: Rim
    speeds: Array
    order: Indices

    @classmethod
    def of(cls, sponge: Sponge, rim: Array) -> Self:
        # In an order that does not depend on the ranks, as it settles ties between two walls.
        rim = rim[:, order := np.lexsort(rim)]
        points, normals = np.split(rim[:-2], 2)
        return cls(sponge, Rim.at(points, normals, rim[-2]), rim[-1], order)

    def reaches(self, subdomain: Subdomain) -> bool:
        return any(self(*face.nodes).any() for face in subdomain.faces.values())

    def __call__(self, *coordinates: Array) -> Array:
        return self.strength(*self.depths(*coordinates))

    def strength(self, depths: Array, speeds: Array) -> Array:
        return 3 * self.sponge.decay * speeds / self.sponge.width * depths**2

    def depths(self, *coordinates: Array) -> tuple[Array, Array]:
        """How deep points lie in the layer, from 0 to 1 at the wall, and the speed at that wall."""
        depths, nearest = self.rim.depths(np.array(coordinates), self.sponge.width, spread=False)
        return depths, self.speeds[nearest]


def _layers(
    adapters: Mapping[str, Adapter], slots: Mapping[str, Slot], walls: Sequence[Wall], ranks: Ranks
) -> list[_Layer]:
    """A point takes the nearest of a sponge's walls, so every rank needs them all.

    In space they would be too large. There it takes the strongest, and a wall goes only to the
    ranks that it may reach.
    """
    dimension = next(iter(adapters.values())).dimension
    with ranks.together("the sponges' walls"):
        own = [
            (
                cast(Sponge, wall.condition),
                wall.side.face,
                _rim(wall, adapters[wall.side.subdomain]),
            )
            for wall in walls
        ]
    faces = [face for slot in slots.values() for face in slot.subdomain.faces.values()]
    corners = np.hstack([np.empty((dimension, 0)), *(face.nodes for face in faces)])
    box = corners.min(axis=1, initial=np.inf), corners.max(axis=1, initial=-np.inf)
    boxes, parcels = np.array(ranks.gather("the ranks' boxes", box)), defaultdict(list)
    for sponge, face, rim in own:
        reach = np.inf if dimension == 2 else sponge.width + rim[-2].max()
        low, high = rim[:dimension].min(axis=1) - reach, rim[:dimension].max(axis=1) + reach
        for rank in np.flatnonzero(((low <= boxes[:, 1]) & (boxes[:, 0] <= high)).all(axis=1)):
            parcels[int(rank)].append((sponge, face, rim))
    kept, rims = parcels.pop(ranks.rank, []), defaultdict(list)
    for sponge, face, rim in chain(kept, *ranks.trade("the sponges' rims", parcels).values()):
        rims[sponge, face if dimension == 3 else None].append(rim)
    return [_Layer.of(sponge, np.hstack(each)) for (sponge, _), each in rims.items()]


def gauges(wall: Wall, face: Face) -> tuple[Indices, Array]:
    """The nodes between which the speed is linear, and the parameters of the wall's points."""
    return _gauged(face), face.parameters[point_tree(face.nodes.T).query(wall.points.T)[1]]


def _gauged(face: Face | AnySurface) -> Indices:
    """Up to 24 nodes each way, at which the speed is read."""

    def spread(count: int) -> Indices:
        return np.unique(np.linspace(0, count - 1, 24).astype(int))

    if isinstance(face, MeshSurface):
        return np.unique(np.linspace(0, len(face.weights) - 1, 24**2).astype(int))
    if isinstance(face, Surface):
        return np.ravel_multi_index(np.ix_(*map(spread, face._shape)), face._shape).ravel()
    return np.argsort(face.parameters, kind="stable")[spread(len(face.parameters))]


def _rim(wall: Wall, adapter: Adapter) -> Array:
    """Rows of the place, the normal, the length, and the fastest speed Z·(flow M⁻¹ flowᵀ)."""
    face = adapter.subdomain.faces[wall.side.key]
    some, speeds = _gauged(face), []
    for node, mass in zip(some, adapter.wall_masses(face.nodes[:, some]), strict=True):
        flow = face.ports.flow[..., node]
        speeds.append(
            max(face.ports.impedance[:, node] * np.diag(flow @ np.linalg.solve(mass, flow.T)))
        )
    if adapter.dimension == 2:
        speed = np.interp(gauges(wall, face)[1], face.parameters[some], speeds)
    else:
        speed = np.take(speeds, point_tree(face.nodes[:, some].T).query(wall.points.T)[1])
    return np.vstack([wall.points, wall.normals, wall.lengths, speed])


def _multiplication(adapter: Adapter, layers: Sequence[_Layer]) -> Sparse:
    return adapter.multiplication(
        lambda *at: np.max([layer(*map(np.ravel, at)) for layer in layers], 0).reshape(at[0].shape)
    )
