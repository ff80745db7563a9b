"""The user's horizons and outlines as they are meshed."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._fitting.speeds import is_solid, speeds
from glueframe_meshing._fitting.survey import wiggles
from glueframe_meshing._geometry.curves import Arc, Points, place
from glueframe_meshing._geometry.redrawing import FEW, Drawing, redrawn, scatter
from glueframe_meshing._geometry.smoothing import Leeway
from glueframe_meshing._warning import warn

#: The part of the error that all redrawn curves together may take.
_SHARE = 0.45
#: A trace's error over 2π·δ/λ, for a wall that is off by δ: from the wave that it scatters, and on
#: a solid's surface from the bump under the station. `examples/meshing/rough_ground.py` tries both.
_SCATTERED, _SITE = 1.1, 1.5
#: So many corners that roughness leaves in a curve are warned of.
_MANY = 20


@attrs.frozen
class Redrawing:
    """For so many `curves`, with the user's `tolerance`, if there is one.

    Outside the x of `inner`, blocks for waves of length `longest` must be able to follow a horizon.
    """

    goal: Goal
    tolerance: float | None
    curves: int = 1
    inner: tuple[float, float] = (-np.inf, np.inf)
    longest: float = np.inf

    def applies(self, given: Any, arcs: Sequence[Arc]) -> bool:
        """By default to many points only, so that other models keep their meshes."""
        if self.tolerance is None:
            return not callable(given) and len(arcs) >= FEW
        return self.tolerance > 0 and not (len(arcs) == 1 and arcs[0].straight)

    def __call__(
        self, what: str, arcs: Sequence[Arc], sides: Sequence[gf.Physics], *, graph: bool
    ) -> Drawing:
        """A horizon or else any curve, between the materials `sides`, or as the wall of one."""
        z = np.concatenate([arc.samples(arc.length / 2) for arc in arcs])
        z = z[:: 1 + len(z) // 256]
        wavelength = self.goal.wavelength(max(speeds(each, z)[0].max() for each in sides))
        solid = any(is_solid(each, z[0]) for each in sides)
        contrast = _contrast(sides, z)
        # Near the critical angle, whose cosine goes as that root, a weak contrast reflects all.
        sensitivity = _SCATTERED * np.sqrt(contrast) * 2 * np.pi / wavelength
        error = _SHARE * self.goal.error / np.sqrt(self.curves)
        leeway = Leeway(wavelength, sensitivity, contrast, error, self.tolerance or 0.0)
        z = np.concatenate([a.ends if a.straight else a.samples(wavelength / 32) for a in arcs])
        z = z[np.r_[True, np.abs(np.diff(z)) > 1e-7 * np.abs(z - z[0]).max()]]
        if graph:
            leeway = attrs.evolve(leeway, inner=self.inner, bars_blocks=self._bars_blocks)
        closed = abs(z[-1] - z[0]) < 1e-5 * sum(arc.length for arc in arcs)
        drawing = redrawn(np.r_[z[:-1], z[0]] if closed else z, leeway, graph=graph)
        if len(drawing.rough) >= _MANY:
            warn(
                f"{what} is so rough that it scatters more than the error allows, as at "
                f"{place(drawing.rough[0])}, so {len(drawing.rough)} of its points stay corners, "
                "and make a run slow; if that is noise, give its greatest height as tolerance="
            )
        elif drawing.error > 0.8 * self.goal.error:
            warn(
                f"{what} has lost bumps that are too short to mesh, so expect an error of about "
                f"{drawing.error:.0e}; if they are noise, give their greatest height as "
                "tolerance=, and if not, tolerance=0"
            )
        site = _SITE * 2 * np.pi * min(scatter(z), drawing.noise) / wavelength
        worth = solid and contrast == 1 and self.tolerance is None and site > 2 * self.goal.error
        noise = min(max(drawing.noise, scatter(z)), wavelength / 40)
        noise = max(noise, (self.tolerance or 0) / 3)
        return attrs.evolve(drawing, noise=noise, site=site * worth)

    def _bars_blocks(self, arc: Arc, x: gf.Array) -> gf.Mask:
        strict = attrs.evolve(self.goal, error=self.goal.error / 2)
        return np.isinf(wiggles(arc.curve, x, (arc.start, arc.stop), self.longest, strict))


def _contrast(sides: Sequence[gf.Physics], z: Points) -> float:
    """About how strongly a curve reflects: 1 for a wall, or between media of two kinds."""
    if len(sides) == 1 or tuple(sides[0].fields) != tuple(sides[1].fields):
        return 1.0
    a, b = (np.einsum("ffn->fn", each.material(z.real, z.imag).inverse_mass) for each in sides)
    return max(0.1, float((np.abs(a - b) / (a + b)).max()))
