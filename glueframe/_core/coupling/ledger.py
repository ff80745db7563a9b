"""Every face of a coupler, and what has closed it so far."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Self, cast

import attrs

from glueframe._core.contract.capabilities import follows
from glueframe._core.contract.projection import GlueSpace
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.contract.surface import AnySurface
from glueframe._core.coupling.conditions import Condition
from glueframe._core.coupling.glue import Joint, Wall, under, wall_at_nodes, wall_on_pieces
from glueframe._core.coupling.laws import Law
from glueframe._core.coupling.outline import FaceName, Outline, on_intervals
from glueframe._core.coupling.surfaces import SurfaceOutline
from glueframe._core.errors import GlueframeError, unknown


@attrs.frozen(eq=False)
class Interface:
    """The joints found, the faces as they stand with them, and a warning if one is due."""

    joints: list[Joint]
    outlines: list[Outline]
    warning: str | None

    def after(self, outlines: Iterable[Any]) -> list[Any]:
        """Any outlines, as they stand with these joints."""
        joined = {each.name: each for each in self.outlines}
        return [joined.get(each.name, each) for each in outlines]


@contextmanager
def provisional(*tables: list[Any] | dict[Any, Any]) -> Iterator[None]:
    """What the block adds to these is taken out again if it raises. Nothing is copied."""
    lengths = [len(table) for table in tables]
    try:
        yield
    except BaseException:
        for table, length in zip(tables, lengths, strict=True):
            while len(table) > length:
                table.pop() if isinstance(table, list) else table.popitem()
        raise


@attrs.define
class Ledger:
    """Faces go by "subdomain.face".

    Attributes:
        faces: for each subdomain and each of its faces' names, the outlines that it stands for:
            one, or those of the parts into which the subdomain was split.
    """

    faces: dict[str, Mapping[str, list[str]]] = attrs.field(factory=dict)
    outlines: dict[str, Outline] = attrs.field(factory=dict)
    joints: list[Joint] = attrs.field(factory=list)
    walls: list[Wall] = attrs.field(factory=list)

    def copy(self) -> Self:
        return type(self)(*(each.copy() for each in attrs.astuple(self, recurse=False)))

    @contextmanager
    def all_or_nothing(self, outlines: Iterable[Outline] = ()) -> Iterator[None]:
        """For a block that enters subdomains, or closes faces of those that have these outlines."""
        owners = {outline.subdomain for outline in outlines}
        before = {name: self.outlines[name] for o in owners for [name] in self.faces[o].values()}
        try:
            with provisional(self.faces, self.outlines, self.joints, self.walls):
                yield
        except BaseException:
            self.outlines |= before
            raise

    def enter(self, name: str, subdomain: Subdomain) -> None:
        faces, fields = subdomain.faces.items(), subdomain.fields
        outlines = {key: _outline(FaceName(f"{name}.{key}"), face, fields) for key, face in faces}
        self.faces[name] = {key: [outline.name] for key, outline in outlines.items()}
        self.outlines |= {outline.name: outline for outline in outlines.values()}

    def enter_whole(self, name: str, parts: Iterable[str], seams: Collection[str]) -> None:
        """Let a split subdomain's faces stand for what its seams leave open of its parts'."""
        faces: dict[str, list[str]] = {}
        for part in parts:
            for key, [face] in self.faces[part].items():
                if face not in seams:
                    faces.setdefault(key, []).append(face)
        self.faces[name] = faces

    def unused(self, names: Iterable[str], *, partly: bool) -> list[list[Outline]]:
        """What each name stands for, if none is used already (or wholly, if `partly`) or twice."""
        found: list[list[Outline]] = []
        earlier: dict[str, list[Outline]] = defaultdict(list)
        for name in names:
            pieces = [self._beside(each, earlier[each.subdomain]) for each in self._find(name)]
            for each in pieces:
                earlier[each.subdomain].append(each)
            used = [each for each in pieces if each.used_by]
            spent = any(each.ceded.any() for each in used) or not any(len(p.open) for p in pieces)
            if used and (spent or not partly):
                cure = "; bound named faces first, as bound(condition) alone closes all the rest"
                closer = used[0].used_by + cure * used[0].walled
                raise GlueframeError(f"{name} is used twice: it is closed by {closer}")
            found.append(pieces)
        return found

    @property
    def lawful(self) -> list[Joint | Wall]:
        """The joints and the walls that have a law."""
        closures: list[Joint | Wall] = [*self.joints, *self.walls]
        return [each for each in closures if each.law]

    def join(self, interface: Interface, law: Law | None = None) -> None:
        self.joints += [each if law is None else under(law, each) for each in interface.joints]
        self._update(interface.outlines)

    def close(self, names: Iterable[str], condition: Condition | Law, glue: GlueSpace) -> None:
        """Put a wall on whatever is open of these faces, or if one is refused, on none."""
        names, used_by = list(names), f"the condition {type(condition).__name__}"
        with self.all_or_nothing(self.outlines[name] for name in names):
            for name in names:
                outline = self.outlines[name]
                if len(outline.open):
                    self.walls.append(_checked(_wall(outline, condition, glue)))
                    self._update([attrs.evolve(outline, walled=True, used_by=used_by)])

    def require_closed(self) -> None:
        if unclosed := [each for each in self.outlines.values() if len(each.open)]:
            more = f" and {len(unclosed) - 12} more" if len(unclosed) > 12 else ""
            listed = ", ".join(each.openness for each in unclosed[:12])
            raise GlueframeError(f"faces are left open: {listed}{more}; connect or bound them")

    def pieces(self, name: str) -> list[str]:
        """The faces that a name stands for."""
        if not isinstance(name, str):
            raise GlueframeError(f'a face is named as "subdomain.face", not by {name!r}')
        subdomain, key = FaceName(name).subdomain, FaceName(name).key
        if not key and (owners := [each for each in self.faces if name in self.faces[each]]):
            raise GlueframeError(f'a face is named as "subdomain.face": write "{owners[0]}.{name}"')
        if subdomain not in self.faces:
            raise unknown("subdomain", subdomain, self.faces)
        if key not in self.faces[subdomain]:
            raise unknown("face", name, (f"{subdomain}.{each}" for each in self.faces[subdomain]))
        return self.faces[subdomain][key]

    def _find(self, name: str) -> list[Outline]:
        return [self.outlines[each] for each in self.pieces(name)]

    @staticmethod
    def _beside(outline: Outline, earlier: list[Outline]) -> Outline:
        """A face as it will be once its subdomain's earlier faces in the same call are closed."""
        for other in earlier:
            if other.name == outline.name:
                raise GlueframeError(f"{outline.name} is used twice in one call")
            if outline.face.edges is not None:
                outline = outline.yielding_to(attrs.evolve(other, walled=True))
        return outline

    def _update(self, outlines: list[Outline]) -> None:
        self.outlines |= {outline.name: outline for outline in outlines}
        for outline in outlines:
            for [name] in self.faces[outline.subdomain].values():
                self.outlines[name] = self.outlines[name].yielding_to(outline)


def _outline(name: FaceName, face: Any, fields: Sequence[str]) -> Any:
    if isinstance(face, AnySurface):
        return SurfaceOutline.of(name, face, fields)
    return Outline.of(name, face, fields)


def _wall(outline: Outline | SurfaceOutline, condition: Condition | Law, glue: GlueSpace) -> Wall:
    if isinstance(outline, SurfaceOutline):
        return outline.wall(condition)
    name, face = outline.name, outline.face
    if len(outline.joined):
        return wall_on_pieces(name, face, outline.arcs, outline.open, condition, glue)
    return wall_at_nodes(name, face, ~on_intervals(face, outline.ceded), condition)


def _checked(wall: Wall) -> Wall:
    """With its law imposed, if it has one. Refuses a wall that could give energy."""
    if not follows(wall.condition, Condition):
        return under(cast(Law, wall.condition), wall)
    wall.reflection()
    return wall
