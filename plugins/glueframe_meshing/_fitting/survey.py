"""What a strip's material and shape ask of a grid, on a coarse lattice of patches."""

from typing import Self

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import glueframe as gf
from glueframe_meshing._fitting.accuracy import POINTS, Goal
from glueframe_meshing._fitting.speeds import is_uniform
from glueframe_meshing._fitting.waves import Waves
from glueframe_meshing._geometry.curves import Curve, Line, plane
from glueframe_meshing._geometry.regions import Strip, centres

_PATCHES, _MOST_SAMPLES = 96, 500_000
#: The error of a wave that passes a jump, over the part of the log of M⁻¹ that alternates there.
_MISPLACED = 0.7
#: The factors by which a grid may be finer than the waves ask.
_FINER = 1.0, 1.25, 1.6, 2.0, 2.5


@attrs.frozen(eq=False)
class MaterialSurvey:
    """Arrays are shaped (patches along x, patches across), or (patches along x,).

    Attributes:
        slow: the greatest slowness to resolve.
        fast: the greatest speed.
        thickness: (2, patches along x), the least and the greatest.
        slopes: (2, patches along x), the steepest of the lower and of the upper side.
        finer: by how much the wiggles of those sides shorten the spacing along x.
        densities: (2, ...), the nodes on a unit length along x and y that a rough material needs.
        near: the nodes on a unit length that traces close to a source need.
        blurred: whether a material that is not averaged changes too much within a cell.
    """

    strip: Strip
    slow: gf.Array
    fast: gf.Array
    thickness: gf.Array
    slopes: gf.Array
    finer: gf.Array
    densities: gf.Array
    near: gf.Array
    blurred: bool = False

    @classmethod
    def of(cls, waves: Waves, strip: Strip) -> Self:
        region, goal = waves.region, waves.goal
        coarse = strip.lattice((12, 12))
        slowest = waves.speeds(coarse)[0].max()
        wavelength = goal.wavelength(slowest)
        extent = np.array([strip.width, strip.thickness(coarse.real[:, 0]).max()])
        patches = np.clip(np.ceil(4 * extent / wavelength), 4, _PATCHES).astype(int)
        each = np.ceil(3 * extent / wavelength / patches)
        if uniform := is_uniform(region.physics, plane(coarse.ravel()).T):
            each = np.ones(2)
        each /= max(1, np.sqrt(np.prod(each * patches) / _MOST_SAMPLES))
        each = np.maximum(each, 1).astype(int)

        z = strip.lattice(each * patches)
        scan, blurred = waves.averaging, False
        rough = scan.at(scan.densities, z) if scan else np.zeros((2, *z.shape))
        slow, fast, *densities = (
            values.reshape(patches[0], each[0], patches[1], each[1]).max(axis=(1, 3))
            for values in (*waves.speeds(z), *rough)
        )
        if not uniform and not scan:
            factor, blurred = _sharpness(waves, strip, slow)
            slow = slow * factor
        z = strip.lattice(patches)
        slow = waves.resolved(z, slow, extent[1] / patches[1] / 2)

        near = waves.near_density(z, extent / patches / 2)

        along = int(np.clip(8 * strip.width / wavelength / patches[0], 2, 200))
        x = strip.x((np.arange(patches[0])[:, None] + np.linspace(0, 1, along + 1)) / patches[0])
        sides = strip.lower, strip.upper
        slopes = np.array([np.abs(np.diff(g.height(x)) / np.diff(x)).max(axis=1) for g in sides])
        thickness = np.sort(strip.thickness(x), axis=1)[:, [0, -1]].T
        ends = strip.left, strip.right
        finer = np.max([wiggles(g, x, ends, wavelength, goal) for g in sides], axis=(0, 2))
        finer = np.minimum(finer, _FINER[-1])
        return cls(strip, slow, fast, thickness, slopes, finer, np.array(densities), near, blurred)

    def part(self, axis: int, start: int, stop: int) -> "MaterialSurvey":
        count, some = self.slow.shape[axis], slice(start, stop)
        low, high = start / count, stop / count
        if axis == 0:
            arrays = self.thickness[:, some], self.slopes[:, some], self.finer[some]
            strip = self.strip.part((low, high), (0, 1))
            demands = self.densities[:, some], self.near[some]
            return MaterialSurvey(strip, self.slow[some], self.fast[some], *arrays, *demands)
        slopes = np.array([[1 - low, low], [1 - high, high]]) @ self.slopes
        arrays = self.thickness * (high - low), slopes, self.finer
        strip = self.strip.part((0, 1), (low, high))
        demands = self.densities[..., some], self.near[:, some]
        return MaterialSurvey(strip, self.slow[:, some], self.fast[:, some], *arrays, *demands)


#: The part of a sequence that alternates: an eighth difference, scaled to keep ±1 as it is.
_SAWTOOTH = np.array([1, -8, 28, -56, 70, -56, 28, -8, 1]) / 256


def _sharpness(waves: Waves, strip: Strip, slow: gf.Array) -> tuple[float, bool]:
    """How much finer a grid must be for a material's sharp changes, and whether none will do.

    A grid takes the material at its nodes, so what alternates from node to node is misplaced.
    """
    goal, physics, lines = waves.goal, waves.region.physics, centres(12)
    height = strip.thickness(strip.x(lines)).max()
    for factor in _FINER[:3]:
        spacing, worst = goal.wavelength(slow.max()) / POINTS / factor, 0.0
        along, across = (centres(max(9, int(each / spacing))) for each in (strip.width, height))
        for z in (strip.grid(along, lines).T, strip.grid(lines, across)):
            inverse = physics.material(z.real.ravel(), z.imag.ravel()).inverse_mass
            values = np.log(np.einsum("ffn->fn", inverse)).reshape(-1, *z.shape)
            missed = np.abs(sliding_window_view(values, 9, axis=2) @ _SAWTOOTH).max(axis=0)
            # One line of many may pass through what is small, and that scatters little.
            worst = max(worst, _MISPLACED * float(np.sqrt(np.mean(missed.max(axis=1) ** 2))))
        if worst <= goal.share:
            return factor, False
    return factor, True


def wiggles(
    graph: Curve, x: gf.Array, ends: tuple[float, float], wavelength: float, goal: Goal
) -> gf.Array:
    """How much finer than usual a grid must be to follow a graph at x; infinite if none will do."""
    finer = np.full(x.shape, 1.0 if isinstance(graph, Line) else np.inf)
    for factor in () if isinstance(graph, Line) else _FINER[::-1]:
        step = min(1.5 * wavelength / POINTS / factor, (ends[1] - ends[0]) / 8)
        centre = np.clip(x, ends[0] + 4 * step, ends[1] - 4 * step)
        missed = np.abs(graph.height(centre[..., None] + step * np.arange(-4, 5)) @ _SAWTOOTH)
        good = 2 * np.pi * missed / wavelength < goal.share / 2
        finer[good & (np.isfinite(finer) | (factor == _FINER[-1]))] = factor
    return finer
