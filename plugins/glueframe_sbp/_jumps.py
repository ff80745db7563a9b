"""Where a material jumps: on a face, which is welcome, or inside a block, which costs accuracy.

A ramp that is far narrower than a cell is sampled as it is, but is worth a warning too.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.chart import image
from glueframe_sbp._geometry.grid import Grid

#: A jump that is within this part of a cell from a face counts as lying on it.
_MARGIN = 1 / 32
#: The least relative jump inside that is worth a warning.
_STRONG = 0.02
#: The least relative height of a ramp that is worth a warning.
_RAMP = 0.1
#: How many of the steepest edges of a grid are searched, and as many others.
_SUSPECTS = 1024


@attrs.frozen(eq=False)
class Nodal:
    """The points at which a grid's nodes take their material. All but those on a jump stay put."""

    grid: Grid
    physics: gf.Physics

    @cached_property
    def medium(self) -> gf.Medium:
        return gf.Medium(self.physics, image(self.grid.mapping, np.zeros(self.grid.dimension)))

    def at(self, nodes: gf.Indices) -> gf.Sites:
        """Those of some nodes."""
        points, (moved, sites) = self.grid.points(nodes), self._moved
        found = np.isin(nodes, moved)
        points[:, found] = sites[:, np.searchsorted(moved, nodes[found])]
        return gf.Sites(self.physics, points)

    def of_slab(self, rows: slice, points: gf.Array) -> gf.Array:
        """The `medium`'s coefficients on whole rows, whose nodes lie at `points`."""
        moved, sites = self._moved
        local = moved - self.grid.slab_nodes(rows).start
        if (found := (local >= 0) & (local < points.shape[1])).any():
            points = points.copy()
            points[:, local[found]] = sites[:, found]
        return self.medium.coefficients(points)

    def near(self, points: gf.Array, reference: gf.Array) -> gf.Array:
        """Those of any points of the block, whose (a, b) are `reference`."""
        clipped = self._clipped(reference)
        if (clipped == reference).all():
            return points
        inward = (image(self.grid.mapping, clipped) - points) * (clipped != reference).any(axis=0)
        return self.medium.inside(points, inward)

    def require_definite(self, planes: Sequence[gf.Array]) -> None:
        """Refuse a material that is not, from its coefficients on the grid."""
        points = self.at(np.concatenate([_extremes(plane, self.grid) for plane in planes])).points
        self.medium.require_definite(points, self.medium.coefficients(points))

    def cautions(self, planes: Sequence[gf.Array]) -> dict[str, str]:
        """Of what the nodes miss, from the coefficients at them."""
        found = {}
        if (jump := self._inner_jump(planes)) is not None:
            found["jump"] = (
                f"the material jumps inside the block, as at {gf.place(jump)}, so waves that meet "
                "the jump are only first-order accurate; let two subdomains meet along it, give "
                "the block averaged=True, or smooth it over a few cells"
            )
        if (ramp := self._outer_ramp()) is not None:
            found["ramp"] = (
                "the material changes within a small part of a cell from the face at "
                f"{gf.place(ramp)}, whose nodes then stand for the wrong layer; make it a true "
                "jump, as with numpy.where, or give each subdomain its own material"
            )
        return found

    def _inner_jump(self, planes: Sequence[gf.Array]) -> gf.Array | None:
        """A point where the material jumps between two nodes, from its values on the grid."""
        edges = self._steep_edges(planes)
        start, end = (self._clipped(self.grid.reference(nodes)) for nodes in edges)
        medium, chart = self.medium, partial(image, self.grid.mapping)
        try:
            _, found, _ = medium.bisected(start, end, np.full(start.shape[1], _STRONG), chart=chart)
            if start.size and not found.size:
                change = medium.change(*(medium.coefficients(chart(each)) for each in (start, end)))
                _, found, _ = medium.bisected(start, end, np.maximum(change / 3, _RAMP), 5, chart)
        except gf.GlueframeError:  # The material need not exist between the nodes.
            return None
        return chart(found[:, 0]) if found.size else None

    def _outer_ramp(self) -> gf.Array | None:
        """A node on a face whose material is far from that just inside, though it is continuous."""
        nodes = self.grid.outline
        sites, reference = self.at(nodes).points, self.grid.reference(nodes)
        inward = self._clipped(reference) - reference
        inside = (image(self.grid.mapping, reference + k * inward) for k in (1, 2))
        try:
            path = [self.medium.coefficients(each) for each in (sites, *inside)]
        except gf.GlueframeError:
            return None
        ramps = self.medium.jumps(path, 30, _RAMP, self.medium.change)
        return sites[:, ramps.argmax()] if ramps.any() else None

    @cached_property
    def _moved(self) -> tuple[gf.Indices, gf.Array]:
        nodes = self.grid.outline
        points = self.grid.points(nodes)
        sites = self.near(points, self.grid.reference(nodes))
        moved = (sites != points).any(axis=0)
        return nodes[moved], sites[:, moved]

    def _clipped(self, reference: gf.Array) -> gf.Array:
        limit = 1 - 2 * _MARGIN / self.grid.lengths[:, None]
        return reference.clip(-limit, limit)

    def _steep_edges(self, planes: Sequence[gf.Array]) -> tuple[gf.Indices, gf.Indices]:
        """The ends of some edges along which the material changes much, the steepest first."""
        grid, shape = self.grid, np.broadcast_shapes(*(plane.shape for plane in planes))
        # Along an axis on which all nodes are alike, the middle one stands for them.
        origin = np.where(np.equal(shape, 1), np.floor_divide(grid.shape, 2), 0)
        found, step = [], max(1, 16_384 // math.prod(shape[1:]))
        for first in range(0, shape[0], step):
            slab = np.array([np.broadcast_to(p, shape)[first:][: step + 1] for p in planes])
            for r in range(grid.dimension):
                ends = (slice(None, -1), slice(1, None))
                here, there = (slab[(..., end, *[slice(None)] * r)] for end in ends)
                steep = (np.abs(there - here) > _STRONG * np.abs(here)).any(axis=0)
                nodes = np.ravel_multi_index(tuple((np.argwhere(steep) + origin).T), grid.shape)
                nodes += grid.slab_nodes(slice(first, first)).start
                change = self.medium.change(here[:, steep], there[:, steep])
                found.append(_thinned(np.array([change, nodes, nodes + grid.stride(r)])))
        _, start, end = _thinned(np.hstack(found)).astype(np.intp)
        return start, end


def _extremes(plane: gf.Array, grid: Grid) -> gf.Indices:
    """The nodes at which a plane is least and greatest."""
    others = tuple(range(1, plane.ndim))
    rows = np.array([plane.min(axis=others).argmin(), plane.max(axis=others).argmax()])
    within = np.unravel_index([plane[rows[0]].argmin(), plane[rows[1]].argmax()], plane.shape[1:])
    return np.ravel_multi_index((rows, *within), grid.shape)


def _thinned(edges: gf.Array) -> gf.Array:
    """By falling first row: the top ones, and some evenly from the rest."""
    edges = edges[:, np.argsort(-edges[0], kind="stable")]
    return np.hstack([edges[:, :_SUSPECTS], edges[:, _SUSPECTS :: 1 + edges.shape[1] // _SUSPECTS]])
