"""Join surfaces that are named, or that are found to touch."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.contract.projection import GlueSpace
from glueframe._core.coupling.glue import Joint
from glueframe._core.coupling.ledger import Interface
from glueframe._core.coupling.meanings import compare_ports
from glueframe._core.coupling.outline import FaceName, unshared
from glueframe._core.coupling.surfaces import SurfaceOutline
from glueframe._core.errors import GeometryError, GlueframeError, place
from glueframe._core.matching.sheet import Sheet
from glueframe._surfaces.cells import MeshCells, cells_of
from glueframe._surfaces.contact import contact
from glueframe._surfaces.joints import SurfaceJoint, components
from glueframe._surfaces.lines import join_grids
from glueframe._surfaces.locating import nearest_points
from glueframe._surfaces.mortar import Glued, join_cells, join_same_nodes
from glueframe._surfaces.overlaps import Gap, overlaps
from glueframe._surfaces.pointwise import at_points
from glueframe._surfaces.vicinity import Offer, Vicinity

#: Two surfaces, each with the cells that it offers.
_Pair = tuple[SurfaceOutline, Indices, SurfaceOutline, Indices]
#: About this many points of each open face are looked for inside other subdomains.
_PROBES = 16


@attrs.frozen(eq=False)
class Surfaces:
    """The `Matcher` of three dimensions, for the surfaces that a process holds."""

    vicinity: Vicinity

    def between(
        self,
        near: Sequence[Sequence[SurfaceOutline]],
        far: Sequence[Sequence[SurfaceOutline]],
        shift: Array,
        glue: GlueSpace,
        *,
        whole: bool,
    ) -> Interface:
        sides = [
            [Offer(each, each.open) for each in itertools.chain(*side)] for side in (near, far)
        ]
        pairs = self.vicinity.pairs(sides[0], sides[1], shift)
        interface, gaps = _interface(((*a, *b) for a, b in pairs), shift, glue)
        after: dict[str, Any] = {outline.name: outline for outline in interface.outlines}
        faces = [(0, each) for each in near] + [(1, each) for each in far]
        pieces = [(k, o.name, o.name in after) for k, (_, face) in enumerate(faces) for o in face]
        pieces = self.vicinity.everywhere("the faces that have met", pieces)
        met = {k for k, _, joined in pieces if joined}
        for k, (side, face) in enumerate(faces):
            for outline in (after.get(each.name, each) for each in face):
                if k not in met or (whole and len(outline.open)):
                    _refuse_gaps(gaps, [outline.name])
                    names = (name for j, name, _ in pieces if faces[j][0] != side)
                    others = {
                        o.name: o for o, _ in (*sides[1 - side], *(p[1 - side] for p in pairs))
                    }
                    distance = _distance(outline, [*others.values()], shift * (-1) ** side)
                    cure = (
                        "or give rest= a boundary condition"
                        if k in met
                        else "or if periodic, a shift="
                    )
                    raise GeometryError(
                        f"{outline.openness} does not meet {', '.join(names)}: it lies {distance}; "
                        f"name the faces that it meets, {cure}"
                    )
        return interface

    def touching(
        self, outlines: Sequence[SurfaceOutline], glue: GlueSpace, lips: Collection[str] = ()
    ) -> Interface:
        # Where faces share cells, a lip or else the smallest one stands for them.
        offered, seen = {}, dict[str, Indices]()
        for each in sorted(outlines, key=lambda each: (each.name not in lips, len(each.ceded))):
            offered[each.name] = cells = each.open
            if (numbers := each.face.edges) is not None:
                earlier = seen.get(each.subdomain, numbers[:0])
                offered[each.name] = cells[~np.isin(numbers[cells], earlier)]
                seen[each.subdomain] = np.append(earlier, numbers)
        outlines = [each for each in outlines if each.name not in lips and len(offered[each.name])]
        offers = [Offer(each, offered[each.name]) for each in outlines]
        pairs = self.vicinity.pairs(offers, None, np.zeros(3))
        interface, gaps = _interface(((*a, *b) for a, b in pairs), np.zeros(3), glue)
        left = (each.name for each in interface.after(outlines) if len(each.open))
        unclosed = set(self.vicinity.everywhere("the faces that are left", left))
        joined = defaultdict(list)
        for met in list[Any](interface.outlines):
            joined[met.subdomain].append(met)
        # Within one subdomain, faces that are apart are the sides of a thin layer or of a slit.
        gaps = {
            (a, b): gap
            for (a, b), gap in gaps.items()
            if a.subdomain != b.subdomain and {a, b} <= unclosed
            if not any(_lies_in(gap, each) for each in joined[a.subdomain] + joined[b.subdomain])
        }
        _refuse_gaps(gaps, unclosed)
        return interface

    def depths(self, outlines: Sequence[SurfaceOutline], points: Array) -> Array:
        """By the solid angle of the subdomain's surfaces."""
        faces = [each.face for each in outlines]
        nodes, counted = np.hstack([face.nodes for face in faces]), np.hstack([*unshared(faces)])
        areas = np.hstack([face.normals * face.weights for face in faces]) * counted
        cell = np.hstack([face._spacings.max(axis=0) for face in faces])
        depth = np.zeros(points.shape[1])
        for k, point in enumerate(points.T[..., None]):
            distances = np.linalg.norm(offsets := nodes - point, axis=0)
            if (distances > cell).all() and (offsets * areas / distances**3).sum() > 2 * np.pi:
                feet = [nearest_points(each.geometry, point)[0] for each in outlines]
                depth[k] = np.linalg.norm(feet - point, axis=1).min()
        return depth

    def probes(self, outline: SurfaceOutline) -> Array:
        return _probes(outline)

    def at_points(self, joint: SurfaceJoint, shift: Array) -> Joint:
        return at_points(joint, shift)


def _probes(outline: SurfaceOutline) -> Array:
    """The middles of some of its open cells."""
    return outline.middles(np.random.default_rng(0).permutation(outline.open)[:_PROBES])


def _interface(
    pairs: Iterable[_Pair], shift: Array, glue: GlueSpace
) -> tuple[Interface, dict[tuple[FaceName, FaceName], Gap]]:
    if getattr(glue, "basis", None):
        raise GlueframeError(
            f"{type(glue).__name__} has a basis, which serves curves only; in three dimensions use "
            "the default glue"
        )
    joints, after, doubt, poor = [], dict[str, Any](), None, None
    gaps: dict[tuple[FaceName, FaceName], Gap] = {}
    clash: GeometryError | None = None
    for pair in pairs:
        outlines = pair[::2]
        names = outlines[0].name, outlines[1].name
        if (names[1], tuple(shift)) in outlines[0].joined:
            continue
        try:
            made = list(_joints(pair, shift, glue))
        except GeometryError as error:
            made, clash = [], clash or error
        for found in made:
            if isinstance(found, Gap):
                gaps[names] = found
                continue
            doubt, poor = _compare(*outlines) or doubt, found.warning or poor
            joints.append(found.joint)
            for k, side in enumerate(found.joint.sides):
                outline = after.get(names[k], outlines[k])
                after[names[k]] = attrs.evolve(
                    outline,
                    joined=(*outline.joined, (names[1 - k], tuple(shift * (-1) ** k))),
                    taken=outline.taken + found.taken[k],
                    covered=outline.covered + side.coverage,
                    slack=max(outline.slack, found.slack),
                    used_by=outline.used_by or f"its interface with {names[1 - k]}",
                )
    if clash:
        # The depth of a thin overlap says more than that its sides lie on each other.
        _refuse_gaps(gaps, [a for (a, _), gap in gaps.items() if gap.size < 0])
        raise clash
    for outline in after.values():
        outline.open  # noqa: B018 (it refuses a face that is met twice)
    warning = "\n".join(filter(None, (doubt, poor))) or None
    return Interface(list[Any](joints), list(after.values()), warning), gaps


def _joints(pair: _Pair, shift: Array, glue: GlueSpace) -> Iterator[Glued | Gap]:
    """By the cheapest glue that serves: that of grid lines, of the same nodes, or a mortar."""
    near, ours, far, theirs = pair
    names, lips = (near.name, far.name), near.name == far.name and not shift.any()
    if isinstance(near.geometry, Sheet) and isinstance(far.geometry, Sheet):
        moved = Sheet(near.geometry.surface, shift) if shift.any() else near.geometry
        found = [] if lips else overlaps((moved, far.geometry))
        if isinstance(found, Gap):
            yield found
        for each in found if isinstance(found, list) else ():
            yield Glued(join_grids(names, each, glue), [each.taken(0), each.taken(1)])
        if found is not None:
            return
    a, b = cells_of(near, ours, shift, far.box), cells_of(far, theirs, 0 * shift, near.box + shift)
    if not (len(a.numbers) and len(b.numbers)):
        return
    if (
        isinstance(a, MeshCells)
        and isinstance(b, MeshCells)
        and (same := join_same_nodes(a, b, lips))
    ):
        yield same
        taken = [same.taken[0] + same.taken[1]] * 2 if lips else same.taken
        a, b = (s.only(t[s.numbers] == 0) for s, t in zip((a, b), taken, strict=True))
    if len(a.numbers) and len(b.numbers):
        if (met := contact(a, b, lips)).gap:
            yield met.gap
        elif met.parts:
            yield join_cells((a, b), met)


def _compare(*outlines: SurfaceOutline) -> str | None:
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


def _lies_in(gap: Gap, outline: SurfaceOutline) -> bool:
    """Whether a surface runs through what seems an overlap, which is then a stack of layers."""
    foot = nearest_points(outline.geometry, gap.point[:, None])[0][:, 0] - gap.point
    distance = np.linalg.norm(foot)
    return bool(0.7 * distance < -foot @ gap.normal < -0.99 * gap.size)


def _refuse_gaps(gaps: dict[tuple[FaceName, FaceName], Gap], names: Iterable[str]) -> None:
    for (a, b), (size, point, _) in gaps.items():
        if a in names or b in names:
            raise GeometryError(
                f"{a} and {b} {'leave a gap of' if size > 0 else 'overlap by'} up to "
                f"{abs(size):.2e}, at {place(point)}; let both sides have the same surface there"
            )


def _distance(outline: SurfaceOutline, others: Sequence[SurfaceOutline], shift: Array) -> str:
    """How far what is open of it gets from the others, and where."""
    if not others:  # They are on other ranks.
        return "nowhere near"
    moved = (points := _probes(outline)) + shift[:, None]
    offsets = [nearest_points(other.geometry, moved)[0] - moved for other in others]
    distances = np.linalg.norm(offsets, axis=1).min(axis=0)
    return f"up to {distances.max():.2e} away, at {place(points[:, distances.argmax()])}"
