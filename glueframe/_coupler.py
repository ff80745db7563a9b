"""The coupler: where a user describes subdomains, and how their faces are closed."""

import warnings
from collections.abc import Iterable

import attrs
import numpy as np

from glueframe._arguments import as_number, as_point
from glueframe._checks.glue import check_glue
from glueframe._checks.result import Check
from glueframe._checks.subdomain import check_subdomain
from glueframe._contract.projection import GlueSpace
from glueframe._contract.subdomain import Subdomain
from glueframe._coupling import interfaces
from glueframe._coupling.conditions import Condition
from glueframe._coupling.glue import Joint, Wall, wall_at_nodes, wall_on_pieces
from glueframe._coupling.outline import Outline, on_intervals
from glueframe._errors import GlueframeError, GlueframeWarning, place, unknown
from glueframe._geometry.arcs import plane
from glueframe._registry import create
from glueframe._scheme import Scheme
from glueframe._sources import Source
from glueframe._system import System


class Coupler:
    """Collects subdomains, interfaces, boundaries and sources, and builds their `System`.

    A call that is refused leaves the coupler as it was.

    Args:
        upwind: α ≥ 0 in every flux. 1 is the upwind flux, and 0 conserves energy.
        glue: the interfaces' `GlueSpace`, or the name of an installed one.
    """

    def __init__(self, upwind: float = 1.0, *, glue: GlueSpace | str = "polyglue") -> None:
        self._upwind = as_number("upwind", upwind, least=0)
        self._glue: GlueSpace = create(glue) if isinstance(glue, str) else glue
        self._subdomains: dict[str, Subdomain] = {}
        self._outlines: dict[str, Outline] = {}
        self._joints: list[Joint] = []
        self._walls: list[Wall] = []
        self._sources: list[Source] = []
        self._checks: list[Check] = []

    def add(self, name: str, subdomain: Subdomain) -> None:
        """Check a subdomain's promises, and take it in. Its faces become "name.face"."""
        if not isinstance(name, str) or not name or "." in name:
            raise GlueframeError(f"a subdomain's name must be text without a dot, not {name!r}")
        if name in self._subdomains:
            known = ", ".join(self._subdomains)
            raise GlueframeError(f"the name {name!r} is taken; the subdomains are: {known}")
        checks = check_subdomain(subdomain, name, upwind=self._upwind)
        outlines = [Outline.of(f"{name}.{key}", face) for key, face in subdomain.faces.items()]
        self._subdomains[name] = subdomain
        self._outlines |= {outline.name: outline for outline in outlines}
        self._checks += checks

    def connect(
        self,
        a: str | Iterable[str],
        b: str | Iterable[str],
        shift: tuple[float, float] | None = None,
        rest: Condition | None = None,
    ) -> None:
        """Join two sides, each a "subdomain.face" or a list of them, wherever they lie together.

        Args:
            shift: for a periodic interface, the (x, y) that moves `a` on to `b`.
            rest: the boundary condition for what does not overlap. Without it, all must.
        """
        first, second = ([side] if isinstance(side, str) else list(side) for side in (a, b))
        if not first or not second:
            raise GlueframeError("connect needs at least one face on each side")
        if rest is not None:
            _require_condition(rest)
        named = self._unused([*first, *second], partly=False)
        sides = named[: len(first)], named[len(first) :]
        self._take(interfaces.between(*sides, _offset(shift), self._glue, whole=rest is None))
        if rest is not None:
            self._close([outline.name for outline in named], rest)

    def connect_touching(self) -> None:
        """Join every pair of open faces that touch. What touches nothing stays open."""
        if outlines := [outline for outline in self._outlines.values() if len(outline.open)]:
            self._take(interfaces.touching(outlines, self._glue))

    def bound(self, condition: Condition, *faces: str) -> None:
        """Put a boundary condition on these faces, or with none named, on all that are open.

        On a face that `connect_touching` has joined in part, it closes the rest.
        """
        _require_condition(condition)
        named = [outline.name for outline in self._unused(faces, partly=True)]
        self._close(named or list(self._outlines), condition)

    def source(self, source: Source) -> None:
        """Add a source."""
        if not isinstance(source, Source):
            raise GlueframeError(f"{source!r} is not a source, such as gf.PointSource(...)")
        self._sources.append(source)

    def build(self) -> System:
        """The coupled system. Refuses a face that is still open."""
        if not self._subdomains:
            raise GlueframeError("there is nothing to build: add a subdomain first")
        if unclosed := [_openness(each) for each in self._outlines.values() if len(each.open)]:
            more = f" and {len(unclosed) - 12} more" if len(unclosed) > 12 else ""
            raise GlueframeError(
                f"faces are left open: {', '.join(unclosed[:12])}{more}; connect or bound them"
            )
        weights = {name: outline.weights for name, outline in self._outlines.items()}
        scheme = Scheme.of(self._subdomains, self._joints, self._walls, weights, self._upwind)
        return System(scheme, tuple(self._sources), tuple(self._checks))

    def _find(self, name: str) -> Outline:
        if not isinstance(name, str):
            raise GlueframeError(f'a face is named as "subdomain.face", not by {type(name)}')
        subdomain = name.partition(".")[0]
        if subdomain not in self._subdomains:
            raise unknown("subdomain", subdomain, self._subdomains)
        if name not in self._outlines:
            raise unknown("face", name, self._faces_of(subdomain))
        return self._outlines[name]

    def _faces_of(self, subdomain: str) -> list[str]:
        return [f"{subdomain}.{key}" for key in self._subdomains[subdomain].faces]

    def _unused(self, names: Iterable[str], *, partly: bool) -> list[Outline]:
        """The named faces, if none is used already (or wholly, if `partly`) or named twice."""
        found: dict[str, Outline] = {}
        for outline in map(self._find, names):
            if outline.name in found:
                raise GlueframeError(f"{outline.name} is used twice in one call")
            seen = outline
            for other in found.values() if outline.face.edges is not None else ():
                if other.subdomain == outline.subdomain:
                    seen = seen.yielding_to(attrs.evolve(other, walled=True))
            if seen.used_by and not (partly and len(seen.open) and not seen.ceded.any()):
                raise GlueframeError(f"{seen.name} is used twice: it is closed by {seen.used_by}")
            found[outline.name] = outline
        return list(found.values())

    def _take(self, interface: interfaces.Interface) -> None:
        modes = {outline.face.projection.modes for outline in interface.outlines}
        checks = [check_glue(self._glue, count) for count in sorted(modes)]
        if interface.warning:
            warnings.warn(interface.warning, GlueframeWarning, stacklevel=3)
        self._joints += interface.joints
        self._checks += [check for check in checks if check not in self._checks]
        self._update(interface.outlines)

    def _close(self, names: Iterable[str], condition: Condition) -> None:
        for name in names:
            outline = self._outlines[name]
            if not len(outline.open):
                continue
            face, arcs = outline.face, outline.arcs
            self._walls.append(
                wall_on_pieces(name, face, arcs, outline.open, condition, self._glue)
                if len(outline.joined)
                else wall_at_nodes(name, face, ~on_intervals(face, outline.ceded), condition)
            )
            used_by = f"the condition {type(condition).__name__}"
            self._update([attrs.evolve(outline, walled=True, used_by=used_by)])

    def _update(self, outlines: list[Outline]) -> None:
        self._outlines |= {outline.name: outline for outline in outlines}
        for outline in outlines:
            for name in self._faces_of(outline.subdomain):
                self._outlines[name] = self._outlines[name].yielding_to(outline)


def _require_condition(condition: object) -> None:
    if isinstance(condition, type) or not isinstance(condition, Condition):
        raise GlueframeError(f"{condition!r} is not a boundary condition, such as gf.Free()")


def _offset(shift: tuple[float, float] | None) -> complex:
    return 0 if shift is None else complex(*as_point("shift", shift))


def _openness(outline: Outline) -> str:
    if not len(outline.joined):
        return outline.name
    length, middle = outline.open.describe(outline.arcs)
    return f"{outline.name} (a length of {length:.3g}, at {place(plane(np.array(middle)))})"
