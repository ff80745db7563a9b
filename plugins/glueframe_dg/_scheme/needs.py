"""The points a wavelength below which a pulse on triangles or tetrahedra is 5% wrong."""

import numpy as np

from glueframe_dg._mesh.determinants import determinant
from glueframe_dg._scheme.elements import Elements

# On equilateral triangles after ten wavelengths, from `examples/validation/operators.py triangles`:
# along a wall in a fluid, and on the free surface of a solid. Degree 1 needed more on a surface
# than that study tries, so its figure is scaled from that of degree 2.
DEGREES = (1, 2, 3, 4, 6, 8)
FLUID = (10.0, 5.4, 4.2, 3.7, 3.2, 3.0)
SURFACE = (16.3, 8.8, 6.6, 5.4, 4.4, 4.0)


def points_needed(elements: Elements, distance: float, surface: bool) -> float:
    """On the edge that a wave takes longest to run along.

    Most cells are smaller than that one, and a right triangle is more accurate than an
    equilateral one with its longest side. So the measured figure applies to an average cell.
    """
    degree, dimension, times = elements.degree, elements.dimension, elements.crossings
    corners = elements.mesh.points[elements.mesh._cells].T
    areas = determinant(corners[:, 1:] - corners[:, :1])
    regular = np.sqrt((dimension + 1) / 2**dimension) * elements.longest**dimension
    sizes = times / times.max() * np.maximum((areas / regular) ** (2 / dimension), 0.3) ** (3 / 8)
    power = 2 * degree + 1  # The error that a wave gathers on its way goes as this power of a size.
    average = np.average(sizes**power, weights=areas) ** (1 / power)
    measured = np.interp(degree, DEGREES, SURFACE if surface else FLUID)
    return float(measured * average * (max(distance, 5) / 10) ** (1 / power))
