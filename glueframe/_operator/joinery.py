"""What a coupler's calls do to its faces, once their arguments are known to be sound."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from types import SimpleNamespace
from typing import Self, cast

import attrs
import numpy as np

from glueframe._core.checks.glue import check_glue
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.projection import GlueSpace
from glueframe._core.contract.surface import projections_of
from glueframe._core.coupling.conditions import Condition
from glueframe._core.coupling.laws import Law
from glueframe._core.coupling.ledger import Interface, Ledger, provisional
from glueframe._operator.adapter import Adapter
from glueframe._operator.matcher import Matcher, across, matcher_of, refuse_overlaps
from glueframe._operator.parallel.ranks import Ranks
from glueframe._operator.parallel.share import Share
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

    @property
    def matcher(self) -> Matcher:
        return matcher_of(self.dimension, self.vicinity)

    def enter(self, adapter: Adapter) -> None:
        self.ledger.enter(adapter.name, adapter.subdomain)
        self.dimension, self.lips = adapter.dimension, self.lips.union(adapter.lips)

    def sew(self, name: str, parts: Sequence[str], seams: Sequence[Sequence[str]]) -> None:
        """Join the parts into which a subdomain was split."""
        # Where a subdomain is cut must not decide what passes there, so a seam has no basis.
        glue = cast(GlueSpace, SimpleNamespace(points=self.glue.points, mass=self.glue.mass))
        # Only the two owners of a seam join it, so they must not wait for other ranks.
        matcher = matcher_of(self.dimension, Vicinity())
        for seam in seams:
            if not isinstance(self.ledger, Share):
                near, far = self.ledger.unused(seam, partly=False)
            elif any(map(self.ledger.owns, seam)):
                near, far = ([self.ledger.outline(face)] for face in seam)
            else:
                continue
            self._join(matcher.between([near], [far], np.zeros(self.dimension), glue, whole=True))
        self.ledger.enter_whole(name, parts, {*chain(*seams)})

    def connect(
        self,
        first: list[str],
        second: list[str],
        shift: Array,
        rest: Condition | Law | None,
        law: Law | None,
    ) -> None:
        whole, moved, matcher = rest is None, shift.any(), self.matcher
        if not moved and sorted(first, key=str) == sorted(second, key=str):
            named = self.ledger.unused(first, partly=False)
            interface = across(matcher, self.vicinity, [*chain(*named)], self.glue, whole=whole)
        else:
            # One group of edges may hold both sides of a periodic interface.
            calls = (first, second) if moved else ([*first, *second],)
            named = [face for names in calls for face in self.ledger.unused(names, partly=False)]
            near, far = named[: len(first)], named[len(first) :]
            interface = matcher.between(near, far, shift, self.glue, whole=whole)
        if law is not None:
            joints = [matcher.at_points(each, shift) for each in interface.joints]
            interface = attrs.evolve(interface, joints=joints)
        with self.ledger.all_or_nothing(chain(*named)), provisional(self.checks):
            self._join(interface, law)
            if rest is not None:
                self.ledger.close([outline.name for outline in chain(*named)], rest, self.glue)

    def connect_touching(self) -> None:
        outlines = self.ledger.outlines.values()
        unclosed = [each for each in outlines if len(each.open)]
        interface = self.matcher.touching(unclosed, self.glue, self.lips)
        refuse_overlaps(self.matcher, self.vicinity, interface.after(outlines))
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

    def _join(self, interface: Interface, law: Law | None = None) -> None:
        modes = {p.modes for outline in interface.outlines for p in projections_of(outline.face)}
        checks = {count: check_glue(self.glue, count) for count in modes - self.checks.keys()}
        self.warn([interface.warning])
        self.ledger.join(interface, law)
        self.checks |= checks


Call = Callable[[Joinery], None]
