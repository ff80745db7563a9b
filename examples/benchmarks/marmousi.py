"""A 5 Hz shot in a rough model such as Marmousi-II, through `layers` and in Devito, on one thread.

The model is an .npz file with `p_speed` and `density`, 20 m apart and shaped (along x, downwards).
Without one, we make up dipping beds. Its outer 600 m are held level, and absorb, so that both codes
solve the same unbounded problem. Devito runs its own example solver, of order 8, with 2 km of
damping, which it needs for these errors. Errors are those of the whole gather, against a fine grid.
"""

import statistics
from collections.abc import Callable
from functools import partial

import numpy as np
from examples.seismic import AcquisitionGeometry, Model
from examples.seismic.acoustic import AcousticWaveSolver
from scipy.interpolate import CubicSpline

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_meshing import layers
from glueframe_sbp import Block, Fitted
from race_devito import transformed
from racing import arguments, hardware, row, seconds, table

parser = arguments(__doc__)
parser.add_argument("file", nargs="?", help="the model")
options = parser.parse_args()
if options.file:
    data = dict(np.load(options.file))
else:
    i, j = np.indices((160, 70))
    beds = np.random.default_rng(0).uniform(0.9, 1.1, 99)[(j + i // 20) // 3]
    data = {"p_speed": np.where(j < 15, 1500, (1500 + 20 * j) * beds), "density": 2000 * beds}

RIM, WAVELET, INTERVAL = 600, gf.Ricker(5), 0.008
WIDTH, DEPTH = 20 * (np.array(data["p_speed"].shape) - 1)
UNTIL, SOURCE = 3.5 if options.file else 1.204, (40 * round(WIDTH / 80), -40)
TIMES = np.arange(0, UNTIL, INTERVAL)
LINE = np.array([(x, -40.0) for x in range(1000, WIDTH - 900, 80) if abs(x - SOURCE[0]) >= 400])


def gridded(name: str) -> gf.GriddedModel:
    values = np.pad(data[name][30:-30, :-30].astype(float), ((30, 30), (0, 30)), "edge")
    return gf.GriddedModel(np.arange(0, WIDTH + 1, 20), -np.arange(0, DEPTH + 1, 20), values)


def shooting(coupler: gf.Coupler, top: list[str]) -> Callable[[], gf.Array]:
    coupler.bound(gf.Free(), *top)
    coupler.bound(gf.PML(RIM))
    system = coupler.build()
    shot = {"sources": [gf.PointLoad(SOURCE, WAVELET, "p")], "receivers": LINE, "fields": ["p"]}
    how = {"interval": INTERVAL, "stepper": gf.Leapfrog(), "dtype": np.float32, "threads": 1}
    return lambda: system.solve(system.state(), UNTIL, progress=False, **shot, **how).gather("p")


def converged(physics: gf.Physics) -> gf.Array:
    coupler, cells = gf.Coupler(), (WIDTH // 12, DEPTH // 9)
    block = Block.rectangle((0, WIDTH), (-DEPTH, 0), cells, Fitted(6), physics, averaged=True)
    coupler.add("fine", block)
    return shooting(coupler, ["fine.north"])()


def ours(physics: gf.Physics, error: float) -> Callable[[], gf.Array]:
    frequency = WAVELET.highest_frequency
    model = layers((0, WIDTH), [0, -DEPTH], [physics], frequency=frequency, error=error)
    return shooting(model.coupler(), list(model.faces["top"]))


def devito(spacing: float, transform: bool) -> Callable[[], gf.Array]:
    """At its longest step. Its units are metres and milliseconds, and its depth runs down."""
    x, z = np.arange(RIM, WIDTH - RIM + 1, spacing), np.arange(0, DEPTH - RIM + 1, spacing)
    speed = gridded("p_speed")(x[:, None], -z).astype(np.float32) / 1000
    model = Model(
        *((float(RIM), 0.0), (spacing, spacing), speed.shape, 8, speed),
        **{"nbl": round(2000 / spacing), "bcs": "damp", "fs": True},
    )
    end, source = 1000 * UNTIL + (120 if transform else 20), np.abs([SOURCE]).astype(float)
    geometry = AcquisitionGeometry(model, abs(LINE), source, 0, end, f0=0.005, src_type="Ricker")
    solver, wavelet = AcousticWaveSolver(model, geometry, space_order=8), geometry.src
    times = geometry.time_axis.time_values / 1000

    def rate(t: gf.Array) -> gf.Array:
        return (WAVELET(t + 1e-6) - WAVELET(t - 1e-6)) / 2e-6 * 1000 / spacing**2

    wavelet.data[:, 0], read = transformed(times, rate, TIMES) if transform else (rate(times), None)

    def shoot() -> gf.Array:
        heard = np.array(solver.forward(src=wavelet, dt=geometry.time_axis.step)[0].data)
        return (read @ heard if transform else CubicSpline(times, heard)(TIMES)).T

    return shoot


plain, dense = (Acoustic(density, gridded("p_speed")) for density in (1000, gridded("density")))
entries = [
    ("`layers`, asked for 2%", plain, partial(ours, plain, 0.02)),
    ("`layers`, asked for 0.5%", plain, partial(ours, plain, 0.005)),
    ("`layers` with the density, 2%", dense, partial(ours, dense, 0.02)),
    ("`layers` with the density, 0.5%", dense, partial(ours, dense, 0.005)),
    ("Devito, 10 m", plain, partial(devito, 10.0, False)),
    ("Devito with the transform, 20 m", plain, partial(devito, 20.0, True)),
    ("Devito with the transform, 13.3 m", plain, partial(devito, 40 / 3, True)),
    ("Devito with the transform, 10 m", plain, partial(devito, 10.0, True)),
]
if options.quick:
    entries = [entries[0], entries[5]]

print(hardware())
table("code", "error", "set-up and first shot, s", "a shot, s", "÷ the first")
right, first = {each: converged(each) for each in {physics for _, physics, _ in entries}}, None
for name, physics, make in entries:
    made = []
    start = seconds(lambda: made.extend([shoot := make(), shoot()]))  # noqa: B023
    time = statistics.median(seconds(made[0]) for _ in range(1 if options.quick else 3))
    error = np.linalg.norm(made[1] - right[physics]) / np.linalg.norm(right[physics])
    row(name, f"{error:.2%}", start, time, time / (first := first or time))
