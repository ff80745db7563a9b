"""One rank's share of the faces in space: its own, and those of other ranks that they meet."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, TypeVar

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.projection import GlueSpace
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.coupling.conditions import Condition
from glueframe._core.coupling.glue import Side, Wall
from glueframe._core.coupling.laws import Law
from glueframe._core.coupling.ledger import Interface, Ledger
from glueframe._core.coupling.outline import FaceName
from glueframe._core.coupling.surfaces import SurfaceOutline
from glueframe._operator.parallel.ranks import Ranks
from glueframe._surfaces.vicinity import Offer, Vicinity, candidates, extents

T = TypeVar("T")
#: What a rank can make by itself of another's outline. The rest is sent.
_DESCRIBED = {"face", "fields", "geometry"}
#: Of another rank's wall, a rank knows about so many points.
_GLIMPSE = 100


class Share(Ledger, Vicinity):
    """A ledger with the names of all faces, and the outlines of those that this rank owns.

    Every rank must make the same calls on it. With no `owners` it holds only names.
    """

    def __init__(self, ranks: Ranks, owners: Mapping[str, int]) -> None:
        super().__init__()
        self._ranks, self._owners = ranks, owners
        self._subdomains, self._order = dict[str, Subdomain](), dict[str, int]()
        self._met, self._conditions = dict[str, Any](), list[Condition | Law]()

    def owns(self, face: str) -> bool:
        return self._owner(face) == self._ranks.rank

    def outline(self, name: str) -> Any:
        """Of any face. Another rank's is as it was before anything closed it."""
        face = FaceName(name)
        if self.owns(face):
            return self.outlines[face]
        subdomain: Any = self._subdomains[face.subdomain]
        return SurfaceOutline.of(face, subdomain.faces[face.key], subdomain.fields)

    def with_neighbours(self) -> Ledger:
        """Once all is closed: with the faces of other ranks that this one's meet."""
        return Ledger(self.faces, self.outlines | self._met, self.joints, self.walls)

    def glimpses(self, walls: Sequence[Wall]) -> list[Wall]:
        """Some walls of each rank, at a few of their points and with no glue."""
        own, nothing = list[Any](), sparse.csr_array((0, 0))
        for wall in walls:
            some = np.s_[..., :: 1 + len(wall.lengths) // _GLIMPSE]
            side = Side(wall.side.face, nothing, wall.side.impedance[some], nothing)
            number = next(k for k, each in enumerate(self._conditions) if each is wall.condition)
            arrays = (each[some] for each in (wall.points, wall.normals, wall.lengths))
            own.append((number, self._order[wall.side.face], side, *arrays))
        found = sorted(self.everywhere("the walls with data", own), key=lambda each: each[:2])
        return [Wall(side, self._conditions[k], *arrays) for k, _, side, *arrays in found]

    # Ledger

    def enter(self, name: str, subdomain: Subdomain) -> None:
        self._subdomains[name] = subdomain
        self.faces[name] = {key: [FaceName(f"{name}.{key}")] for key in subdomain.faces}
        for [face] in self.faces[name].values():
            self._order[face] = len(self._order)
        if self.owns(name):
            super().enter(name, subdomain)

    def unused(self, names: Iterable[str], *, partly: bool) -> list[list[Any]]:
        if partly:  # A face is spent only if no rank has an open piece of it.
            left = [(n, [p.name for p in self._find(n) if len(p.open)]) for n in names]
            alive = set(self.everywhere("the open faces", [n for n, own in left if own]))
            names = [each for n, own in left for each in (own if n in alive else [n])]
        return super().unused(names, partly=partly)

    def join(self, interface: Interface, law: Law | None = None) -> None:
        self._met |= {each.name: each for each in interface.outlines if not self.owns(each.name)}
        own = [each for each in interface.outlines if self.owns(each.name)]
        super().join(attrs.evolve(interface, outlines=own), law)

    def close(self, names: Iterable[str], condition: Condition | Law, glue: GlueSpace) -> None:
        self._conditions.append(condition)
        super().close(names, condition, glue)

    def _find(self, name: str) -> list[Any]:
        return [self.outlines[each] for each in self.pieces(name) if self.owns(each)]

    # Vicinity

    def everywhere(self, what: str, values: Iterable[T]) -> list[T]:
        return [*chain(*self._ranks.gather(what, list(values)))]

    def pairs(
        self, first: Sequence[Offer], second: Sequence[Offer] | None, shift: Array
    ) -> list[tuple[Offer, Offer]]:
        """Those with a face of this rank. Each rank tells its neighbours how theirs stand."""
        near, far = self._listed(first), None if second is None else self._listed(second)
        pairs = [pair for pair in candidates(near, far, shift) if any(map(self.owns, pair))]
        offers = {each.outline.name: each for each in chain(first, second or ())}
        told = defaultdict[int, dict[FaceName, Any]](dict)
        for own, other in chain(pairs, (pair[::-1] for pair in pairs)):
            if not self.owns(other):
                outline, cells = offers[own]
                names = attrs.fields_dict(SurfaceOutline).keys() - _DESCRIBED
                state = {name: getattr(outline, name) for name in names}
                told[self._owner(other)][own] = state, cells
        for theirs in self._ranks.trade("the neighbours' faces", told).values():
            for name, (state, cells) in theirs.items():
                offers[name] = Offer(attrs.evolve(self.outline(name), **state), cells)
        return [(offers[a], offers[b]) for a, b in pairs]

    def _listed(self, offers: Sequence[Offer]) -> dict[FaceName, Array]:
        """The `extents` of all ranks' offers, in the order of adding."""
        found = self.everywhere("the faces' boxes", extents(offers).items())
        return dict(sorted(found, key=lambda each: self._order[each[0]]))

    def _owner(self, face: str) -> int:
        return self._owners.get(FaceName(face).subdomain, -1)
