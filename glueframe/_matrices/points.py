"""Which points lie in a subdomain that is known only by its outline."""

from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.contract.subdomain import Face
from glueframe._core.matching.arcs import Arcs, plane
from glueframe._core.matching.tree import point_tree

_TAU = np.linspace(0, 1, 9)[:, None]


@attrs.frozen(eq=False)
class Enclosure:
    """What lies within an outline."""

    arcs: Arcs

    @classmethod
    def within(cls, faces: Iterable[Face]) -> "Enclosure":
        return cls(Arcs.join([Arcs.of(face) for face in faces]))

    def contains(self, points: Array) -> Mask:
        """By the side of the nearest arc; and where that is in doubt, by the winding number."""
        z, path = points[0] + 1j * points[1], self._path
        nearest = point_tree(plane(path.T.ravel())).query(points.T, k=4)[1] // len(_TAU)
        tau = self.arcs.closest(nearest, z[:, None])
        offsets = z[:, None] - self.arcs.position(nearest, tau)
        pick = np.arange(len(z)), np.abs(offsets).argmin(axis=1)
        arc, tau, offset = nearest[pick], tau[pick], offsets[pick]
        on = np.abs(offset) <= 1e-8 * self.arcs.lengths[arc] + self.arcs.rounding[arc]
        outwards = (offset * self.arcs.normal(arc, tau).conj()).real
        inside = outwards < 0
        doubtful = np.flatnonzero((np.abs(outwards) < 0.999 * np.abs(offset)) & ~on)
        for part in np.array_split(doubtful, 1 + len(doubtful) * path.size // 10**6):
            rays = path[..., None] - z[part]
            inside[part] = np.angle(rays[1:] * rays[:-1].conj()).sum(axis=(0, 1)) > np.pi
        return on | inside

    def corners(self) -> tuple[Array, float]:
        """The ends of its arcs, as rows; and the distance within which points are drawn as one."""
        return plane(self._path[0]), 1e-4 * self.arcs.lengths.min()

    @cached_property
    def _path(self) -> np.ndarray:
        """(points, arcs), with the region on the left."""
        tau = 0.5 + (_TAU - 0.5) * self.arcs.turn
        return self.arcs.position(np.arange(len(self.arcs)), tau)
