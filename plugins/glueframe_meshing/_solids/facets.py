"""STL files: closed shells of flat facets, and smooth patches that are laid on them."""

import re
from functools import cached_property
from pathlib import Path

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._geometry.topology import components, edges_of, twins
from glueframe_meshing._solids.skins import Skin, enclosed, lengths, spans, unit

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
#: Corners are one if they are closer than this part of the body's size.
_WELD = 2e-6


def is_binary(data: bytes) -> bool:
    count = int.from_bytes(data[80:84], "little")
    return count > 0 and 0 <= len(data) - 84 - count * _RECORD.itemsize < _RECORD.itemsize


def from_binary(data: bytes) -> gf.Array:
    return np.frombuffer(data, _RECORD, (len(data) - 84) // 50, 84)["corners"].astype(float)


def from_text(text: str) -> gf.Array:
    corners = re.findall(r"(?i)\bvertex\s+(\S+)\s+(\S+)\s+(\S+)", text)
    count = len(re.findall(r"(?i)\bend\s*facet\b", text))
    if not count or len(corners) != 3 * count or not re.search(r"(?i)end\s*solid", text):
        raise gf.GeometryError(
            f"the file is truncated or damaged: it has {len(corners)} corners for {count} facets"
            + ("" if len(corners) != 3 * count else ", and no 'endsolid'")
        )
    try:
        return np.array(corners, float).reshape(-1, 3, 3)
    except ValueError as error:
        raise gf.GeometryError(f"the file is damaged: {error}") from None


def shells(facets: gf.Array) -> list["Shell"]:
    """The connected parts, the largest first, each with its normals pointing out of it."""
    if not (np.abs(facets) < 1e30).all():
        raise gf.GeometryError("the file is damaged: some of its coordinates are not finite")
    points, number = np.unique(facets.reshape(-1, 3), axis=0, return_inverse=True)
    pairs = gf.point_tree(points).query_pairs(
        _WELD * np.ptp(points, axis=0).max(), output_type="ndarray"
    )
    triangles = components(pairs, len(points))[number.reshape(-1, 3)]
    points[triangles] = facets
    distinct = np.unique(np.sort(triangles), axis=0, return_index=True)[1]
    triangles = triangles[distinct][np.diff(np.sort(triangles[distinct])).all(axis=1)]
    if not len(triangles):
        raise gf.GeometryError("its facets have no area")
    pairs, count = edges_of(triangles), len(triangles)
    keys = np.sort(pairs) @ [len(points), 1]
    _, first, uses = np.unique(keys, return_index=True, return_counts=True)
    for k in np.flatnonzero(uses != 2):
        start, end = map(gf.place, points[pairs[first[k]]])
        fault = (
            "is not closed: one facet alone has"
            if uses[k] == 1
            else f"branches: {uses[k]} facets share"
        )
        raise gf.GeometryError(f"its surface {fault} the edge from {start} to {end}")
    # Each facet is taken both ways round. Those that agree along their edges hang together.
    one, other = twins(pairs).T
    links = np.c_[one // 3, other // 3 + count * (pairs[one, 0] == pairs[other, 0])]
    ways = components(np.r_[links, (links + count) % (2 * count)], 2 * count).reshape(2, -1)
    if (ways[0] == ways[1]).any():
        raise gf.GeometryError("its surface passes through itself, and has no inside")
    facets = points[np.where((ways[0] < ways[1])[:, None], triangles, triangles[:, ::-1])]
    parts = [facets[ways.min(axis=0) == k] for k in np.unique(ways.min(axis=0))]
    parts.sort(key=lambda each: -abs(enclosed(each)))
    return [Shell(each if enclosed(each) > 0 else each[:, ::-1]) for each in parts]


@attrs.frozen(eq=False, slots=False)
class Shell:
    """One closed surface of `facets`, (k, 3, 3)."""

    facets: gf.Array

    @property
    def hull(self) -> gf.Array:
        return np.c_[self.facets.min(axis=(0, 1)), self.facets.max(axis=(0, 1))]

    def save(self, path: Path, origin: gf.Array, scale: float) -> None:
        records = np.zeros(len(self.facets), _RECORD)
        records["normal"], records["corners"] = self._normals, (self.facets - origin) / scale
        path.write_bytes(bytes(80) + len(records).to_bytes(4, "little") + records.tobytes())

    def under(self, skin: Skin) -> Skin:
        """A skin with its nodes moved on to the facets, and on to a crease where it has an edge."""
        numbers, nodes = skin.shared(), skin.nodes
        facing = np.repeat(unit(spans(skin.corners)), nodes.shape[1], axis=0)
        for _ in range(3):
            normals, heights = self._nearest(nodes.reshape(-1, 3), facing)
            planes, pulls = np.zeros((numbers.max() + 1, 3, 3)), np.zeros((numbers.max() + 1, 3, 1))
            np.add.at(planes, numbers.ravel(), normals[:, :, None] * normals[:, None])
            np.add.at(pulls, numbers.ravel(), (normals * heights[:, None])[..., None])
            nodes = nodes - (np.linalg.pinv(planes, 0.04, hermitian=True) @ pulls)[numbers, :, 0]
        points = skin.points.copy()
        points[skin.triangles] = nodes[:, [0, skin.order, -1]]
        return attrs.evolve(skin, points=points, nodes=nodes)

    def slightest_crease(self, shift: float) -> float:
        """The least angle between two facets that rounding off would move by far more than this."""
        numbers = np.unique(self.facets.reshape(-1, 3), axis=0, return_inverse=True)[1]
        across = twins(edges_of(numbers.reshape(-1, 3)))
        angles = np.arccos(self._normals[across // 3].prod(axis=1).sum(axis=1).clip(-1, 1))
        widths = np.linalg.norm(spans(self.facets), axis=1)[:, None] / lengths(self.facets)
        rises = angles * widths.ravel()[across].min(axis=1) / 8
        return float(angles[rises > 4 * shift].min(initial=np.pi))

    def _nearest(self, points: gf.Array, facing: gf.Array) -> tuple[gf.Array, gf.Array]:
        """The normals of the nearest facets that face the same way, and the heights above them."""
        tree, owner = self._samples
        found = []
        for part in np.array_split(np.arange(len(points)), 1 + len(points) // 4000):
            near = owner[tree.query(points[part], min(24, tree.n))[1]]
            normals, rays = self._normals[near], points[part, None, None] - self.facets[near]
            sides = np.roll(self.facets[near], -1, axis=2) - self.facets[near]
            beyond = (rays * unit(np.cross(sides, normals[:, :, None]))).sum(axis=3).max(axis=2)
            heights = (rays[:, :, 0] * normals).sum(axis=2)
            averted = (normals * facing[part, None]).sum(axis=2) < 0.5
            distances = np.hypot(heights, np.maximum(beyond, 0)) + averted * np.ptp(self.hull)
            best = np.arange(len(part)), distances.argmin(axis=1)
            found.append(np.c_[normals[best], heights[best]] * ~averted[best][:, None])
        both = np.vstack(found)
        return both[:, :3], both[:, 3]

    @cached_property
    def _normals(self) -> gf.Array:
        return unit(spans(self.facets))

    @cached_property
    def _samples(self) -> tuple:
        """A tree of points that cover the facets, however long or thin, and the facet of each."""
        sides, doubled = lengths(self.facets), np.linalg.norm(spans(self.facets), axis=1)
        longest = sides.max(axis=1)
        spacing = max(np.sqrt(doubled.sum() / 4e4), longest.sum() / 1e6)
        along, up = np.ceil(np.array([longest, doubled / longest]) / spacing).astype(int)
        owner = np.repeat(np.arange(len(up)), along * up)
        j, i = np.divmod(np.arange(len(owner)) - np.searchsorted(owner, owner), along[owner])
        u, v = (i[:, None] + 0.5) / along[owner, None], (j[:, None] + 0.4) / up[owner, None]
        a, b, c = (self.facets[owner, (sides.argmax(axis=1)[owner] + k) % 3] for k in range(3))
        return gf.point_tree((1 - v) * (a + u * (b - a)) + v * c), owner
