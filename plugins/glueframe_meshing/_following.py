"""Sources and receivers that follow a redrawn horizon or outline."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._geometry.curves import Arc, Points, nearest, place, plane
from glueframe_meshing._warning import warn


@attrs.frozen(eq=False, slots=False)
class Shift:
    """A curve as it was given and as it is meshed, for waves of some `wavelength`.

    Attributes:
        site: the error of a station on the curve, from the bumps that it has lost, if that is
            worth a warning.
    """

    before: Sequence[Arc]
    after: Sequence[Arc]
    wavelength: float
    site: float = 0.0

    @cached_property
    def samples(self) -> tuple[Points, gf.Array, Points]:
        """Close points of the given curve, the lengths that they stand for, and their moves."""
        counts = [3 + int(16 * arc.length / self.wavelength) for arc in self.before]
        pairs = list(zip(self.before, counts, strict=True))
        z = np.concatenate([arc.at((np.arange(n) + 0.5) * arc.length / n) for arc, n in pairs])
        lengths = np.repeat([arc.length / n for arc, n in pairs], counts)
        return z, lengths, nearest(self.after, z) - z

    def __call__(self, z: Points, feet: Points) -> Points:
        """The moves of the points z, to which the points `feet` of the given curve are nearest.

        Near a surface a wave varies as a harmonic function does. So the move of the curve is
        carried inwards by Poisson's kernel, and a point keeps its depth as a wave feels it.
        """
        (samples, lengths, moves), depths = self.samples, np.abs(z - feet)
        own = nearest(self.after, feet) - feet
        inwards = z + own - nearest(self.after, z + own)
        for k in np.flatnonzero((depths > 0) & (inwards != 0)):
            weights = depths[k] * lengths / np.abs(z[k] - samples) ** 2 / np.pi
            more = weights @ (moves - own[k]) / max(1, weights.sum())
            # Under steep bumps that could take a point across the curve.
            own[k] += more / max(1, -1.5 * (more / inwards[k]).real)
        if self.site and (close := depths < self.wavelength / 20).any():
            warn(
                f"the point {place(z[close.argmax()])} lies on ground whose bumps were smoothed "
                f"away, which changes the motion there by about {self.site:.0e}; if they are "
                "noise, give the mesher their height as tolerance=, and if not, tolerance=0"
            )
        meant = np.abs(nearest(self.after, z) - z) < 1e-6 * self.wavelength
        return own * ~meant * np.cos(np.pi / 2 * np.minimum(depths / self.wavelength, 1)) ** 2


@attrs.frozen(eq=False)
class Following:
    """Moves points with the nearest curve, as `Coupler.relocate` takes it.

    A point on a curve stays on it, and one close to it keeps its side. One that lies on a curve as
    it is meshed was meant to, and stays.
    """

    shifts: Sequence[Shift]

    def __call__(self, points: gf.Array) -> gf.Array:
        z = points[0] + 1j * points[1]
        tree = gf.point_tree(plane(np.concatenate([each.samples[0] for each in self.shifts])))
        reach = max(each.wavelength for each in self.shifts)
        near = np.flatnonzero(tree.query(plane(z), distance_upper_bound=2 * reach)[0] < reach)
        feet = np.array([nearest(each.before, z[near]) for each in self.shifts])
        owners = np.abs(feet - z[near]).argmin(axis=0)
        for k in np.unique(owners):
            z[near[owners == k]] += self.shifts[k](z[near[owners == k]], feet[k, owners == k])
        return np.array([z.real, z.imag])
