"""The condition `Open`, and how its layers are put into the subdomains and their glue."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from glueframe._core.arguments import as_number
from glueframe._core.contract.arrays import Array
from glueframe._core.coupling.conditions import Absorbing
from glueframe._core.coupling.glue import Side, Wall
from glueframe._core.coupling.ledger import Ledger
from glueframe._core.errors import GlueframeError, place
from glueframe._operator.adapter import Adapter
from glueframe._operator.open.capability import Openable
from glueframe._operator.open.geometry import Facet, Opening, planes
from glueframe._operator.open.profiles import Profiles
from glueframe._operator.rim import Rim
from glueframe._surfaces.joints import SurfaceSide
from glueframe._surfaces.vicinity import Vicinity

#: A layer gets a warning if its echo is larger than this, and than the error that was asked for.
_LOUD = 1e-2
#: Every rank knows the walls that have layers, but in space only at about so many points.
_MOST_POINTS = 1 << 17


def _width(given: float) -> float:
    return as_number("an Open layer's width", given, above=0)


def _frequency(given: float | None) -> float | None:
    return None if given is None else as_number("an Open layer's frequency", given, above=0)


@attrs.frozen
class Open(Absorbing):
    """An absorbing boundary, and a layer inside it that can only take energy.

    The layer stretches the grid, and damps the waves as they become too short for it. It has no
    unknowns of its own, and `System.certificate` covers it.

    Attributes:
        width: of the layer, which lies inside the domain. 12 to 24 cells do well.
        frequency: the highest that matters, which is 2.5 times the peak of a `Ricker`. By default
            it is that of `Coupler.resolve`, or else the highest that the grid resolves.
    """

    width: float = attrs.field(converter=_width)
    frequency: float | None = attrs.field(default=None, converter=_frequency, kw_only=True)


class _Lining(NamedTuple):
    """A wall that has a layer: as for `Rim.at`, and its `_grid`."""

    face: str
    condition: Open
    points: Array
    normals: Array
    sizes: Array
    grid: tuple[Profiles, float, float]


def opening_of(
    adapters: Mapping[str, Adapter], ledger: Ledger, vicinity: Vicinity, frequency: float | None
) -> Opening:
    """The layers of all ranks' walls. Those that name no frequency take the one given here."""
    groups, facets, middles = defaultdict(list), [], []
    for lining in _linings(adapters, ledger.walls, vicinity, frequency):
        groups[lining.condition].append(lining)

    def everywhere(holds: bool) -> bool:
        return not vicinity.anywhere("a layer's end", not holds)

    for condition, group in groups.items():
        parts = zip(*((each.points, each.normals, each.sizes) for each in group), strict=True)
        rim = Rim.at(*map(np.hstack, parts))
        nodes = (each.face.nodes for each in ledger.outlines.values())
        outline = np.hstack([rim.points[:, :0], *nodes])
        owners = np.repeat(np.arange(len(group)), [len(each.sizes) for each in group])
        grids = [each.grid for each in group]
        for own, plane in planes(rim, condition.width, outline, everywhere):
            loudest = max(
                (grids[k] for k in np.unique(owners[own])), key=lambda g: g[0].echo(*g[1:])
            )
            facets.append(Facet(*plane, *loudest))
            middle, points = rim.points[:, own].mean(axis=1, keepdims=True), rim.points[:, own]
            middles.append(points[:, np.linalg.norm(points - middle, axis=0).argmin()])
    return Opening._shared(facets, middles) if facets else Opening()


def opened(
    adapters: Mapping[str, Adapter], ledger: Ledger, opening: Opening
) -> tuple[dict[str, Adapter], Ledger]:
    """The subdomains, of which each that a layer reaches now carries it, and glue to match."""
    result, ledger, roots = dict(adapters), ledger.copy(), dict[str, Array]()
    held = defaultdict(list)
    for outline in ledger.outlines.values() if opening else ():
        held[outline.subdomain].append(outline)
    for name, outlines in held.items():
        adapter, nodes = adapters[name], np.hstack([each.face.nodes for each in outlines])
        if near := [each for each in opening._facets if each.depths(nodes).any()]:
            result[name] = adapter.holding(_openable(adapter, near).opened(Opening(near)))
            for outline in outlines:
                face = result[name].subdomain.faces[outline.name.key]
                roots[outline.name] = np.sqrt(face.weights / outline.face.weights)
                ledger.outlines[outline.name] = attrs.evolve(outline, face=face)

    def side(old: Side) -> Side:
        """The glue carries the root of the stretch times the fields, which keeps its adjoint."""
        if old.face not in roots:
            return old
        if isinstance(old, SurfaceSide):  # It takes that root from the face.
            return old.of(ledger.outlines[old.face].face)
        matrix = old.matrix.copy()
        matrix.data *= roots[old.face][matrix.indices]
        return attrs.evolve(old, matrix=matrix).of(ledger.outlines[old.face].face)

    ledger.joints = [
        attrs.evolve(j, sides=(side(j.sides[0]), side(j.sides[1]))) for j in ledger.joints
    ]
    ledger.walls = [attrs.evolve(wall, side=side(wall.side)) for wall in ledger.walls]
    return result, ledger


def loud_layers(opening: Opening, error: float | None) -> Iterator[str]:
    """The one that echoes most, if that is too much, as when a width was meant in cells."""
    echoes = {each: each.profiles.echo(each.cells, each.points) for each in opening._facets}
    if echoes and max(echoes.values()) > max(error or 0, _LOUD):
        facet, wanted = max(echoes, key=echoes.__getitem__), min(error or 1, _LOUD / 10)
        cells = facet.profiles.cells_for(wanted, facet.points)
        yield (
            f"the Open layer that faces {place(facet.normal)} is only {facet.cells:.2g} cells "
            f"wide, so expect an echo of {echoes[facet]:.1%}; its width is a length, so give "
            f"{cells * facet.width / facet.cells:.3g} for {cells} cells and an echo of {wanted:.2g}"
        )


def _linings(
    adapters: Mapping[str, Adapter],
    walls: Sequence[Wall],
    vicinity: Vicinity,
    frequency: float | None,
) -> list[_Lining]:
    """Those of all ranks. In space, neither their order nor their points depend on the ranks."""
    own = [
        _Lining(w.side.face, c, w.points, w.normals, w.lengths, _grid(w, adapters, c, frequency))
        for w in walls
        if isinstance(c := w.condition, Open)
    ]
    if next(iter(adapters.values())).dimension == 2:
        return own
    count = sum(vicinity.everywhere("the layers' sizes", [sum(len(each.sizes) for each in own)]))
    if count > _MOST_POINTS:
        own = [_thinned(each, np.sqrt(count / _MOST_POINTS)) for each in own]
    return sorted(vicinity.everywhere("the layers' walls", own), key=lambda each: each.face)


def _thinned(lining: _Lining, factor: float) -> _Lining:
    """With one point in each cube that is so many spacings wide."""
    width = factor * np.median(lining.sizes)
    cubes = (lining.points - lining.points.min(axis=1, keepdims=True)) / width + 0.5
    kept = np.unique(cubes.astype(np.int64), axis=1, return_index=True)[1]
    sizes = np.maximum(lining.sizes[kept], width)
    return lining._replace(
        points=lining.points[:, kept], normals=lining.normals[:, kept], sizes=sizes
    )


def _grid(
    wall: Wall, adapters: Mapping[str, Adapter], condition: Open, frequency: float | None
) -> tuple[Profiles, float, float]:
    """A wall's profiles, the cells across its layer, and the points on its shortest wavelength."""
    own, key = _openable(adapters[wall.side.subdomain]), wall.side.key
    (_, slowest, spacing), profiles = own.crossing(key), own.profiles(key)
    points = profiles.points[1]
    if frequency := condition.frequency or frequency:
        points = (slowest / spacing).min() / frequency
    return profiles, condition.width / spacing.max(), points


def _openable(adapter: Adapter, near: Sequence[Facet] = ()) -> Openable:
    if own := adapter.openable:
        return own
    depths = Opening(near)._depths(adapter.outline)
    where = f" at {place(adapter.outline[:, depths.argmax()])}" * bool(near)
    raise GlueframeError(
        f"an Open layer reaches into {adapter.name}{where}, but {adapter.method} is not "
        "gf.Openable; let blocks or triangles fill the whole layer, or use gf.Sponge"
    )
