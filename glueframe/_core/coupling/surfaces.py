"""Surfaces in a coupler: how much of each is open, and the interfaces of those that touch."""

import itertools
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.projection import GlueSpace
from glueframe._core.contract.surface import Surface
from glueframe._core.coupling.conditions import Condition
from glueframe._core.coupling.glue import Wall, wall_at_nodes
from glueframe._core.coupling.interfaces import Interface
from glueframe._core.coupling.laws import Law
from glueframe._core.coupling.meanings import compare_ports
from glueframe._core.coupling.outline import FaceName
from glueframe._core.coupling.surface_glue import components, join_surfaces
from glueframe._core.errors import GeometryError, GlueframeError, place
from glueframe._core.matching.overlaps import Gap, overlaps
from glueframe._core.matching.sheet import Sheet


@attrs.frozen(eq=False)
class SurfaceOutline:
    """A surface and its state, as an `Outline` is a face's.

    Attributes:
        joined: the rectangles of its parameters that lie on interfaces, each shaped like `ends`.
        covered: the share of each node that those take.
    """

    ceded: ClassVar[np.ndarray] = np.zeros(0, bool)

    name: FaceName
    face: Surface
    fields: Sequence[str]
    sheet: Sheet
    joined: tuple[Array, ...] = ()
    covered: Any = 0.0
    walled: bool = False
    used_by: str = ""

    @property
    def subdomain(self) -> str:
        return self.name.subdomain

    @property
    def weights(self) -> Array:
        return self.face.weights

    @cached_property
    def open(self) -> list[Array]:
        """The rectangles that nothing has closed yet. Refuses one that is joined twice."""
        corners, found = np.vstack([self.sheet.ends, *self.joined]), []
        cuts = [np.unique(corners[:, r]) for r in range(2)]
        slivers = [1e-3 * np.diff(each).min() for each in self.face.breakpoints]
        for spans in itertools.product(*map(itertools.pairwise, cuts)) if not self.walled else ():
            if (np.diff(spans).ravel() > slivers).all():
                middle = np.mean(spans, axis=1)
                takers = sum(((low < middle) & (middle < high)).all() for low, high in self.joined)
                if takers > 1:
                    raise GeometryError(
                        f"{self.name} is met by two faces at once, at {self._place(middle)}: their "
                        "subdomains overlap"
                    )
                found += [] if takers else [np.transpose(spans)]
        return found

    @property
    def openness(self) -> str:
        """For a message, where it is open."""
        largest = max(self.open, key=lambda ends: np.diff(ends, axis=0).prod())
        area = self.face.weights @ (1 - self.covered * np.ones(len(self.weights)))
        where = f" (an area of {area:.3g}, at {self._place(largest.mean(axis=0))})"
        return self.name + where * bool(self.joined)

    def wall(self, condition: Condition | Law) -> Wall:
        """On all that is open. Each node has the share that the interfaces have left of it."""
        shares = 1 - self.covered * np.ones(len(self.weights))
        nodes = np.abs(shares) > 1e-12
        wall = wall_at_nodes(self.name, self.face, nodes, condition, np.abs(shares))
        lengths, negative = self.face._spacings.max(axis=0)[nodes], shares[nodes] < 0
        return attrs.evolve(wall, lengths=lengths, negative=negative if negative.any() else None)

    def yielding_to(self, other: Self) -> Self:
        return self

    def _place(self, parameters: Array) -> str:
        return place(self.sheet.position(parameters[:, None])[:, 0])


def between(
    near: Sequence[Sequence[SurfaceOutline]],
    far: Sequence[Sequence[SurfaceOutline]],
    shift: Array,
    glue: GlueSpace,
    *,
    whole: bool,
) -> Interface:
    """As for curves: where `near`, moved by `shift`, lies on `far`."""
    first, second = list(itertools.chain(*near)), list(itertools.chain(*far))
    interface, gaps = _interface(itertools.product(first, second), shift, glue)
    after: dict[str, Any] = {outline.name: outline for outline in interface.outlines}
    for face, others in [*((each, second) for each in near), *((each, first) for each in far)]:
        met = any(each.name in after for each in face)
        for outline in (after.get(each.name, each) for each in face):
            if not met or (whole and outline.open):
                _refuse_gaps(gaps, [outline.name])
                raise GeometryError(
                    f"{outline.openness} does not meet {', '.join(o.name for o in others)}"
                    + f": it lies {_distance(outline, others, shift * (-1) ** (others is first))}"
                    + "; name the faces that it meets, "
                    + ("or give rest= a boundary condition" if met else "or if periodic, a shift=")
                )
    return interface


def touching(outlines: Sequence[SurfaceOutline], glue: GlueSpace, lips: Any = ()) -> Interface:
    """The interface of all that touches among the open parts of these surfaces, but for `lips`."""
    outlines = [each for each in outlines if each.name not in lips]
    low, high = np.transpose([each.sheet.box for each in outlines], (1, 0, 2))
    close = (
        (outlines[k], outlines[other])
        for k in range(len(outlines))
        for other in k + 1 + np.flatnonzero(((low[k] <= high) & (low <= high[k])).all(1)[k + 1 :])
    )
    interface, gaps = _interface(close, np.zeros(3), glue)
    after = {each.name: each for each in list[Any]([*outlines, *interface.outlines])}
    # Within one subdomain, faces that are apart are the sides of a thin layer or of a slit.
    gaps = {
        (a, b): gap
        for (a, b), gap in gaps.items()
        if a.subdomain != b.subdomain and after[a].open and after[b].open
    }
    _refuse_gaps(gaps, after)
    return interface


def refuse_overlaps(outlines: Sequence[SurfaceOutline]) -> None:
    """Refuse an open surface that lies inside another subdomain, by the solid angle of that."""
    probes = [
        (each, each.sheet.position(ends[0, :, None] + np.diff(ends, axis=0).T * _SPREAD))
        for each in outlines
        for ends in each.open
    ]
    by_owner = itertools.groupby(sorted(outlines, key=lambda o: o.subdomain), lambda o: o.subdomain)
    for name, group in by_owner:
        own = [each.face for each in group]
        nodes = np.hstack([face.nodes for face in own])
        areas = np.hstack([face.normals * face.weights for face in own])
        cell, box = (
            np.hstack([face._spacings.max(axis=0) for face in own]),
            np.sort(nodes)[:, [0, -1]],
        )
        for outline, points in probes:
            inside = ((box[:, :1] < points) & (points < box[:, 1:])).all(axis=0)
            for point in points[:, inside].T if outline.subdomain != name else ():
                distances = np.linalg.norm(offsets := nodes - point[:, None], axis=0)
                if (distances > cell).all() and (offsets * areas / distances**3).sum() > 2 * np.pi:
                    raise GeometryError(
                        f"{outline.name} lies {distances.min():.2e} inside {name}, at "
                        f"{place(point)}: the subdomains overlap; move one, or cut it back"
                    )


#: Where in a rectangle it is tried.
_SPREAD = np.reshape(np.meshgrid(*[np.linspace(0.05, 0.95, 4)] * 2), (2, -1))


def _interface(
    pairs: Iterable[tuple[SurfaceOutline, SurfaceOutline]], shift: Array, glue: GlueSpace
) -> tuple[Interface, dict[tuple[FaceName, FaceName], Gap]]:
    if getattr(glue, "basis", None):
        raise GlueframeError(
            f"{type(glue).__name__} has a basis, which serves curves only; in three dimensions use "
            "the default glue"
        )
    joints, after, doubt = [], dict[str, Any](), None
    gaps: dict[tuple[FaceName, FaceName], Gap] = {}
    for pair in pairs:
        names, moved = (pair[0].name, pair[1].name), Sheet(pair[0].face, shift)
        found, gap = overlaps((moved if shift.any() else pair[0].sheet, pair[1].sheet), names)
        gaps |= {names: gap} if gap else {}
        for overlap in found:
            if any(np.allclose(overlap.rectangle(0), each) for each in pair[0].joined):
                continue
            doubt = _compare(*pair) or doubt
            joints.append(join_surfaces(names, overlap, glue))
            for k, side in enumerate(joints[-1].sides):
                outline = after.get(names[k], pair[k])
                after[names[k]] = attrs.evolve(
                    outline,
                    joined=(*outline.joined, overlap.rectangle(k)),
                    covered=outline.covered + side.coverage,
                    used_by=outline.used_by or f"its interface with {names[1 - k]}",
                )
    for outline in after.values():
        outline.open  # noqa: B018 (it refuses a face that is met twice)
    return Interface(list[Any](joints), list(after.values()), doubt), gaps


def _compare(*outlines: Any) -> str | None:
    """As `compare_ports`. A port that both have must also be tangential in both, or in neither."""
    doubt = compare_ports(*outlines)
    near, far = ({port: axis < 0 for port, axis, _ in components(each.face)} for each in outlines)
    shared = min(len(each.face.ports.impedance) for each in outlines)
    if any(near.get(port) != far.get(port) for port in range(shared)):
        raise GlueframeError(
            f"{outlines[0].name} and {outlines[1].name} cannot be joined, as one has a scalar port "
            "where the other has a tangential one; give both subdomains physics of one kind"
        )
    return doubt


def _refuse_gaps(gaps: dict[tuple[FaceName, FaceName], Gap], names: Iterable[str]) -> None:
    for (a, b), (size, point) in gaps.items():
        if a in names or b in names:
            raise GeometryError(
                f"{a} and {b} {'leave a gap of' if size > 0 else 'overlap by'} up to "
                f"{abs(size):.2e}, at {place(point)}; let both mappings give the same surface there"
            )


def _distance(outline: SurfaceOutline, others: Sequence[SurfaceOutline], shift: Array) -> str:
    """How far what is open of it gets from the others, and where."""
    points = outline.sheet.position(np.transpose([ends.mean(axis=0) for ends in outline.open]))
    found = (other.sheet.closest(points + shift[:, None]) for other in others)
    distances = np.min([np.hypot(each.gaps, each.beside) for each in found], axis=0)
    return f"up to {distances.max():.2e} away, at {place(points[:, distances.argmax()])}"
