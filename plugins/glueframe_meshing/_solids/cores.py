"""The tetrahedra of one box round some obstacles."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg import TetrahedralMesh
from glueframe_meshing._solids.bodies import Body, ask
from glueframe_meshing._solids.improving import Longest, Tessellation
from glueframe_meshing._solids.skins import Skin, enclosed, lengths
from glueframe_meshing._solids.wrapping import GRADING, CrossingError, Fineness, wrapped

#: An inner edge may be so many times as long as the size that is asked for.
LONGEST = 1.6
#: Netgen may take so many seconds to fill a skin, and so many more for each triangle or cell.
_SECONDS, _SECONDS_EACH = 20.0, 1e-2
#: The part of its usual angle that a triangle may turn through, and whether Netgen is wary.
_ATTEMPTS = (1.0, False), (0.7, False), (0.65, True), (0.35, True)


@attrs.frozen(eq=False)
class Core:
    """Curved tetrahedra that fill a `box`, but for its holes."""

    box: gf.Array
    cells: Tessellation
    mesh: TetrahedralMesh

    @classmethod
    def of(
        cls, bodies: Mapping[int, Body], box: gf.Array, fineness: Fineness, speeds: gf.Array
    ) -> Self | None:
        """None if all is hole. Where curved cells fold or Netgen fails, finer ones are tried."""
        for k, (turn, wary) in enumerate(_ATTEMPTS):
            own = attrs.evolve(
                fineness, turn=turn * fineness.turn, complete=fineness.complete and not k, wary=wary
            )
            try:
                skin = wrapped(bodies, box, own)
                if not len(skin.triangles):
                    return None
                longest = _longest(skin, own)
                cells = _filled(skin, own.sizes, speeds).shortened(longest).improved(longest)
                return cls(box, cells, _curved(cells))
            except CrossingError as error:
                raise gf.GeometryError(str(error)) from None
            except gf.GeometryError as error:
                cause = str(error).split("; ")[0]
                if "crashed" in cause and k:
                    break
        what = ", ".join(f"{each.name!r} ({each.size:.3g} across)" for each in bodies.values())
        raise gf.GeometryError(
            f"cannot mesh round {what} with cells of {max(fineness.sizes.values()):.3g}: {cause}. "
            "Check the units. Or a surface may pass through itself, or graze another or a side of "
            "the box; move them apart, or let them overlap"
        )

    def part(
        self, regions: Mapping[int, str], surface: Callable[[int, int, int], str]
    ) -> TetrahedralMesh:
        """The cells of some labels, as regions with these names.

        Args:
            surface: names what parts a label from another, or from a side of the box.
        """
        skin, labels = self.cells.skin, self.cells.labels
        inside, surfaces = np.isin(skin.sides, [*regions]), dict[str, list[gf.Indices]]()
        for k, wall in enumerate(skin.walls(self.box).tolist()):
            if inside[k].sum() == 1:
                own, other = skin.sides[k, :: 1 if inside[k, 0] else -1].tolist()
                surfaces.setdefault(surface(own, other, wall), []).append(skin.triangles[k])
        members = {name: np.flatnonzero(labels == label) for label, name in regions.items()}
        return _curved(self.cells, surfaces, members).region(members)


def _longest(skin: Skin, fineness: Fineness) -> Longest:
    """The length that an edge may have: cells grow from the skin's, and from the spots."""
    corners = skin.corners
    spots = np.r_[np.c_[corners.mean(axis=1), lengths(corners).max(axis=1)], fineness.spots]
    tree, sizes = gf.point_tree(spots[:, :3]), np.zeros(max(fineness.sizes) + 1)
    sizes[[*fineness.sizes]] = [*fineness.sizes.values()]

    def longest(points: gf.Array, labels: gf.Indices) -> gf.Array:
        distances, nearest = tree.query(points, min(8, len(spots)))
        grown = (spots[nearest, 3] + GRADING * distances).min(axis=1)
        return LONGEST * np.minimum(sizes[labels], grown)

    return longest


def _filled(skin: Skin, sizes: Mapping[int, float], speeds: gf.Array) -> Tessellation:
    """Netgen's tetrahedra, which are checked to end at the skin."""
    labels = [label for label in sizes if label in skin.sides]
    volumes = np.array([enclosed(skin.points[skin.round(label)[1]]) for label in labels])
    domains = sum((k + 1) * (skin.sides == label) for k, label in enumerate(labels))
    origin, scale = skin.hull.mean(axis=1), np.ptp(skin.hull, axis=1).max() / 10
    count = len(skin.triangles) + 6 * np.sum(volumes / [sizes[k] ** 3 for k in labels])
    options = {"maxh": max(sizes[k] for k in labels) / scale, "grading": GRADING, "optsteps3d": 1}
    given = (skin.points - origin) / scale
    seconds = _SECONDS + _SECONDS_EACH * count
    points, cells, domain = ask(seconds, "filled", given, skin.triangles, domains, options)
    # The skin's points keep their numbers and their exact places.
    distances, old = gf.point_tree(given).query(points)
    new = distances > 1e-9
    cells = np.where(new, len(given) + np.cumsum(new) - 1, old)[cells]
    points = np.r_[skin.points, origin + scale * points[new]]
    found = np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])) / 6
    whole = np.allclose(np.bincount(domain - 1, found, len(labels)), volumes, 1e-6, 0)
    if not whole or not np.isin(np.arange(len(given)), cells).all():
        raise gf.GeometryError("Netgen cannot fill the space between the surfaces")
    return Tessellation.of(points, cells, np.take(labels, domain - 1), skin, speeds)


def _curved(cells: Tessellation, *groups: Mapping[str, Any]) -> TetrahedralMesh:
    skin, mesh = cells.skin, TetrahedralMesh(cells.points, cells.cells, *groups)
    bent = np.abs(skin.offsets).max(axis=(1, 2)) > 1e-7 * lengths(skin.corners).max(axis=1)
    return mesh.bend(skin.triangles[bent], skin.nodes[bent]) if bent.any() else mesh
