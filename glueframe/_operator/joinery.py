"""What a coupler's calls do to its faces, once their arguments are known to be sound."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from types import SimpleNamespace
from typing import Any, Self, cast

import attrs
import numpy as np

from glueframe._core.checks.glue import check_glue
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.projection import GlueSpace
from glueframe._core.contract.surface import projections_of
from glueframe._core.coupling import interfaces
from glueframe._core.coupling.conditions import Condition
from glueframe._core.coupling.laws import Law
from glueframe._core.coupling.ledger import Ledger
from glueframe._operator.adapter import Adapter
from glueframe._operator.parallel.ranks import Ranks
from glueframe._operator.parallel.share import Share
from glueframe._surfaces import interfaces as surfaces
from glueframe._surfaces.pointwise import at_points
from glueframe._surfaces.vicinity import Vicinity


@attrs.define(eq=False)
class Joinery:
    """Closes the faces of a ledger, which may be one rank's `Share`.

    Attributes:
        checks: of the glue, by its number of modes.
        rest: the condition that has closed all the faces that were left.
    """

    glue: GlueSpace
    warn: Callable[[Iterable[str | None]], None]
    ledger: Ledger = attrs.field(factory=Ledger)
    dimension: int = 2
    lips: frozenset[str] = frozenset()
    checks: dict[int, Check] = attrs.field(factory=dict)
    rest: Condition | Law | None = None

    @classmethod
    def shared(
        cls, glue: GlueSpace, ranks: Ranks, owners: dict[str, int], calls: Sequence["Call"]
    ) -> Self:
        """After these calls, which each rank makes on the faces of its own subdomains."""
        warnings, share = list[str | None](), Share(ranks, owners)
        own = cls(glue, warnings.extend, share)
        with ranks.together("the interfaces and boundaries"):
            for call in calls:
                call(own)
            share.require_closed()
        own.checks = dict(share.everywhere("the glue's checks", own.checks.items()))
        ranks.warn(dict.fromkeys(share.everywhere("their warnings", dict.fromkeys(warnings))))
        return own

    @property
    def vicinity(self) -> Vicinity:
        return self.ledger if isinstance(self.ledger, Share) else Vicinity()

    def copy(self) -> Self:
        return attrs.evolve(self, ledger=self.ledger.copy(), checks=self.checks.copy())

    def enter(self, adapter: Adapter) -> None:
        self.ledger.enter(adapter.name, adapter.subdomain)
        self.dimension, self.lips = adapter.dimension, self.lips.union(adapter.lips)

    def sew(self, name: str, parts: Sequence[str], seams: Sequence[Sequence[str]]) -> None:
        """Join the parts into which a subdomain was split."""
        # Where a subdomain is cut must not decide what passes there, so a seam has no basis.
        glue = cast(GlueSpace, SimpleNamespace(points=self.glue.points, mass=self.glue.mass))
        for seam in seams:
            if not isinstance(self.ledger, Share):
                near, far = self.ledger.unused(seam, partly=False)
            elif any(map(self.ledger.owns, seam)):
                near, far = ([self.ledger.outline(face)] for face in seam)
            else:
                continue
            self._join(_between([near], [far], np.zeros(self.dimension), glue, True, Vicinity()))
        self.ledger.enter_whole(name, parts, {*chain(*seams)})

    def connect(
        self,
        first: list[str],
        second: list[str],
        shift: Array,
        rest: Condition | Law | None,
        law: Law | None,
    ) -> None:
        whole, moved = rest is None, shift.any()
        if not moved and sorted(first, key=str) == sorted(second, key=str):
            named = self.ledger.unused(first, partly=False)
            lips: Any = [*chain(*named)]
            if self.dimension == 2:
                interface = interfaces.across(lips, self.glue, whole=whole)
            else:
                interface = surfaces.across(lips, self.glue, self.vicinity, whole=whole)
        else:
            # One group of edges may hold both sides of a periodic interface.
            calls = (first, second) if moved else ([*first, *second],)
            named = [face for names in calls for face in self.ledger.unused(names, partly=False)]
            near, far = named[: len(first)], named[len(first) :]
            interface = _between(near, far, shift, self.glue, whole, self.vicinity)
        if law is not None and self.dimension == 3:
            joints = [at_points(each, shift) for each in list[Any](interface.joints)]
            interface = attrs.evolve(interface, joints=joints)
        self._join(interface, law)
        if rest is not None:
            self.ledger.close([outline.name for outline in chain(*named)], rest, self.glue)

    def connect_touching(self) -> None:
        outlines: Any = [each for each in self.ledger.outlines.values() if len(each.open)]
        if self.dimension == 3:
            interface = surfaces.touching(outlines, self.glue, self.vicinity, self.lips)
        elif outlines:
            interface = interfaces.touching(outlines, self.glue, self.lips)
        else:
            return
        joined: dict[str, Any] = {each.name: each for each in interface.outlines}
        after: Any = [joined.get(name, each) for name, each in self.ledger.outlines.items()]
        if self.dimension == 3:
            surfaces.refuse_overlaps(after, self.vicinity)
        else:
            interfaces.refuse_overlaps(after)
        self._join(interface)

    def bound(self, condition: Condition | Law, kept: Condition | Law, faces: list[str]) -> None:
        """The walls get the `kept` form of the condition. With no faces, it is for all."""
        outlines = self.ledger.outlines
        if faces:
            named = self.ledger.unused(faces, partly=True)
            self.ledger.close([outline.name for outline in chain(*named)], kept, self.glue)
        elif self.vicinity.anywhere("an open face", any(len(o.open) for o in outlines.values())):
            self.ledger.close([*outlines], kept, self.glue)
            self.rest = condition
        elif self.rest not in (None, condition):
            self.warn([f"no face is left for {condition}, as {self.rest} has closed them all"])

    def _join(self, interface: interfaces.Interface, law: Law | None = None) -> None:
        modes = {p.modes for outline in interface.outlines for p in projections_of(outline.face)}
        checks = {count: check_glue(self.glue, count) for count in modes - self.checks.keys()}
        self.warn([interface.warning])
        self.ledger.join(interface, law)
        self.checks |= checks


Call = Callable[[Joinery], None]


def _between(
    near: Any, far: Any, shift: Array, glue: GlueSpace, whole: bool, vicinity: Vicinity
) -> interfaces.Interface:
    if len(shift) == 3:
        return surfaces.between(near, far, shift, glue, vicinity, whole=whole)
    return interfaces.between(near, far, complex(*shift), glue, whole=whole)
