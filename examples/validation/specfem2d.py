"""Three of SPECFEM2D's examples, set up here with nothing fitted, against its seismograms.

The data are not part of this project. The folder needs a `<case>/seismograms.npz` for each case,
with `t`, the time from the wavelet's peak, and `u`, displacements shaped (stations, 2, times).
It may also hold `u_refined`, or `t_exact` and `u_exact`.
The manual's page on accuracy says where they come from.
"""

import argparse
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import attrs
import numpy as np
from scipy.interpolate import CubicSpline

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic, PointForce
from glueframe_sbp import Block, DifferenceOperator, Fitted

Height = Callable[[gf.Array], gf.Array]


@attrs.frozen
class Grid:
    """The blocks' operator, their spacing in the slowest part, and a layer, if any."""

    order: int | DifferenceOperator
    spacing: float
    layer: gf.Open | gf.PML | None = None

    def strip(self, x: tuple, low: Height, high: Height, physics: gf.Physics, coarser=1.0) -> Block:
        """The block between two heights."""

        def mapping(a, b):
            at = x[0] + (x[1] - x[0]) * (a + 1) / 2
            return at, (low(at) * (1 - b) + high(at) * (1 + b)) / 2

        along = np.linspace(*x)
        lengths = x[1] - x[0], np.mean(high(along) - low(along))
        fewest = getattr(self.order, "fewest_cells", None) or 2 * self.order + 2 * (self.order > 8)
        cells = tuple(max(fewest, round(each / self.spacing / coarser)) for each in lengths)
        return Block(mapping, cells, self.order, physics)


@attrs.frozen
class Case:
    """A model, in which the velocity at `stations` is SPECFEM2D's displacement after `delay`.

    Attributes:
        echo: by station, the time at which an echo from the edge of either model can first arrive.
    """

    coupler: gf.Coupler
    stations: gf.Array
    delay: float
    echo: gf.Array | float


@attrs.frozen
class RickerIntegral:
    """As a force, it makes the velocity equal the displacement under a Ricker wavelet."""

    frequency: float

    @property
    def highest_frequency(self) -> float:
        """Where its spectrum has fallen to a thirtieth of the peak."""
        return 2.25 * self.frequency

    def __call__(self, t: gf.Array) -> gf.Array:
        lag = t - 1.5 / self.frequency
        return lag * np.exp(-((np.pi * self.frequency * lag) ** 2))


def level(height: float) -> Height:
    return lambda x: np.full_like(x, height)


def unit_force(grid: Grid) -> Case:
    """A vertical force of 1 N/m in a uniform solid."""
    rock = Elastic(2000.0, 3297.849, 2222.536)
    coupler = gf.Coupler()
    coupler.add("box", grid.strip((0, 2000), level(0), level(2000), rock))
    coupler.bound(grid.layer or gf.Absorbing())
    coupler.source(PointForce((1000, 1000), RickerIntegral(18.0), (0, 1.0)))
    return Case(coupler, np.array([(1500.0, 1500.0)]), 1.5 / 18, 0.41)


def ocean_slope(grid: Grid) -> Case:
    """A shot in an ocean over a sloping elastic seabed. Nothing absorbs."""
    x = [-10000, 0, 8000, 13000]
    seabed, bottom = (
        lambda at, depths=depths: -np.interp(at, x, depths)
        for depths in ([600, 600, 100, 100], [2000, 2000, 1500, 1500])
    )
    water, rock = Acoustic(1000.0, 1500.0), Elastic(2500.0, 5000.0, 2500.0)
    coupler = gf.Coupler()
    for k in range(3):
        coupler.add(f"sea{k}", grid.strip(x[k : k + 2], seabed, level(0), water))
        coupler.add(f"rock{k}", grid.strip(x[k : k + 2], bottom, seabed, rock, 5 / 3))
    coupler.connect_touching()
    coupler.bound(gf.Rigid(), "sea0.west", "sea2.east")
    coupler.bound(gf.Free())
    wavelet = gf.Ricker(5.0)  # SPECFEM2D drives the potential of the displacement.
    coupler.source(gf.PointSource((0, -100), wavelet, {"p": 1e12}))
    stations = np.column_stack([np.linspace(-9000, 12000, 12), np.full(12, -30)])
    return Case(coupler, stations, wavelet.delay, 2.0)


def horizon(x: list[float], heights: list[float]) -> Height:
    """As SPECFEM2D draws it: a spline that ends with the slopes of its end chords."""
    slopes = np.diff(heights) / np.diff(x)
    spline = CubicSpline(x, heights, bc_type=((1, slopes[0]), (1, slopes[-1])))
    return lambda at: spline(at.clip(0)) + slopes[0] * at.clip(max=0)


def topography(grid: Grid) -> Case:
    """A force under hills, over a fluid layer with a solid plug in it.

    SPECFEM2D's PML fills the outer 150 m of its box. Our layer or sponge starts there too.
    """
    margin = (grid.layer.width if grid.layer else 300) - 150
    x = 500 * np.arange(11)
    floor = horizon(x[[0, 3, 4, 5, 6, 7, 10]], [1000, 1100, 1180, 1200, 1220, 1170, 1100])
    roof = horizon([*x[:8], 5000], [2000, 2000, 1900, 1847, 1900, 2000, 2090, 2020, 2000])
    ground = horizon([*x[:7], 5000], [3000, 3000, 3100, 3350, 3250, 3180, 3090, 3000])
    west, east, fluid = -margin, 4000 + margin, Acoustic(2500.0, 2700.0)
    parts = {
        "top": ((west, east), roof, ground, Elastic(2200.0, 2500.0, 1443.375)),
        "west": ((west, 2950), floor, roof, fluid, 1.6),
        "plug": ((2950, 3500), floor, roof, Elastic(2200.0, 2200.0, 1343.375)),
        "east": ((3500, east), floor, roof, fluid, 1.6),
        "base": ((west, east), level(-margin), floor, Elastic(2700.0, 3000.0, 1732.051), 1.3),
    }
    if grid.layer:
        # The plug's corners are singular, and a fitted block has its finest cells at its own.
        rest = parts.pop("top")[1:]
        ends = pairwise([west, 2950, 3500, east])
        parts |= {f"top{k}": (span, *rest) for k, span in enumerate(ends)}
    coupler = gf.Coupler()
    for name, part in parts.items():
        coupler.add(name, grid.strip(*part))
    coupler.connect_touching()
    coupler.bound(gf.Free(), *(f"{name}.north" for name in parts if "top" in name))
    coupler.bound(grid.layer or gf.Sponge(300))
    coupler.source(PointForce((2500, 2500), RickerIntegral(10.0), (0, 1e10)))
    along = np.arange(300.0, 3701, 340)
    images = [np.hypot(image - along, ground(along) - 2500) for image in (-2200, 5200)]
    return Case(
        coupler, np.column_stack([along, ground(along)]), 0.15, np.min(images, 0) / 2700 - 0.1
    )


#: By case: a classical grid, a fitted one, and any with a layer.
GRIDS = {
    unit_force: [Grid(8, 5.0), Grid(Fitted(6), 10.0), Grid(Fitted(6), 12.0, gf.PML(150))],
    ocean_slope: [Grid(8, 12.0), Grid(Fitted(6), 24.0)],
    topography: [
        Grid(6, 8.0),
        Grid(Fitted(6), 14.0),
        *(Grid(Fitted(6), h, layer(200)) for layer in (gf.Open, gf.PML) for h in (14.0, 9.0)),
    ],
}


def references(data: dict) -> dict[str, gf.Array]:
    """What there is to compare with: `u`, and an exact or a refined solution if the file has it."""
    found = {"SPECFEM2D": data["u"].astype(float)}
    if "u_refined" in data:
        found["SPECFEM2D refined"] = data["u_refined"].astype(float)
    if "u_exact" in data:
        exact = CubicSpline(data["t_exact"], data["u_exact"], axis=1)
        found["exact"] = exact(data["t"].clip(*data["t_exact"][[0, -1]]))[None]
    return found


def compare(model: Callable[[Grid], Case], grid: Grid, data: dict) -> None:
    """Print the relative misfits in the L² norm over all stations."""
    start, case, times = time.process_time(), model(grid), data["t"]
    system = case.coupler.build()
    options = {"stepper": gf.Leapfrog(), "dtype": np.float32, "interval": 1e-3, "threads": 1}
    until = times[-1] + case.delay + 2e-3
    run = system.solve(system.state(), until, receivers=case.stations, progress=False, **options)
    traces, spent = np.stack([run.gather("vx"), run.gather("vy")], 1), time.process_time() - start
    ours = CubicSpline(run.times - case.delay, traces, axis=2)(times)
    early = times < np.reshape(case.echo, (-1, 1, 1))
    setting = f"{grid.order}, {grid.spacing:g} m" + f", {type(grid.layer).__name__}" * bool(
        grid.layer
    )
    for name, theirs in references(data).items():
        misfits = [
            np.linalg.norm((ours - theirs) * w) / np.linalg.norm(theirs * w) for w in (early, 1)
        ]
        cells = model.__name__, setting, f"{system.size:,}", f"{spent:.1f}", name
        print(f"| {' | '.join(cells)} | {misfits[0]:.3%} | {misfits[1]:.3%} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="holds the seismograms")
    parser.add_argument("--cases", nargs="+", choices=[each.__name__ for each in GRIDS])
    parser.add_argument("--classical", action="store_true", help="also run the classical grids")
    parser.add_argument(
        "--quick", action="store_true", help="only count the unknowns; needs no data"
    )
    options = parser.parse_args()
    if not (options.quick or options.folder):
        parser.error("name the folder that holds the seismograms")
    if not options.quick:
        print("| case | grid | unknowns | CPU seconds | against | before any echo | whole record |")
        print("|---" * 7 + "|")
    for model, grids in GRIDS.items():
        if options.cases and model.__name__ not in options.cases:
            continue
        if options.quick:
            print(f"{model.__name__}: {model(grids[1]).coupler.build().size:,} unknowns")
            continue
        if not (file := options.folder / model.__name__ / "seismograms.npz").is_file():
            parser.error(f"{file} is missing")
        for grid in grids[not options.classical :]:
            compare(model, grid, dict(np.load(file)))
