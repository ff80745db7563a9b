"""Where open layers lie, and how they stretch and damp there.

Each flat piece of wall, with normal n, moves the points before it along n. Those moves add up to
one smooth map, whose Jacobian is Λ = I + Σ (s − 1)·nnᵀ. So corners and curved walls need nothing
special: the stretched domain is a true one, and sends nothing back.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Mask
from glueframe._operator.open.profiles import Profiles, shapes
from glueframe._operator.rim import Rim

#: The points of a facet lie within this part of the width from its plane, and their normals have
#: at least this cosine with its own.
_THICKNESS, _PARALLEL = 0.05, 0.95
#: A facet's layer ends where those walls do whose normals have at least this cosine with its own.
_ALIKE = 0.6
#: Depths are rounded to this, so that all nodes of a straight grid line get the very same stretch.
_GRAIN = 2.0**-26
#: Of a facet's damping, a direction that would get less than this share gets none.
_SLIGHT = 0.1


@attrs.frozen(eq=False)
class Facet:
    """The layer before a flat piece of wall, in the plane n·x = offset.

    Attributes:
        rim: where the layer ends, if the domain goes on past it.
        profiles: of the method that echoes most on this wall, which sets the stretch.
        cells, points: across the layer and on a wavelength, in that method.
        share: less than 1 where the facets of a curved wall overlap.
    """

    normal: Array
    offset: float
    width: float
    rim: Rim | None
    profiles: Profiles
    cells: float
    points: float
    share: float = 1.0

    def depths(self, points: Array) -> Array:
        """From 0 where the layer starts to 1 at the wall."""
        depths = np.maximum(1 - abs(self.offset - self.normal @ points) / self.width, 0)
        if self.rim is not None:
            near = np.flatnonzero(depths)
            most = self.rim.depths(points[:, near], self.width, spread=True)[0]
            depths[near] = np.minimum(depths[near], most * (1 + 2 * _THICKNESS))
        return np.round(depths / _GRAIN) * _GRAIN

    def shapes(self, points: Array, method: Profiles | None = None) -> Array:
        """s − 1, σ₂ and σ₃, shaped (3, points). Each `method` has a damping of its own."""
        depths, found = self.depths(points), np.zeros((3, points.shape[1]))
        near = np.flatnonzero(depths)
        own = shapes(self.profiles._nearest(self.cells, self.points), depths[near])
        if method is not None:
            fineness = self.points * method.points[1] / self.profiles.points[1]
            theirs = shapes(method._nearest(self.cells, fineness), depths[near])
            # Its rate goes as σ/s, and must not rise above what was fitted.
            own[1:] = theirs[1:] * np.minimum((1 + own[0]) / (1 + theirs[0]), 1)
        found[:, near] = self.share * own
        return found


def planes(
    rim: Rim, width: float, outline: Array, everywhere: Callable[[Any], bool]
) -> Iterator[tuple[Mask, tuple]]:
    """Flat pieces of some walls: their points, and a `Facet`'s normal, offset, width and rim.

    A rank may hold a part of the domain's `outline`, and ask whether a thing holds `everywhere`.
    """
    points, normals, left = rim.points, rim.normals, np.ones(len(rim.sizes), bool)
    while left.any():
        seed = np.flatnonzero(left)[np.lexsort(np.vstack([points, normals])[:, left])[0]]
        heights, cosines = normals[:, seed] @ points, normals[:, seed] @ normals
        own = left & (cosines > _PARALLEL) & (abs(heights - heights[seed]) < _THICKNESS * width)
        normal = normals[:, own] @ rim.sizes[own]
        normal = np.where(abs(normal) > 1e-9 * abs(normal).max(), normal, 0)
        normal /= np.linalg.norm(normal)
        offset, left = float((normal @ points[:, own]).max()), left & ~own

        alike = normal @ normals > _ALIKE
        ends = Rim.at(points[:, alike], normals[:, alike], rim.sizes[alike])
        free = 1 - abs(offset - normal @ outline) / width
        most = ends.depths(outline[:, free > 0], width, spread=True)[0]
        idle = everywhere((free[free > 0] < most + 2 * _THICKNESS).all())
        yield own, (normal, offset, width, None if idle else ends)


@attrs.frozen(eq=False)
class Opening:
    """The `Open` layers of a system. Points are shaped (dimension, points)."""

    _facets: Sequence[Facet] = ()

    @property
    def separable(self) -> bool:
        """Whether Λ is diagonal, and each entry depends on its own coordinate alone."""
        return all(f.rim is None and np.count_nonzero(f.normal) == 1 for f in self._facets)

    def covers(self, points: Array) -> Mask:
        """Which points lie in a layer."""
        return self._depths(points) > 0

    def stretch(self, points: Array) -> Array:
        """Λ, shaped (dimension, dimension, points): a small vector dx there stands for Λ·dx."""
        found = np.repeat(np.eye(len(points))[..., None], points.shape[1], axis=2)
        for facet in self._facets:
            found += np.outer(facet.normal, facet.normal)[..., None] * facet.shapes(points)[0]
        return found

    def damping(self, points: Array, tangents: Array, profiles: Profiles) -> tuple[Array, Array]:
        """For differences along some directions: σ₂ and σ₃, and the normal of the ports to damp.

        `tangents` are unit vectors shaped (directions, dimension, points), like the normals. The
        strengths are shaped (directions, 2, points), and suit the method of these `profiles`.
        """
        strengths, normals = np.zeros((len(tangents), 2, points.shape[1])), np.zeros(tangents.shape)
        for facet in self._facets:
            cosines = np.tensordot(facet.normal, tangents, (0, 1))
            shares = np.maximum(cosines**2 / (cosines**2).sum(axis=0) - _SLIGHT, 0)
            own = (shares / shares.sum(axis=0))[:, None] * facet.shapes(points, profiles)[1:]
            strengths += own
            normals += (np.sign(cosines) * own.sum(axis=1))[:, None] * facet.normal[:, None]
        sizes = np.linalg.norm(normals, axis=1, keepdims=True)
        return strengths, np.divide(normals, sizes, out=tangents.copy(), where=sizes > 0)

    def __bool__(self) -> bool:
        return bool(self._facets)

    def _depths(self, points: Array) -> Array:
        return np.max([0 * points[0], *(facet.depths(points) for facet in self._facets)], axis=0)

    @classmethod
    def _shared(cls, facets: Sequence[Facet], middles: Sequence[Array]) -> Self:
        """With shares that add up to one layer before the middle of each facet."""
        normals = np.array([facet.normal for facet in facets])
        inside = np.array(
            [m - f.width / 2 * f.normal for f, m in zip(facets, middles, strict=True)]
        )
        stretches = np.array([facet.shapes(inside.T)[0] for facet in facets])
        shares = stretches.diagonal() / (stretches * (normals @ normals.T) ** 2).sum(axis=0)
        return cls([attrs.evolve(f, share=s) for f, s in zip(facets, shares, strict=True)])
