"""The shots of the race in space: a smooth model of 2.4 km by 1.2 km by 1.2 km, open on all sides.

In a fluid, every code solves p_tt/c² − Δp = Ricker(5 Hz)·δ. In a solid, c is the speed of S waves,
a double couple's moment rate is the integral of that wavelet, and the receivers record szz.
"""

import numpy as np
from scipy.interpolate import CubicSpline

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic, MomentTensor
from glueframe_sbp import Block, Fitted

SIZES, UNTIL, INTERVAL = np.array([2400.0, 1200, 1200]), 2.0, 0.008
RICKER, SOURCE = gf.Ricker(5.0), (200.0, 500.0, 250.0)
LINE = np.array([(x, 650.0, 200.0) for x in np.arange(800.0, 2301, 100)])
TIMES = INTERVAL * np.arange(round(UNTIL / INTERVAL) + 1)
#: The diagonal of the moment, and the speed of P waves over that of S waves.
MOMENT, RATIO = (1, 0, -1), 3**0.5


def trend(z: gf.Array) -> gf.Array:
    return 2250 + 750 * np.tanh((z - 600) / 350)


def speed(x: gf.Array, y: gf.Array, z: gf.Array) -> gf.Array:
    """From 1.5 to 3 km/s, with a slow lens."""
    square = ((x - 1300) / 400) ** 2 + ((y - 600) / 250) ** 2 + ((z - 550) / 200) ** 2
    return trend(z) - 400 * np.exp(-square)


def rate(t: gf.Array) -> gf.Array:
    """The integral of the Ricker wavelet."""
    late = t - RICKER.delay
    return late * np.exp(-((np.pi * RICKER.frequency * late) ** 2))


def graded(solid: bool, operator: Fitted, spacing: float, thick: int) -> gf.System:
    """One block, with this spacing at 1.5 km/s, in open layers of so many cells."""
    beside, below = thick * spacing, thick * spacing * 2
    z = np.linspace(-beside, SIZES[2] + below, 400)
    rows = CubicSpline(z, 1500 / (spacing * trend(z))).antiderivative()(z)
    depth, (x, y, _) = CubicSpline(2 * rows / rows[-1] - 1, z), SIZES

    def mapping(a: gf.Array, b: gf.Array, c: gf.Array) -> tuple[gf.Array, ...]:
        return x * (a + 1) / 2 + beside * a, y * (b + 1) / 2 + beside * b, depth(c)

    counts = x / spacing + 2 * thick, y / spacing + 2 * thick, rows[-1]
    cells = tuple(max(round(each) + 1, operator.fewest_cells) for each in counts)
    physics: gf.Physics = Acoustic(1.0, speed, dimension=3)
    if solid:
        physics = Elastic(1.0, lambda x, y, z: RATIO * speed(x, y, z), speed, dimension=3)
    coupler, highest = gf.Coupler(), 2.5 * RICKER.frequency
    coupler.add("earth", Block(mapping, cells, operator, physics))
    coupler.bound(gf.Open(below, frequency=highest), "earth.top")
    coupler.bound(gf.Open(beside, frequency=highest))
    return coupler.build()


def fire(system: gf.System, threads: int = 1) -> gf.Array:
    """The gather, shaped (receivers, times)."""
    field = "p" if "p" in system.fields else "szz"
    sources = {
        "p": gf.PointLoad(SOURCE, rate, "p"),
        "szz": MomentTensor(SOURCE, rate, np.diag(MOMENT)),
    }
    options = {"interval": INTERVAL, "stepper": gf.Leapfrog(), "dtype": np.float32}
    return system.solve(
        system.state(),
        UNTIL,
        sources=[sources[field]],
        receivers=LINE,
        fields=[field],
        threads=threads,
        progress=False,
        **options,
    ).gather(field)
