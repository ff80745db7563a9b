"""What singles out each fitted operator. Wavenumbers are in radians per interior spacing."""

import attrs


@attrs.frozen(kw_only=True)
class Design:
    width: int
    degree: int
    interior_band: float
    band: float
    sawtooth: float = 2.2
    distance: float = 30
    decay: float = 16
    rise: float = 2
    rows: int
    radius: float
    nodal: float = 0.2
    surface: float = 0.3
    ridge: float = 1e-3
    projection_reach: int = 5
    modes: int = 4


DESIGNS = {
    4: Design(
        width=4,
        degree=2,
        interior_band=1.0,
        band=1.0,
        rows=6,
        radius=3.8,
        sawtooth=2.0,
        projection_reach=4,
    ),
    6: Design(width=6, degree=2, interior_band=1.4, band=1.35, rows=9, radius=4.6, sawtooth=2.3),
    8: Design(
        width=8,
        degree=3,
        interior_band=1.65,
        band=1.55,
        rows=12,
        radius=6.0,
        sawtooth=2.4,
        decay=20,
        projection_reach=6,
        modes=5,
    ),
}
