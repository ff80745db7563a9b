"""The points a wavelength below which a pulse on triangles is 5% wrong."""

import numpy as np

import glueframe as gf
from glueframe_dg._mesh import Mesh

# On equilateral triangles after ten wavelengths, from `examples/validation/operators.py triangles`:
# along a wall in a fluid, and on the free surface of a solid. Degree 1 needed more on a surface
# than that study tries, so its figure is scaled from that of degree 2.
DEGREES = (1, 2, 3, 4, 6, 8)
FLUID = (10.0, 5.4, 4.2, 3.7, 3.2, 3.0)
SURFACE = (16.3, 8.8, 6.6, 5.4, 4.4, 4.0)


def points_needed(
    mesh: Mesh, degree: int, times: gf.Array, distance: float, surface: bool
) -> float:
    """On the side that a wave takes longest to run along. `times` has that time for each triangle.

    Most triangles are smaller than that one, and a right triangle is more accurate than an
    equilateral one with its longest side. So the measured figure applies to an average triangle.
    """
    corners = mesh.points[mesh.triangles] @ [1, 1j]
    sides = corners - np.roll(corners, 1, axis=1)
    areas = abs((sides[:, 0] * sides[:, 1].conj()).imag) / 2
    fullness = areas / (3**0.5 / 4 * abs(sides).max(axis=1) ** 2)
    sizes = times / times.max() * np.maximum(fullness, 0.3) ** (3 / 8)
    power = 2 * degree + 1  # The error that a wave gathers on its way goes as this power of a size.
    average = np.average(sizes**power, weights=areas) ** (1 / power)
    measured = np.interp(degree, DEGREES, SURFACE if surface else FLUID)
    return float(measured * average * (max(distance, 5) / 10) ** (1 / power))
