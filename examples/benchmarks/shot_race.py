"""The time to an acoustic gather that is right to 5% and to 1%, against Devito as its users run it.

Devito solves the equation for the pressure, with leapfrog and in float32. It runs once as it is,
and once with the transform that takes the error of the step out of the traces. Each code tries its
list of settings, and races with the fastest one that meets the error.
"""

import statistics
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import devito as dv
import numpy as np
from scipy.interpolate import CubicSpline

import glueframe as gf
from glueframe_sbp import Fitted
from race_devito import stepping, transformed
from race_model import DEPTH, LINE, RICKER, SOURCE, TIMES, UNTIL, WIDTH, fire, graded, speed
from racing import arguments, hardware, row, seconds, table


class Entry(NamedTuple):
    """Settings in words, the points and steps that they make, and threads ↦ the gather."""

    settings: str
    points: int
    steps: int
    shoot: Callable[[int], gf.Array]


def ours(width: int, spacing: float) -> Entry:
    system = graded(Fitted(width, fast=True), spacing)
    steps = int(np.ceil(UNTIL / system.stable_dt(gf.Leapfrog())))
    settings = f"Fitted({width}, fast=True), {spacing:g} m"
    return Entry(settings, system.size // 3, steps, partial(fire, system, np.float32))


def devito(order: int, spacing: float, milliseconds: float, transform: bool = False) -> Entry:
    """The walls are images. The spacing divides 60 m, so the points lie on nodes."""
    dt = milliseconds / 1000
    times = dt * np.arange(int(UNTIL / dt) + (50 if transform else 2))
    shape = round(WIDTH / spacing) + 1, round(DEPTH / spacing) + 1
    grid = dv.Grid(shape, extent=(WIDTH, DEPTH), dtype=np.float32)
    slowness = dv.Function(name="m", grid=grid)
    slowness.data[:] = speed(*(spacing * np.indices(shape))) ** -2
    p = dv.TimeFunction(name="p", grid=grid, time_order=2, space_order=order)
    source, line = (
        dv.SparseTimeFunction(name=name, grid=grid, npoint=len(xz), nt=len(times), coordinates=xz)
        for name, xz in (("source", np.array([SOURCE])), ("line", LINE))
    )
    wavelet, read = transformed(times) if transform else (RICKER(times), None)
    source.data[:, 0] = wavelet / spacing**2

    equations = [*stepping(p, slowness, source), line.interpolate(p)]

    @cache
    def operator(threaded: bool) -> dv.Operator:
        return dv.Operator(equations, language="openmp" if threaded else "C")

    def shoot(threads: int) -> gf.Array:
        p.data_with_halo[:] = 0
        counts = {"nthreads": threads, "nthreads_nonaffine": 1} if threads > 1 else {}
        operator(threads > 1).apply(time_m=0, time_M=len(times) - 1, dt=dt, **counts)
        heard = np.array(line.data)
        return (read @ heard if transform else CubicSpline(times, heard)(TIMES)).T

    settings = f"order {order}, {spacing:g} m, {milliseconds:g} ms"
    return Entry(settings, shape[0] * shape[1], len(times), shoot)


#: By code and by error, the settings that came nearest in a wider search.
SETTINGS = {
    "glueframe": (ours, {0.05: [(8, 24.5)], 0.01: [(8, 21), (8, 20.5)]}),
    "Devito": (
        devito,
        {
            0.05: [(12, 20, 1.4), (8, 15, 1.4), (10, 20, 1.45)],
            0.01: [(8, 15, 0.62), (10, 15, 0.62), (14, 20, 0.62), (16, 20, 0.6)],
        },
    ),
    "Devito with the transform": (
        partial(devito, transform=True),
        {0.05: [(10, 20, 2.35), (8, 15, 1.8)], 0.01: [(10, 15, 1.75), (16, 20, 2.2)]},
    ),
}


def misfit(gather: gf.Array) -> float:
    return float(np.linalg.norm(gather - converged) / np.linalg.norm(converged))


def timed(entries: list[Entry], threads: int) -> list[float]:
    """The median seconds of each, in turns."""
    times = [[seconds(partial(each.shoot, threads)) for each in entries] for _ in range(rounds + 1)]
    return [statistics.median(each) for each in zip(*times[1:], strict=True)]


quick = arguments(__doc__).parse_args().quick
rounds = 1 if quick else 9
print(hardware())
converged = fire(graded(Fitted(8), 16 if quick else 10), float)
if not quick:
    apart = misfit(devito(16, 10, 1.0, transform=True).shoot(1))
    print(f"On fine grids the two codes differ by {apart:.2%}.")

table(
    *(
        "error",
        "code",
        "settings",
        "points",
        "steps",
        "measured error",
        "set-up, s",
        "first shot, s",
    ),
    *("a shot, s", "÷ ours", "on two threads, s", "÷ ours"),
)
for target in (0.05,) if quick else (0.05, 0.01):
    chosen = []
    for code, (make, settings) in SETTINGS.items():
        good = []
        for each in settings[target][: 2 if quick else None]:
            made = []
            set_up = seconds(lambda: made.append(make(*each)))  # noqa: B023
            first = seconds(lambda: made.append(made[0].shoot(1)))  # noqa: B023
            if (error := misfit(made[1])) <= target:
                good.append((made[0], code, f"{error:.2%}", set_up, first))
        chosen.append(good[np.argmin(timed([entry for entry, *_ in good], 1))])
    entries = [entry for entry, *_ in chosen]
    one, two = timed(entries, 1), timed(entries, 1 if quick else 2)
    for k, (entry, code, *facts) in enumerate(chosen):
        ratios = one[k], one[k] / one[0], two[k], two[k] / two[0]
        row(
            f"{target:.0%}", code, entry.settings, f"{entry.points:,}", entry.steps, *facts, *ratios
        )
