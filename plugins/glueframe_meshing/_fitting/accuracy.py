"""How fine each method must be for a given error, and what it then costs.

Errors are those of a Ricker wavelet whose `highest_frequency` is the goal's, and resolutions are
counted on the wavelength at that frequency. `examples/meshing/calibration.py` measures the blocks'.
"""

import json
import math
from functools import cache
from importlib.resources import files
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._fitting.stations import Stations
from glueframe_sbp import Fitted


@attrs.frozen
class Goal:
    """The relative `error` wanted up to `frequency`, in a wave that has travelled `distance`.

    Materials are `averaged` to the mesh, or not; or with None, if the model turns out to be rough.

    Attributes:
        as_released: whether it has only arguments with which runs may have been stored. Its mesh
            must then stay as it was, even where a better one is known.
        slant: for each axis, the part of the distance that waves travel along it.
    """

    frequency: float
    error: float
    distance: float
    averaged: bool | None = None
    stations: Stations | None = None
    as_released: bool = True
    slant: tuple[float, ...] = (1.0, 1.0, 1.0)

    @property
    def share(self) -> float:
        """What a lesser cause of error may take: a surface, the triangles or their corners."""
        return 0.55 * self.error

    @property
    def bulk(self) -> float:
        """What the body of the blocks may take. With one `share` it stays under the error."""
        return 0.8 * self.error

    def wavelength(self, slowness: Any) -> Any:
        return 1 / (self.frequency * slowness)

    def leeway(self, wavelength: float) -> float:
        """How far a smooth curve may stray from points that sample it. The mean is zero."""
        return wavelength * self.error / 10

    def negligible_area(self, wavelength: float) -> float:
        """What may be moved from one material to another: it scatters less than the error."""
        return self.error * wavelength**2 / 2


@attrs.frozen(eq=False)
class Stencil:
    """A block's operator, and its `name` in the table of measured errors.

    Attributes:
        radius: its spectral radius next to a wall, times the spacing.
        work: of a point, in units of the narrowest fitted operator's.
    """

    name: str
    order: Any
    radius: float
    work: float

    def error(self, points: Any, periods: float, *, surface: bool = False) -> Any:
        """With so many points on a wavelength: in the body, or across a solid's `surface`."""
        series, near, far = np.transpose(
            _measured()[f"{'solid' if surface else 'fluid'} {self.name}"]
        )
        if surface:
            series, far = series / SURFACE, np.sqrt(np.maximum(far**2 - near**2, 0))
        errors = (np.hypot if surface else np.maximum)(near, far * periods / _FAR)
        beyond = np.minimum(series[-1] / points, 1) ** 2.5
        return beyond * np.exp(np.interp(np.log(points), np.log(series), np.log(errors), np.inf))

    def needed(self, error: float, periods: float, *, surface: bool = False) -> float:
        """The points on a wavelength from which on the error is reached."""
        points = np.geomspace(2.5, 2000, 1000)
        too_few = np.flatnonzero(self.error(points, periods, surface=surface) > error)
        return float(points[min(too_few[-1] + 1, len(points) - 1)])

    @property
    def spread(self) -> float:
        """How far it spreads a point source, as a part of what the widest operator does."""
        return 1.0 if isinstance(self.order, int) else (int(self.name[0]) + 0.7) / 8.7

    def span(self, cells: int) -> float:
        """The length of so many cells, in inner spacings. Those at the ends may be shorter."""
        return cells - self._trimmed

    def cells(self, span: float) -> int:
        fewest = 2 * self.order if isinstance(self.order, int) else self.order.fewest_cells
        return max(fewest, math.ceil(span + self._trimmed))

    @property
    def _trimmed(self) -> float:
        return 0.0 if isinstance(self.order, int) else float((1 - self.order.spacings).sum())


@cache
def stencils() -> tuple[Stencil, ...]:
    """The classical one is for thin blocks, as it makes do with few cells."""
    return (
        Stencil("8", Fitted(8), 5.9, 1.3),
        Stencil("6", Fitted(6), 5.0, 1.15),
        Stencil("4", Fitted(4), 4.3, 1.0),
        Stencil("8 fast", Fitted(8, fast=True), 3.3, 1.3),
        Stencil("6 fast", Fitted(6, fast=True), 3.2, 1.15),
        Stencil("classical", 4, 1.9, 0.85),
    )


@cache
def _measured() -> dict[str, list[list[float]]]:
    """Rows of points on a wavelength, the error nearby, and the error `_FAR` wavelengths away."""
    return json.loads(files(__package__).joinpath("measured.json").read_text("utf-8"))


_FAR = 33
#: A wave along a solid's surface is slower than the slowest in its body, by about this factor.
SURFACE = 1.12
#: A usual block has so many points on a wavelength.
POINTS = 4.5
#: A face costs as much as so many rows of points, and a block as so many points more.
FACE_ROWS, BLOCK_POINTS = 7, 300
#: A point costs so many times as much if its block is no plain rectangle.
CURVED = 1.6
DEGREES = (3, 4, 6, 8)
#: The degree by whose size the room for triangles is laid out.
USUAL_DEGREE = 6
#: The step of the default stepper, times the `rate` of the stiffest part.
COURANT = 3.4


def triangle_error(degree: int, size: Any, periods: float) -> Any:
    """For edges of `size` wavelengths: the error of interpolation, and of upwinding on the way.

    The second is from Ainsworth (2004), J. Comput. Phys. 198, 106–130.
    """
    kh = 2 * np.pi * size
    local = 0.7 * (kh / 4) ** (degree + 1) / math.factorial(degree + 1)
    damping = (math.factorial(degree) / math.factorial(2 * degree + 1)) ** 2
    return np.hypot(local, 0.5 * damping * (0.8 * kh) ** (2 * degree + 2) * periods / size)


def simplex_size(degree: int, error: float, periods: float) -> float:
    """The edge of a triangle or a tetrahedron, in wavelengths, that keeps the error."""
    sizes = np.geomspace(1e-3, 3, 400)
    return float(np.interp(np.log(error), np.log(triangle_error(degree, sizes, periods)), sizes))


def triangle_turn(degree: int, error: float) -> float:
    """The angle through which an edge may turn. Near a bend a wave varies as the wall does."""
    return min(np.pi / 3, 2.2 * error ** (1 / (2 * degree)))


def triangle_work(degree: int, curved: gf.Mask) -> float:
    """In units of a block's point."""
    return float((degree + 1) * (degree + 2) / 2 * (1 + degree / 3) * (1 + 1.5 * curved).sum())


def simplex_rate(degree: int) -> float:
    """The spectral radius on a triangle or a tetrahedron, times its inradius over the speed."""
    return 0.74 * (degree + 1) ** 1.62


def tetrahedron_turn(degree: int, error: float) -> float:
    """The angle through which a face may turn. `examples/validation/balls.py` tries the rule."""
    return min(0.8, 2.6 * error ** (1 / (degree + 1)))


def tetrahedron_work(degree: int) -> float:
    """In units of a block's point, with the usual share of curved ones."""
    return math.comb(degree + 3, 3) * (2 + degree)


def corner_scale(weakness: float, error: float) -> float:
    """How far, in wavelengths, the nearest node may be from a point where a wave varies as r^λ.

    What a grid misses there is scattered with the amplitude (kr)^2λ. `weakness` is 1 − λ.
    """
    if weakness < 1e-3:
        return math.inf
    return (error / weakness**2) ** (1 / (2 - 2 * weakness)) / (2 * np.pi)
