"""The points a wavelength that an operator needs for a pulse, at a Ricker wavelet's 2.5 × peak."""

import numpy as np

import glueframe as gf
from glueframe_sbp._line._waves import symbol

ERRORS = (5e-2, 1e-2, 1e-3, 1e-4)
#: By operator, the points for these errors after ten wavelengths: along a wall in a fluid, and on
#: the free surface of a solid. `examples/validation/operators.py blocks` measures them. Where a row
#: is short, the finest grids of that study did not reach the error.
MEASURED = {
    "Fitted(4)": ((3.8, 4.5, 5.9, 16.5), (4.5, 5.5, 10.0)),
    "Fitted(6)": ((2.9, 3.5, 4.3, 9.4), (3.4, 4.2, 7.5, 14.0)),
    "Fitted(8)": ((2.5, 3.0, 3.6, 6.0), (2.9, 3.6, 6.4, 12.4)),
    "Fitted(4, fast=True)": ((3.6, 4.4, 10.2, 20.7), (4.9, 8.5)),
    "Fitted(6, fast=True)": ((2.7, 3.2, 4.3, 16.5), (5.2, 9.7)),
    "Fitted(8, fast=True)": ((2.3, 2.7, 3.9, 13.4), (5.3, 10.0)),
    "order 4": ((8.5, 12.7, 22.7), (10.2, 15.5)),
    "order 6": ((5.3, 7.2, 10.6, 15.7), (6.6, 9.2, 13.9)),
    "order 8": ((4.7, 6.3, 8.7, 11.3), (5.4, 7.0, 11.9)),
    "order 10": ((5.6, 7.2, 9.4, 11.9), (4.8, 6.3, 9.1, 14.3)),
}


def near_faces(name: str, degree: int, error: float, surface: bool) -> float:
    """From the measurements, and beyond them by the operator's order; 0 if there are none."""
    needs = [0.0]
    for row in MEASURED.get(name, ())[: 1 + surface]:
        errors = ERRORS[: len(row)]
        nearest = float(np.clip(error, errors[-1], errors[0]))
        points = np.exp(np.interp(-np.log(nearest), -np.log(errors), np.log(row)))
        needs.append(points * (nearest / error) ** (1 / (degree + 1) if error < nearest else 0.1))
    return float(max(needs))


def against_dispersion(stencil: gf.Array, error: float, distance: float) -> float:
    """The points that keep the error from the stencil's wrong speed, over so many wavelengths."""
    points, frequency = 2 * 1.01 ** np.arange(800), np.arange(1, 29) / 20
    share = frequency**5 * np.exp(-2 * (2.5 * frequency) ** 2)
    k = 2 * np.pi * frequency / points[:, None]
    lag = 2 * np.pi * distance * frequency * (abs(symbol(stencil, k)) / k - 1)
    errors = np.sqrt(np.minimum(lag**2, 2) @ share / share.sum())
    return float(points[np.flatnonzero(errors > error).max(initial=0)])


def within_element(degree: int, error: float, length: float) -> float:
    """For one polynomial on a line of this `length`, which is in its widest spacings.

    With k radians in half the line, the first term that it lacks has the size kⁿ/(2n − 1)!!, where
    n = degree + 1. Little of a pulse lies at its shortest wave, which may so miss ten times more.
    """
    n = degree + 1
    k = (10 * error * np.prod(np.arange(1.0, 2 * n, 2))) ** (1 / n)
    return float(np.pi * length / k)
