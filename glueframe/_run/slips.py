"""Problems that are well posed, but are seldom what was meant. Each gets a warning."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from glueframe._core.contract.arrays import Array, Point, Sparse
from glueframe._core.coupling.glue import Wall
from glueframe._core.errors import place
from glueframe._operator.open.geometry import Opening
from glueframe._operator.operator import Operator
from glueframe._operator.pml import Layers
from glueframe._run.forcing.boundaries import Incoming
from glueframe._run.forcing.plane_wave import PlaneWave
from glueframe._run.forcing.wavelets import Pulse

#: The part of a wave's amplitude that a sponge may take at a source or a receiver, unremarked.
_DAMPED = 1e-3
_CURE = (
    "; the layer lies within the domain, so enlarge the domain, narrow the layer, or give the "
    "nearest face another condition, such as gf.Free()"
)


def separate_pieces(names: Sequence[str], joined: Iterable[Sequence[str]]) -> Iterator[str]:
    """Subdomains that no chain of interfaces joins."""
    number = {name: k for k, name in enumerate(names)}
    pairs = [[number[name] for name in pair] for pair in joined]
    ends = np.reshape(pairs, (-1, 2)).T.astype(int)
    graph = sparse.csr_array((np.ones(len(pairs)), ends), shape=(len(names),) * 2)
    count, piece = connected_components(graph, directed=False)
    if count > 1:
        yield (
            f"the domain is in {count} separate pieces, and no wave can pass from {names[0]} to "
            f"{names[(piece != piece[0]).argmax()]}; connect their faces before you bound the rest"
        )


def plane_waves(walls: Sequence[Wall]) -> Iterator[tuple[PlaneWave, list[Wall], Array]]:
    """Each that comes in, its walls, and how far it travels from its origin to their points."""
    entries: dict[PlaneWave, list[Wall]] = defaultdict(list)
    for wall in walls:
        if isinstance(wall.condition, Incoming) and isinstance(wall.condition.wave, PlaneWave):
            entries[wall.condition.wave].append(wall)
    for wave, own in entries.items():
        yield wave, own, (np.hstack([each.points for each in own]).T - wave.origin) @ wave.direction


def misplaced_waves(walls: Sequence[Wall]) -> Iterator[str]:
    """Incoming plane waves that are over before the run starts, or are of another material."""
    for wave, own, distances in plane_waves(walls):
        label = f"the plane wave on {own[0].side.face}"
        if isinstance(wave.wavelet, Pulse) and distances.max() < -wave.speed * wave.wavelet._peak:
            yield (
                f"{label} has passed before t = 0, as its wavelet is timed at "
                f"{place(wave.origin)}; give it an origin= where it enters the domain"
            )
        # All that is asked is that the wave suits some point at which it enters.
        impedance = wave._ports.impedance[0, 0]
        found = np.concatenate([each.side.impedance[0] for each in own])
        if not found.min() / 1.5 <= impedance <= found.max() * 1.5:
            yield (
                f"{label} is of a material with the impedance {impedance:.3g}, but the face has "
                f"{found[0]:.3g}; give it the physics of the subdomain that it enters"
            )


def damped_points(operator: Operator, kind: str, points: Sequence[Point]) -> Iterator[str]:
    """Sources or receivers that lie in an absorbing layer."""
    xy = np.reshape(points, (-1, operator.dimension)).T
    for name, layers in _unphysical(operator):
        if count := (covered := layers.covers(xy)).sum():
            yield (
                f"the {kind} at {place(xy[:, covered.argmax()])} lies inside {name}, where waves "
                "are not physical" + f", and so do {count - 1} more" * bool(count > 1) + _CURE
            )
    if not operator.damping.sponged:
        return
    losses = np.max(operator.ranks.gather("the sponges' losses", operator.damping.losses(xy)), 0)
    if count := (losses > _DAMPED).sum():
        yield (
            f"the {kind} at {place(xy[:, losses.argmax()])} lies inside a sponge, which takes "
            f"{losses.max():.1%} or more of the waves there"
            + f", and so do {count - 1} more" * bool(count > 1)
            + _CURE
        )


def _unphysical(operator: Operator) -> list[tuple[str, Layers | Opening]]:
    named = {"a perfectly matched layer (PML)": operator.layers, "an Open layer": operator.opening}
    return [(name, each) for name, each in named.items() if each]  # type: ignore[misc]


def damped_shape(operator: Operator, column: Sparse) -> Iterator[str]:
    """A shaped source of which a good part lies in an absorbing layer."""
    shape, masks = column @ np.ones(1), {}
    if operator.damping.sponged:
        masks["a sponge"] = np.isin(np.arange(len(shape)), operator.damping.term.row)
    for name, layers in _unphysical(operator):

        def covered(*at: Array, layers: Layers | Opening = layers) -> dict[str, Array]:
            inside = layers.covers(np.reshape(at, (len(at), -1))).reshape(np.shape(at[0]))
            return dict.fromkeys(operator.fields, 1.0 * inside)

        masks[name] = operator.sample(covered) > 0.5
    for name, mask in masks.items():
        part, whole = operator.inner(mask * shape, mask * shape), operator.inner(shape, shape)
        if part > 0.1 * whole:
            yield f"{part / whole:.0%} of a shaped source lies inside {name}{_CURE}"
