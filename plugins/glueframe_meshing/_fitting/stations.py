"""What the places of sources and receivers ask of a mesh. Points are rows of coordinates."""

from collections.abc import Iterable
from typing import Any, Self

import attrs
import numpy as np

import glueframe as gf

#: In wavelengths, the nearest trace that a mesh is refined for, and how far from a source it is.
NEAREST, _AROUND = 0.45, 1.2
#: A path is looked for among so many of the sources, and of the receivers.
_SOME = 24


@attrs.frozen(eq=False)
class Stations:
    sources: gf.Array
    receivers: gf.Array

    def paths(self, reflectors: Iterable[gf.Array]) -> gf.Array:
        """Of the waves that go straight, and of those that one of some curves sends back once.

        Each row divides the length of a path among the axes, as a grid's errors add up along it.
        """
        sources, receivers = _outermost(self.sources)[:, None], _outermost(self.receivers)
        paths = [_divided(sources - receivers)]
        for points in reflectors:
            legs = _divided(sources[:, None] - points) + _divided(receivers[:, None] - points)
            shortest = legs.sum(axis=3).argmin(axis=2)
            paths.append(np.take_along_axis(legs, shortest[..., None, None], 2)[:, :, 0])
        return np.reshape(paths, (-1, receivers.shape[1]))

    def depth(self, points: gf.Array) -> float:
        """The least way from a source to a curve, plus the least from there to a receiver."""
        tree = gf.point_tree(points)
        return float(sum(tree.query(each)[0].min() for each in (self.sources, self.receivers)))


@attrs.frozen(eq=False)
class NearFields:
    """Balls round the sources, in which a grid needs a `density` of nodes on a unit length.

    That holds for the widest operator, which spreads a source furthest.
    """

    centres: gf.Array
    radii: gf.Array
    densities: gf.Array

    @classmethod
    def of(cls, stations: Stations, wavelengths: gf.Array, depths: gf.Array, error: float) -> Self:
        """With the wavelength at each source, and its distance from the nearest wall."""
        offsets = np.empty(len(stations.sources))
        for k, source in enumerate(stations.sources):
            distances = np.linalg.norm(stations.receivers - source, axis=1)
            offsets[k] = distances[distances >= NEAREST * wavelengths[k]].min(initial=np.inf)
        densities = spread(depths / wavelengths, error) / offsets
        kept = densities * wavelengths > 3  # Any grid is finer than that.
        radii = np.maximum(offsets, _AROUND * wavelengths)
        return cls(stations.sources[kept], radii[kept], densities[kept])

    def density(self, points: gf.Array, reach: Any = 0.0) -> gf.Array:
        """The greatest in boxes round some points, which `reach` so far along each axis."""
        found = np.zeros(points.shape[:-1])
        for centre, radius, density in zip(self.centres, self.radii, self.densities, strict=True):
            near = (np.abs(points - centre) < radius + reach).all(axis=-1)
            found[near] = np.maximum(found[near], density)
        return found


def spread(depths: gf.Array, error: float) -> gf.Array:
    """The cells from a source, so many wavelengths from a wall, beyond which traces keep the error.

    Nearer ones read the nodes over which the source is spread. A free wall all but cancels the
    wave of a shallow source, and not that fault. `examples/meshing/near_offsets.py` tries the rule.
    """
    fault = 0.6 * np.clip((0.2 / np.maximum(depths, 1e-3)) ** 2, 0.15, 1)
    return 9.4 + 3.7 * np.maximum(np.log10(fault / error), 0)


def _divided(legs: gf.Array) -> gf.Array:
    return legs**2 / np.maximum(np.linalg.norm(legs, axis=-1, keepdims=True), 1e-300)


def _outermost(points: gf.Array) -> gf.Array:
    """Some points, each the furthest from those before."""
    chosen, gaps = [], np.linalg.norm(points - points.mean(axis=0), axis=1)
    for _ in range(min(_SOME, len(points))):
        chosen.append(points[gaps.argmax()])
        distances = np.linalg.norm(points - chosen[-1], axis=1)
        gaps = np.minimum(gaps, distances) if len(chosen) > 1 else distances
    return np.array(chosen)
