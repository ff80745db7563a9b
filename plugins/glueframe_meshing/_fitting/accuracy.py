"""How fine each method must be for a given error, and what it then costs.

Errors are those of a Ricker wavelet whose `highest_frequency` is the goal's, and resolutions are
counted on the wavelength at that frequency. `examples/meshing/calibration.py` measures the figures.
"""

import math
from functools import cache
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp import Fitted


@attrs.frozen
class Goal:
    """The relative `error` wanted up to `frequency`, in a wave that has travelled `distance`."""

    frequency: float
    error: float
    distance: float

    @property
    def share(self) -> float:
        """What one cause of error may take: the blocks, the triangles or their corners."""
        return self.error / 2

    def wavelength(self, slowness: Any) -> Any:
        return 1 / (self.frequency * slowness)


@attrs.frozen(eq=False)
class Stencil:
    """A block's operator.

    Attributes:
        radius: its spectral radius next to a wall, times the spacing.
        work: of a point, in units of the narrowest fitted operator's.
        points: some numbers of points on a wavelength.
        local: the error at each that arises at sources, receivers and faces.
        drift: the error at each that arises in one period of travel.
    """

    order: Any
    fewest: int
    radius: float
    work: float
    points: tuple[float, ...]
    local: tuple[float, ...]
    drift: tuple[float, ...]

    def error(self, points: Any, periods: float) -> Any:
        errors = np.hypot(self.local, periods * np.array(self.drift))
        return np.exp(np.interp(np.log(points), np.log(self.points), np.log(errors)))

    def needed(self, error: float, periods: float) -> float:
        """The points on a wavelength from which on the error is reached; infinite if none do."""
        points = np.geomspace(self.points[0], self.points[-1], 200)
        too_few = np.flatnonzero(self.error(points, periods) > error)
        return float(np.r_[points, np.inf][too_few.max(initial=-1) + 1])

    def span(self, cells: int) -> float:
        """The length of so many cells, in inner spacings. Those at the ends may be shorter."""
        return cells - self._trimmed

    def cells(self, span: float) -> int:
        return max(self.fewest, math.ceil(span + self._trimmed))

    @property
    def _trimmed(self) -> float:
        return 0.0 if isinstance(self.order, int) else float((1 - self.order.spacings).sum())


@cache
def stencils() -> tuple[Stencil, ...]:
    def law(order: Any, radius: float, work: float, p: float) -> Stencil:
        fewest = 2 * order if isinstance(order, int) else order.fewest_cells
        pts = (0.8 * p, p, 1.4 * p, 6 * p)
        return Stencil(
            order, fewest, radius, work, pts, (3e-2, 4e-3, 3e-4, 1e-6), (1e-3, 3e-5, 3e-6, 1e-8)
        )

    return (
        law(Fitted(8), 6.0, 1.4, 4.0),
        law(Fitted(6), 4.6, 1.2, 4.7),
        law(Fitted(4), 3.8, 1.0, 6.3),
        law(4, 2.5, 0.8, 20),
    )


#: A usual block has so many points on a wavelength.
POINTS = 4.5
#: A face costs as much as so many rows of points, and a block as so many points more.
FACE_ROWS, BLOCK_POINTS = 10, 300
DEGREES = (3, 4, 6, 8)
#: The degree by whose size the room for triangles is laid out.
USUAL_DEGREE = 6
#: The step of the default stepper, times the `rate` of the stiffest part.
COURANT = 3.0


def triangle_error(degree: int, size: Any, periods: float) -> Any:
    """For edges of `size` wavelengths: the error of interpolation, and of upwinding on the way.

    The second is from Ainsworth (2004), J. Comput. Phys. 198, 106–130.
    """
    kh = 2 * np.pi * size
    local = 1.0 * (kh / 4) ** (degree + 1) / math.factorial(degree + 1)
    damping = (math.factorial(degree) / math.factorial(2 * degree + 1)) ** 2
    return np.hypot(local, 0.5 * damping * (0.8 * kh) ** (2 * degree + 2) * periods / size)


def triangle_size(degree: int, error: float, periods: float) -> float:
    """The longest edge, in wavelengths, that keeps the error."""
    sizes = np.geomspace(1e-3, 3, 400)
    return float(np.interp(np.log(error), np.log(triangle_error(degree, sizes, periods)), sizes))


def triangle_turn(degree: int, error: float) -> float:
    """The angle through which an edge may turn. Near a bend a wave varies as the wall does."""
    return min(np.pi / 3, 2.2 * error ** (1 / (2 * degree)))


def triangle_work(degree: int, curved: gf.Mask) -> float:
    """In units of a block's point."""
    return float((degree + 1) * (degree + 2) / 2 * (1.6 + 0.1 * degree) * (1 + 2 * curved).sum())


def triangle_rate(degree: int, speed: Any, inradius: Any) -> Any:
    """The spectral radius on a triangle."""
    return 0.55 * (degree + 1) * (degree + 2) * speed / inradius


def corner_scale(weakness: float, error: float) -> float:
    """How far, in wavelengths, the nearest node may be from a point where a wave varies as r^λ.

    What a grid misses there is scattered with the amplitude (kr)^2λ. `weakness` is 1 − λ.
    """
    if weakness < 1e-3:
        return math.inf
    return (error / weakness**2) ** (1 / (2 - 2 * weakness)) / (2 * np.pi)
