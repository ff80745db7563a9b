"""What a grid cannot hold of a region's material, and the error that this causes.

We sample the whole region finely, and filter out what a spacing h holds. The rest has a variance V,
in the logarithm of M. A grid that reads its nodes takes that rest for longer variations, which
scatter, so its error goes as √V. A grid with means misses only what is of second order. That is
least in the smaller group of fields, whose values are continuous across a thin bed. The other group
makes such beds anisotropic, which a mean of M leaves out.
"""

from functools import cached_property
from typing import Any, NamedTuple, Self

import attrs
import numpy as np
from scipy import fft, ndimage

import glueframe as gf
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._fitting.speeds import speeds
from glueframe_meshing._geometry.curves import Points, plane
from glueframe_meshing._geometry.regions import Region

#: The samples on the shortest wavelength, and in a cell of a gridded model; and the most in all.
_ON_WAVE, _IN_CELL, _MOST_SAMPLES = 24, 4, 2_000_000
#: The most tiles along an axis. Otherwise a tile is half the shortest wavelength across.
_TILES = 256
#: The spacings that are tried, in shortest wavelengths. No grid is refined beyond the first.
_SPACINGS = 2.0 ** np.arange(-4.5, 1.1, 0.5)


class _Factors(NamedTuple):
    """On the causes of error. Nine in ten trials on `examples/meshing/rough_models.py` erred less.

    Attributes:
        aliased: what nodes take for longer variations.
        scattered: what the means still misplace, as they are not a perfect filter.
        anisotropic: the delay that a mean of M leaves out.
        local: how the beds at a source or a receiver disturb the wave there.
    """

    aliased: float
    scattered: float
    anisotropic: float
    local: float


#: In a fluid, and in a solid.
_ERRORS = _Factors(2.7, 0.9, 0.9, 0.5), _Factors(0.6, 1.0, 0.1, 0.2)


@attrs.frozen(eq=False, slots=False)
class Roughness:
    """A region's material on the tiles of its frame. Arrays end with the axes (along x, along y).

    Attributes:
        shares: the part of each tile that lies in the region.
        slow: the greatest slowness to resolve, after smoothing over a sixth of a wavelength.
        fast: the greatest speed.
        cells: (2, ...), those of the finest gridded model on a unit length along x and along y.
        variances: (2, 2, spacings, ...): V along x and along y, of the two groups of fields.
    """

    region: Region
    goal: Goal
    solid: bool
    spacings: gf.Array
    shares: gf.Array
    slow: gf.Array
    fast: gf.Array
    cells: gf.Array
    variances: gf.Array

    @classmethod
    def of(cls, region: Region, goal: Goal, solid: bool) -> Self | None:
        """None if the material is uniform, or the region too thin to hold a sample."""
        z = region.frame.lattice((64, 64))
        z = z[_well_inside(region, z)]
        if len(z) < 2 or gf.Medium(region.physics, plane(z[0])).uniform:
            return None
        wavelength = goal.wavelength(speeds(region.physics, z)[0].max())
        extent, cells = _extent(region), _cells(region, z, wavelength).max(axis=1)
        tiles = np.clip(np.ceil(2 * extent / wavelength), 2, _TILES).astype(int)
        fine = extent / tiles * np.maximum(_ON_WAVE / wavelength, _IN_CELL * cells)
        spacings, scans = wavelength * _SPACINGS, []
        for axis, along in enumerate(np.eye(2, dtype=bool)):
            each = np.where(along, fine, fine / _IN_CELL)
            each /= np.sqrt(max(1, np.prod(each * tiles) / _MOST_SAMPLES))
            scan = _Scan(region, tiles, np.maximum(np.ceil(each), 1 + along).astype(int), axis)
            if not scan.shares.any():
                return None
            scans.append((scan.shares, *scan.speeds(wavelength / 6), scan.variances(spacings)))
        shares, slow, fast, variances = map(np.array, zip(*scans, strict=True))
        z = region.frame.lattice(tiles)
        inside, everywhere = _well_inside(region, z), np.zeros((2, *tiles))
        everywhere[:] = cells[:, None, None]
        everywhere[:, inside] = _cells(region, z[inside], wavelength)
        found = shares.mean(axis=0), slow.max(axis=0), fast.max(axis=0), everywhere, variances
        return cls(region, goal, solid, spacings, *found)

    @property
    def centres(self) -> Points:
        """Those of the tiles in the region."""
        return self.region.frame.lattice(self.slow.shape)[self.shares > 0]

    def at(self, values: gf.Array, z: Points) -> gf.Array:
        """Those of the tiles that hold some points, or of the nearest ones in the region."""
        corner = self.region.frame.lattice((1, 1)).item() - _extent(self.region) @ [0.5, 0.5j]
        index = np.clip(plane(z - corner) // self._tile, 0, np.subtract(self.slow.shape, 1))
        i, j = self._nearest[:, index[..., 0].astype(int), index[..., 1].astype(int)]
        return values[..., i, j]

    def error(self, z: Points, spacings: gf.Array, *, averaged: bool) -> gf.Array:
        """Near the points z, for a grid with these spacings along x and y, shaped (2, ...)."""
        table = self.at(self._averaged if averaged else self._nodal, z)
        level = 2 * np.log2(spacings / self.spacings[0])
        low = np.floor(level).clip(0, len(self.spacings) - 2).astype(int)
        below, above = (np.take_along_axis(table, low[:, None] + k, 1)[:, 0] for k in (0, 1))
        return np.linalg.norm(below * (above / below) ** (level - low), axis=0)

    @cached_property
    def densities(self) -> gf.Array:
        """(2, ...): the nodes on a unit length along x and y that an averaged grid needs."""
        tiles, found = np.indices(self.slow.shape), []
        # The first of the spacings that is too long for the waves.
        usual = np.searchsorted(self.spacings[:-1], 1 / (3.5 * self._waves))
        for own, other in zip(np.log(self._averaged), self._averaged[::-1], strict=True):
            # Each direction may take half of the share, and what the other leaves of its half.
            square = self.goal.share**2
            allowed = np.log(square - np.minimum(other[usual, *tiles] ** 2, square / 2)) / 2
            low = np.clip((own <= allowed).sum(axis=0) - 1, 0, len(own) - 2)
            below, above = own[low, *tiles], own[low + 1, *tiles]
            level = (low + (allowed - below) / np.maximum(above - below, 1e-3)).clip(0, 99)
            found.append(2 ** (-level / 2) / self.spacings[0])
        return np.array(found)

    @cached_property
    def _nodal(self) -> gf.Array:
        """(2, spacings, ...): the error from each direction, for a grid that reads its nodes."""
        total = self.variances.sum(axis=1)
        # Only what is well below the spacing is taken for something as long as the waves.
        shorter = np.concatenate([total[:, :1] / 2, total[:, :-1]], axis=1)
        return _rising(_ERRORS[self.solid].aliased * np.sqrt(self._gathered(shorter)))

    @cached_property
    def _averaged(self) -> gf.Array:
        """Likewise, for one with means."""
        total, larger = self.variances.sum(axis=1), self.variances[:, 1]
        # The means also misplace some of what the grid just holds.
        longer = np.concatenate([total[:, 1:], total[:, -1:]], axis=1)
        coarse, factors = self.spacings[:, None, None] * self._waves, _ERRORS[self.solid]
        return _rising(
            factors.anisotropic * self._gathered(larger)
            + factors.scattered * np.sqrt(self._gathered(coarse**4 * longer))
            + factors.local * np.sqrt(self._blurred(coarse**2 * larger, 0.0))
        )

    def _gathered(self, values: gf.Array) -> gf.Array:
        """Their sum over the wavelengths on the way, for a wave that keeps to about one depth."""
        return self.goal.distance * self._blurred(self._waves * values, self.goal.distance / 4)

    @cached_property
    def _waves(self) -> gf.Array:
        """The shortest wavelengths in a unit length."""
        return self.goal.frequency * self.slow[*self._nearest]

    def _blurred(self, values: gf.Array, along: float) -> gf.Array:
        """Means within the region, over about a wavelength, or along x over a longer way."""
        wavelength = 1.2 / np.median(self._waves)
        widths = np.array([max(along, wavelength), wavelength]) / self._tile
        along_x, along_y = (
            np.exp(-0.5 * (np.subtract.outer(*2 * [np.arange(count)]) / width) ** 2)
            for count, width in zip(self.slow.shape, widths, strict=True)
        )
        sums, weights = (along_x @ each @ along_y for each in (values * self.shares, self.shares))
        return sums / np.maximum(weights, 1e-30)

    @cached_property
    def _tile(self) -> gf.Array:
        return _extent(self.region) / self.slow.shape

    @cached_property
    def _nearest(self) -> gf.Indices:
        return ndimage.distance_transform_edt(self.shares == 0, self._tile, False, True)


@attrs.frozen(eq=False, slots=False)
class _Scan:
    """Samples on lines along an `axis`, so many in `each` tile along x and along y."""

    region: Region
    tiles: gf.Indices
    each: gf.Indices
    axis: int

    @cached_property
    def shares(self) -> gf.Array:
        return self._pooled(self._inside, np.mean)

    def speeds(self, length: float) -> tuple[gf.Array, gf.Array]:
        """The greatest slowness and speed in each tile, of their means over a length."""
        found, width = np.zeros((3, *self._z.shape)), max(1, round(length / self._step))
        found[:2, self._inside] = speeds(self.region.physics, self._z[self._inside])
        found[2] = self._inside
        slow, fast, weights = ndimage.uniform_filter1d(found, width, 1 + self.axis, mode="constant")
        share = self._inside / np.maximum(weights, 1e-9)
        return self._pooled(slow * share, np.max), self._pooled(fast * share, np.max)

    def variances(self, spacings: gf.Array) -> gf.Array:
        """(2, spacings, tiles along x, tiles along y), for the smaller group and the larger."""
        physics = getattr(self.region.physics, "lossless", self.region.physics)
        z, split = self._z[self._inside], np.shape(physics.coupling)[2]
        material = physics.material(z.real, z.imag)
        diagonals = np.einsum("kff->fk", np.asarray(material.patterns))
        found = np.zeros((2, len(spacings), *self.tiles))
        for group, rows in zip(found, sorted(np.split(diagonals, [split]), key=len), strict=True):
            for row in np.unique(rows, axis=0):
                if np.ptp(values := row @ material.coefficients) > 1e-12 * values.max():
                    np.maximum(group, self._unheld(np.log(values), spacings), out=group)
        return found

    def _unheld(self, values: gf.Array, spacings: gf.Array) -> gf.Array:
        """V for each spacing. A line's slopes are continued beyond its ends, which adds none."""
        lines = np.full(self._z.shape, np.nan)
        lines[self._inside] = values
        slopes = np.diff(lines, axis=self.axis, append=np.nan).swapaxes(self.axis, 1)
        known, count = np.isfinite(slopes), slopes.shape[1]
        last = np.maximum.accumulate(np.where(known, np.arange(count), 0), axis=1)
        slopes = np.take_along_axis(slopes, np.maximum(last, known.argmax(axis=1)[:, None]), 1)
        k = np.arange(count) / count
        spectrum = fft.dct(np.nan_to_num(slopes)) / np.maximum(2 * np.sin(np.pi * k / 2), 1e-9)
        found: list[gf.Array] = []
        for spacing in spacings[::-1]:
            if spacing >= 1.9 * self._step or len(found) < 2:
                cut = min(self._step / spacing, 0.5)
                rest = fft.idct((spectrum * (k > cut)).astype(np.float32)) * known
                found.append(self._pooled(rest.swapaxes(self.axis, 1) ** 2, np.mean))
            else:  # V goes on falling, at most as it does for a kink and at least as for a jump.
                fall = float(found[-1].sum()) / max(float(found[-2].sum()), 1e-300)
                found.append(found[-1] * np.clip(fall, 2**-1.5, 2**-0.5))
        return np.array(found[::-1]) / np.maximum(self.shares, 1e-9)

    def _pooled(self, values: Any, pool: Any) -> gf.Array:
        pooled = pool(values.reshape(self.tiles[0], self.each[0], -1), axis=1)
        return pool(pooled.reshape(*self.tiles, -1), axis=2)

    @cached_property
    def _z(self) -> Points:
        return self.region.frame.lattice(self.tiles * self.each)

    @cached_property
    def _inside(self) -> gf.Mask:
        return _well_inside(self.region, self._z)

    @property
    def _step(self) -> float:
        return float((_extent(self.region) / self._z.shape)[self.axis])


def _rising(errors: gf.Array) -> gf.Array:
    """Never less for a longer spacing, and never zero."""
    return np.maximum.accumulate(errors, axis=1) + 1e-14


def _well_inside(region: Region, z: Points) -> gf.Mask:
    """Of a lattice. A point next to a curve may lie beyond it, where there is no material."""
    inside = region.holds(z)
    well = ndimage.binary_erosion(inside, border_value=1)
    return well if well.any() else inside


def _extent(region: Region) -> gf.Array:
    return np.array([region.frame.width, region.frame.thickness(0.0)])


def _cells(region: Region, z: Points, wavelength: float) -> gf.Array:
    """(2, points): those of the finest gridded model, on a unit length along x and along y."""
    if not len(z):
        return np.empty((2, 0))
    medium, step = gf.Medium(region.physics, plane(z[0])), 1e-6 * wavelength
    ends = (plane(z + step * direction).T for direction in (1, 1j))
    return np.array([medium.cells_crossed(plane(z).T, each) for each in ends]) / step
