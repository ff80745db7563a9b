"""What each kind of absorbing boundary returns, and whether a PML grows over a million steps."""

import argparse

import attrs
import numpy as np

import glueframe as gf
from absorbing_models import ROCK, WATER, Model
from glueframe_sbp import Block, Fitted

LEAPFROG = gf.Leapfrog()


@attrs.frozen
class Shot:
    """A source in a model, and the stations at which its echo is measured."""

    model: Model
    source: gf.PointLoad
    stations: list[tuple[float, float]]
    until: float

    def traces(self, condition: object, pad: int = 0) -> gf.Array:
        """The velocity, shaped (2, stations, times)."""
        system, points = self.model.build(condition, pad), np.array(self.stations)
        options = {"sources": [self.source], "interval": 0.5, "stepper": LEAPFROG}
        run = system.solve(system.state(), self.until, receivers=points, progress=False, **options)
        return np.array([run.gather("vx"), run.gather("vy")])

    def echoes(self, conditions: list[object], speed: float) -> gf.Array:
        """The largest difference from a domain too large to echo, over each station's peak."""
        clean = self.traces(gf.Absorbing(), int(speed * self.until / 2) - 16)
        errors = [np.abs(self.traces(each) - clean).max(axis=(0, 2)) for each in conditions]
        return errors / np.abs(clean).max(axis=(0, 2))


def fluid(angles: list[int], conditions: list[object]) -> None:
    """The angle is that of the ray that the wall behind the layer would reflect."""
    model = Model(WATER, (290, 60) if max(angles) > 70 else (100, 60))
    height, offsets = 20, 40 * np.tan(np.radians(angles))
    y = height - model.length(model.cells[1])
    source = gf.PointLoad((24, y), gf.Ricker(0.07), "p")
    stations = [(24 + offset, y + 6 * (offset == 0)) for offset in offsets]
    shot = Shot(model, source, stations, 50 + float(np.hypot(offsets.max(), 2 * height)))
    table("fluid", [f"{angle}°" for angle in angles], conditions, shot.echoes(conditions, 1.0))


def slope(x: gf.Array) -> gf.Array:
    return 12 * np.tanh((x - 40) / 60)


def hills(x: gf.Array) -> gf.Array:
    return 3 * np.sin(x / 12)


def solids(conditions: list[object]) -> None:
    """Three stations on the solid's surface, and one deep inside, near a corner of the layers."""
    models = {
        "Rayleigh wave": Model(ROCK, (80, 60)),
        "sea on rock": Model(ROCK, (80, 60), sea=WATER, sea_cells=16),
        "slope of 1 in 5": Model(ROCK, (80, 60), slope),
        "hills of 1 in 4": Model(ROCK, (80, 60), hills),
    }
    for name, model in models.items():
        source = gf.PointLoad((30, model.relief(30.0) - 1), gf.Ricker(0.06), "vy")
        stations = [*((x, model.relief(x) - 0.01) for x in (20.0, 45.0, 60.0)), (60, -35)]
        found = Shot(model, source, stations, 110).echoes(conditions, 1.8)
        table(name, ["surface", "deep"], conditions, np.c_[found[:, :3].max(axis=1), found[:, 3]])


def ring(conditions: list[object]) -> None:
    """Water round a rigid cylinder, in a circular layer that starts two wavelengths out."""

    def traces(radius: int, condition: object) -> gf.Array:
        def polar(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
            r = 10 + (radius - 10) * (a + 1) / 2
            return r * np.cos(np.pi * b), r * np.sin(np.pi * b)

        coupler = gf.Coupler()
        coupler.add("ring", Block(polar, (radius - 8, 220), Fitted(6), WATER))
        coupler.connect("ring.south", "ring.north")
        coupler.bound(gf.Rigid(), "ring.west")
        coupler.bound(condition)
        coupler.source(gf.PointLoad((18, 0), gf.Ricker(0.06), "p"))
        system, points = coupler.build(), np.array([(0, 25.0), (25, 5), (-25, 0)])
        options = {"interval": 0.5, "stepper": LEAPFROG, "progress": False}
        return system.solve(system.state(), 100, receivers=points, **options).gather("p")

    clean = traces(75, gf.Absorbing())
    errors = [np.abs(traces(49, each) - clean).max() / np.abs(clean).max() for each in conditions]
    table("circular wall", ["any station"], conditions, np.c_[errors])


def table(name: str, columns: list[str], conditions: list[object], values: gf.Array) -> None:
    print(f"\n| {name} | {' | '.join(columns)} |\n" + "|---" * (1 + len(columns)) + "|")
    for condition, row in zip(conditions, values, strict=True):
        print(f"| {condition} | {' | '.join(f'{each:.1e}' for each in row)} |", flush=True)


def long_runs(steps: int) -> None:
    """Noise has a static part that never leaves, so the rate of change is shown too."""
    small = {"cells": (28, 20), "order": Fitted(4)}
    models = {
        "fluid": Model(WATER, **small),
        "solid with a free surface": Model(ROCK, **small),
        "sea on rock, nonconforming": Model(ROCK, sea=WATER, sea_cells=9, **small),
        "solid under hills": Model(ROCK, relief=hills, **small),
    }
    marks = [steps // 100, steps // 10, steps // 2, steps]
    headings = " | ".join(f"{count:,} steps" for count in marks)
    print(f"\n| norm of u (and of du/dt), over that at the start | {headings} |")
    print("|---" * 5 + "|")
    for name, model in models.items():
        system, rng = model.build(gf.PML(10)), np.random.default_rng(0)
        u = system.state(
            lambda x, y, rng=rng: {f: rng.standard_normal(x.shape) for f in ("vx", "vy")}
        )
        dt, sizes = system.stable_dt(LEAPFROG), []

        def measure(t: float, u: gf.Array, system: gf.System = system, sizes: list = sizes) -> None:
            sizes.append([system.energy(u), system.energy(system.rhs(t, u))])

        every = gf.Every(dt * marks[0], measure)
        system.solve(u, steps * dt, dt, stepper=LEAPFROG, callbacks=[every], progress=False)
        ratios = np.sqrt(np.array(sizes) / sizes[0])[[1, 10, 50, -1]]
        print(f"| {name} | {' | '.join(f'{a:.4f} ({b:.0e})' for a, b in ratios)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    parser.add_argument("--only", choices=["echoes", "growth"])
    options = parser.parse_args()
    if options.quick:
        fluid([0, 45], [gf.Open(16), gf.PML(16)])
        long_runs(500)
    if not options.quick and options.only != "growth":
        ends = [gf.Absorbing(), gf.Sponge(16), gf.Open(8), gf.Open(12), gf.Open(16)]
        ends += [gf.PML(8), gf.PML(16), gf.PML(16, stabilise=0.1)]
        fluid([0, 45, 70, 80], ends)
        solids(ends)
        ring(ends)
    if not options.quick and options.only != "echoes":
        long_runs(1_000_000)
