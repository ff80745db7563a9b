"""From bodies to skins whose triangles are as large as the waves and the curvature allow."""

import contextlib
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._solids.bodies import Body, ask, unusable
from glueframe_meshing._solids.facets import Shell
from glueframe_meshing._solids.features import Negligible, simplified
from glueframe_meshing._solids.skins import (
    OPEN,
    OUTSIDE,
    Skin,
    enclosed,
    lattice,
    lengths,
    within,
)

#: By how much cells grow over a distance of their own size.
GRADING = 0.7
#: Netgen may take so many seconds for a skin, and so many more for each facet or triangle.
_SECONDS, _SECONDS_EACH = 20.0, 4e-3
_REFINEMENTS = 4


@attrs.frozen(eq=False)
class Fineness:
    """What a skin must resolve.

    Attributes:
        sizes: of the cells, by the label of each material.
        turn: the angle through which a triangle may turn.
        order: of the patches.
        spots: rows of x, y, z and a smaller size there.
        wary: whether Netgen shrinks the cells at every bend and every narrow place, however slight.
            Otherwise it does so at bends, unless the spots are `complete` and do that.
    """

    sizes: Mapping[int, float]
    turn: float
    order: int
    negligible: Negligible
    spots: gf.Array = attrs.Factory(lambda: np.empty((0, 4)))
    complete: bool = False
    wary: bool = False

    def fitting(self, bodies: Sequence[Body]) -> "Fineness":
        """Nothing is negligible that is much of a body."""
        least, own = min(each.size for each in bodies), self.negligible
        negligible = Negligible(min(own.width, least / 25), min(own.shift, least / 100))
        return attrs.evolve(self, negligible=negligible)

    def options(self, scale: float) -> dict[str, float | None]:
        return {
            "maxh": max(self.sizes.values()) / scale,
            "minh": self.negligible.width * (0.2 if self.wary else 2) / scale,
            "grading": GRADING,
            "curvaturesafety": 1e-6 if self.complete and not self.wary else 1 / self.turn,
            "segmentsperedge": 0.5 if self.wary else 1e-6,
            "closeedgefac": 1.0 if self.wary else None,
        }


def surveyed(body: Body, fineness: Fineness) -> tuple[Skin, bool]:
    """Of a body alone, with its normals pointing out of it; and whether it lost tiny faces."""
    fineness = attrs.evolve(fineness, sizes={1: body.size / 2}).fitting([body])
    tiny = False
    try:
        if body.shells:
            own = [_on_facets(body, each, fineness, body.size / 2) for each in body.shells]
            sides = [[OUTSIDE, 1] if cavity else [1, OUTSIDE] for cavity in body.cavities]
            skin = Skin.joined([_between(*each) for each in zip(own, sides, strict=True)])
        else:
            skin = _alone(body, fineness)
            skin = skin.only((skin.sides == OUTSIDE).any(axis=1))
            tiny = bool(lengths(skin.corners).min() < fineness.negligible.width)
            skin = simplified(skin, fineness.negligible)
    except gf.GeometryError as error:
        raise unusable(repr(body.name), error) from None
    # Turning the lattice over swaps its last two shares.
    mirror = np.lexsort(lattice(skin.order)[:, :0:-1].T)
    turned = skin.sides[:, :1] != 1
    nodes = np.where(turned[..., None], skin.nodes[:, mirror], skin.nodes)
    triangles = np.where(turned, skin.triangles[:, [0, 2, 1]], skin.triangles)
    return _between(attrs.evolve(skin, triangles=triangles, nodes=nodes), [1, OUTSIDE]), tiny


def wrapped(bodies: Mapping[int, Body], box: gf.Array, fineness: Fineness) -> Skin:
    """What bounds the materials in a box."""
    fineness = fineness.fitting([*bodies.values()])
    skin = _of_solids({k: each for k, each in bodies.items() if not each.shells}, box, fineness)
    shells = [
        (k, *each) for k, b in bodies.items() for each in zip(b.shells, b.cavities, strict=True)
    ]
    skin, hosts = simplified(skin, fineness.negligible), dict[int, int]()
    for label, shell, cavity in sorted(shells, key=lambda each: -enclosed(each[1].facets)):
        size = min(fineness.sizes[OPEN], fineness.sizes.get(label, np.inf))
        own = _on_facets(bodies[label], shell, fineness, size)
        host, held = _placed(bodies[label], own, skin)
        inner = hosts.setdefault(label, host) if cavity else label
        hosts.setdefault(label, host)
        sides = np.where(held[:, None] & (skin.sides == host), inner, skin.sides)
        skin = Skin.joined([attrs.evolve(skin, sides=sides), _between(own, [inner, host])])
    meshed = np.isin(skin.sides, [*fineness.sizes]).any(axis=1)
    return skin.only(meshed).welded(box) if meshed.any() else skin.only(meshed)


def _alone(body: Body, fineness: Fineness) -> Skin:
    """If need be, the body loses the tips of its cones, and Netgen is made wary."""
    try:
        return _of_solids({1: body}, None, fineness)
    except gf.GeometryError as error:
        for wary in (False, True) * ("crashed" not in str(error)):
            with contextlib.suppress(gf.GeometryError):
                if not wary:
                    ask(_SECONDS, "blunted", str(body.path), fineness.negligible.width)
                return _of_solids({1: body}, None, attrs.evolve(fineness, wary=wary))
        raise


def _between(skin: Skin, sides: Sequence[int]) -> Skin:
    return attrs.evolve(skin, sides=np.tile(sides, (len(skin.triangles), 1)))


def _closed(skin: Skin) -> Skin:
    if not len(skin.triangles):
        raise gf.GeometryError("Netgen cannot mesh its surface")
    if (gap := skin.gap()) is not None:
        raise gf.GeometryError(
            f"its surface is not closed at {gf.place(gap)}, or has a faulty face"
        )
    return skin


def _of_solids(bodies: Mapping[int, Body], box: gf.Array | None, fineness: Fineness) -> Skin:
    hull = bodies[1].hull if box is None else box
    scale, sizes = np.ptp(hull, axis=1).max() / 10, fineness.sizes
    count = len(fineness.spots) * 10 + 1200 * (scale / min(sizes.values())) ** 2
    made = ask(
        _SECONDS
        + _SECONDS_EACH * (count + sum(b.path.stat().st_size for b in bodies.values()) / 50),
        "cad_skin",
        {label: str(body.path) for label, body in bodies.items()},
        box,
        (hull.mean(axis=1), scale),
        dict(sizes),
        lattice(fineness.order)[:, 1:] / fineness.order,
        fineness.spots,
        fineness.options(scale),
    )
    if len(made) == 2:
        a, b = (bodies[label].name for label in made)
        raise CrossingError(
            f"obstacles {a!r} and {b!r} cross each other, and one has a fill; cut the one out of "
            "the other, so that they only touch"
        )
    return _closed(Skin(*made))


class CrossingError(gf.GeometryError):
    """No finer mesh would mend this."""


def _on_facets(body: Body, shell: Shell, fineness: Fineness, size: float) -> Skin:
    """Netgen's triangles, made finer wherever they turn too much."""
    frame = shell.hull.mean(axis=1), np.ptp(shell.hull, axis=1).max() / 10
    shell.save(path := body.path.with_suffix(".stl"), *frame)
    size = min(size, 5 * frame[1] * fineness.turn)
    options = fineness.options(frame[1]) | {"maxh": size / frame[1], "linelengthfac": None}
    crease = np.clip(0.9 * np.degrees(shell.slightest_crease(fineness.negligible.shift)), 1, 30)
    options |= {"yangle": crease, "contyangle": crease / 1.5}
    spots, shares = fineness.spots, lattice(fineness.order) / fineness.order
    for _ in range(_REFINEMENTS):
        count = len(shell.facets) + 10 * len(spots) + 1200 * (frame[1] / size) ** 2
        seconds = _SECONDS + _SECONDS_EACH * count
        points, triangles = ask(seconds, "stl_skin", str(path), frame, spots, options)
        flat = Skin(points, triangles, triangles[:, :2], shares @ points[triangles])
        skin = shell.under(_between(flat, [1, OUTSIDE]))
        skin = shell.under(simplified(_closed(skin), fineness.negligible))
        wanted = np.maximum(fineness.turn * skin.radii(), 2 * fineness.negligible.width)
        sizes = lengths(skin.corners).max(axis=1)
        if not (coarse := sizes > 1.8 * wanted).any():
            break
        spots = np.r_[
            spots, np.c_[skin.nodes.mean(axis=1), np.maximum(wanted, 0.4 * sizes)][coarse]
        ]
    return skin


def _placed(body: Body, own: Skin, others: Skin) -> tuple[int, gf.Mask]:
    """The label in which a shell lies, and the triangles of the others that lie in it."""
    some, host = own.points[:: 1 + len(own.points) // 100], OPEN
    held, clear = np.zeros(len(others.points), bool), True
    near = (np.abs(others.points - own.hull.mean(axis=1)) < np.ptp(own.hull, axis=1) / 2).all(
        axis=1
    )
    held[near] = within(own.facets(), others.points[near])
    for label in np.setdiff1d(others.sides, [OUTSIDE, OPEN]):
        rows, side = np.nonzero(others.sides == label)
        facets = others.only(rows).facets().reshape(len(rows), -1, 3, 3)
        outwards = np.where(side[:, None, None, None], facets[:, :, ::-1], facets)
        inside = within(outwards.reshape(-1, 3, 3), some)
        host, clear = label if inside.all() else host, clear and inside.all() == inside.any()
    if not clear or np.ptp(held[others.triangles].astype(int), axis=1).any():
        raise CrossingError(
            f"obstacle {body.name!r} touches or crosses another, or itself, which one of so many "
            "facets may not; join them into one STL file with one surface, or give it as STEP"
        )
    return int(host), held[others.triangles[:, 0]]
