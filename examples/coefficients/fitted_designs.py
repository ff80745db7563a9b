"""What singles out each fitted operator. Wavenumbers are in radians per interior spacing."""

import attrs


@attrs.frozen
class Design:
    """What the fits aim at.

    Attributes:
        width: w, the nodes that the interior stencil takes on each side.
        rows: of the closure. More than w + 3 gain nothing.
        degree: on polynomials of this degree, every row is exact.
        rise: in the band, the closure's errors may grow as this power of the wavenumber.
        radius: the highest frequency between walls. It sets the time step, and it is what limits
            the accuracy next to a face: near 4.5, one unit less makes that error four times larger.
        band: the highest wavenumber that matters at an end, and for projection and point weights.
        interior_band: the same for the interior stencil.
        sawtooth: the frequency that the interior gives the wave +1, −1, +1, … It lies above the
            band, so that no other wave shares a frequency with a true one.
        projection: the nodes on each side of an interval that give its modes, and their number.
    """

    width: int
    rows: int
    degree: int
    rise: float
    radius: float
    band: float
    interior_band: float
    sawtooth: float
    projection: tuple[int, int]


DESIGNS = {
    # name: width, rows, degree, rise, radius, band, interior band, sawtooth, projection
    "4": Design(4, 6, 2, 2, 4.3, 0.95, 1.0, 2.0, (4, 4)),
    "6": Design(6, 9, 3, 3, 5.0, 1.3, 1.42, 2.3, (5, 4)),
    "8": Design(8, 11, 3, 3, 5.9, 1.55, 1.65, 2.4, (5, 5)),
    "4 fast": Design(4, 6, 2, 1.5, 3.1, 1.25, 1.2, 2.2, (3, 3)),
    "6 fast": Design(6, 9, 2, 1.5, 3.2, 1.6, 1.62, 2.4, (4, 4)),
    "8 fast": Design(8, 11, 2, 1.5, 3.3, 1.75, 1.9, 2.5, (5, 4)),
}
