"""The shot of the race: a smooth model of 6 km by 2.4 km between four free walls.

Every code solves p_tt/c² − Δp = Ricker(10 Hz)·δ, with the source and a line of receivers 60 m deep.
"""

import numpy as np
from scipy.interpolate import CubicSpline

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block, Fitted

WIDTH, DEPTH, UNTIL, INTERVAL = 6000.0, 2400.0, 2.0, 0.004
RICKER, SOURCE = gf.Ricker(10.0), (2400.0, 60.0)
LINE = np.array([(x, 60.0) for x in np.arange(300.0, 5701, 60) if abs(x - SOURCE[0]) >= 180])
TIMES = INTERVAL * np.arange(round(UNTIL / INTERVAL) + 1)


def speed(x: gf.Array, z: gf.Array) -> gf.Array:
    """From 1.5 to 4.5 km/s: a gradient, three folded steps and a slow lens."""
    folded = z + 120 * np.sin(x / 700) * np.sin(np.pi * z / DEPTH)
    steps = np.mean([1 + np.tanh((folded - depth) / 60) for depth in (500, 1100, 1700)], axis=0)
    lens = np.exp(-(((x - 3600) / 500) ** 2 + ((z - 850) / 150) ** 2))
    return 1500 * (1 + z / DEPTH) + 750 * steps - 400 * lens


def volume_rate(t: gf.Array) -> gf.Array:
    """The integral of the Ricker wavelet, as a first-order system takes it."""
    late = t - RICKER.delay
    return late * np.exp(-((np.pi * RICKER.frequency * late) ** 2))


def graded(
    operator: Fitted, spacing: float, layer: type | None = None, thick: int = 0
) -> gf.System:
    """One block, with this spacing at 1.5 km/s, whose rows move apart as the speed grows.

    A `layer` of so many cells may lie beyond the sides and the bottom, where the model is level.
    """
    z, x = np.linspace(0, DEPTH, 1201), np.linspace(0, WIDTH, 61)[:, None]
    trend = np.polynomial.Polynomial.fit(z, speed(x, z).mean(axis=0), 4)(z)
    beside, below = thick * spacing, thick * spacing * trend[-1] / 1500
    if layer:
        z, trend = np.append(z, DEPTH + np.linspace(0, below)[1:]), np.pad(trend, (0, 49), "edge")
    rows = CubicSpline(z, 1500 / (spacing * trend)).antiderivative()(z)
    depth = np.polynomial.Chebyshev.fit(2 * rows / rows[-1] - 1, z, 12)
    top, bottom = depth(-1), depth(1)

    def mapping(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
        return WIDTH * (a + 1) / 2 + beside * a, z[-1] * (depth(b) - top) / (bottom - top)

    def continued(x: gf.Array, z: gf.Array) -> gf.Array:
        return speed(np.clip(x, 0, WIDTH), np.clip(z, 0, DEPTH))

    # The operator shortens its first intervals, so the rest keep their length with a few more.
    more = 2 * (1 - np.asarray(operator.spacings[0])).sum()
    cells = round(WIDTH / spacing + more) + 2 * thick, round(rows[-1] + more)
    coupler = gf.Coupler()
    coupler.add(
        "earth", Block(mapping, cells, operator, Acoustic(1.0, continued if layer else speed))
    )
    if layer:
        coupler.bound(layer(beside), "earth.west", "earth.east")
        coupler.bound(layer(below), "earth.north")
    coupler.bound(gf.Free())
    return coupler.build()


def fire(system: gf.System, dtype: type = np.float32, threads: int = 1) -> gf.Array:
    """The gather, shaped (receivers, times)."""
    return system.solve(
        system.state(),
        UNTIL,
        sources=[gf.PointLoad(SOURCE, volume_rate, "p")],
        receivers=LINE,
        fields=["p"],
        interval=INTERVAL,
        stepper=gf.Leapfrog(),
        dtype=dtype,
        threads=threads,
        progress=False,
    ).gather("p")
