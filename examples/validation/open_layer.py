"""What `gf.Open` returns where a PML has trouble, and that nothing grows in a million steps."""

import argparse

import attrs
import numpy as np

import glueframe as gf
from absorbing import LEAPFROG, Shot, table
from absorbing_models import ROCK, WATER, Model
from glueframe_elasticity import Anisotropic, Elastic
from glueframe_sbp import Fitted

#: Its P waves are twelve times as fast as its S waves, which are eight times slower than rock's.
SOIL = Elastic(1.5, 1.5, 0.125)
#: The third material of Bécache, Fauqueux and Joly (2003), in which a PML grows at once.
CRYSTAL = Anisotropic(1.0, [[4, 7.5, 0], [7.5, 20, 0], [0, 0, 2]])


def hills(x: gf.Array) -> gf.Array:
    """With slopes of 1 in 2. They level off before the layers, as a larger domain's must too."""
    return 3 * np.sin(x / 6) * np.exp(-(((x - 55) / 23) ** 8))


def guided(conditions: list[object], quick: bool) -> None:
    """The source and three stations are at the height given, and a fourth is down in the rock."""
    wide = 110, 50
    models = {
        "plate (Lamb waves)": (Model(ROCK, (110, 20), plate=True), 0.0, 300),
        "hills (Rayleigh waves)": (Model(ROCK, wide, hills), 0.0, 150),
        "ocean over rock (Scholte waves)": (Model(ROCK, wide, sea=WATER, sea_cells=20), 0.0, 200),
        "soft soil over rock": (
            Model(ROCK, (70, 44), sea=SOIL, sea_cells=2.25, finer=8),
            2.25,
            220,
        ),
    }
    for name, (model, height, until) in list(models.items())[: 1 if quick else None]:
        xs = 29 + (model.cells[0] - 59) * np.array([0.3, 0, 0.6, 1])
        source, *stations = ((x, model.relief(x) + height - 0.01) for x in xs)
        force = gf.PointLoad(source, gf.Ricker(0.06), {"vx": 0.5, "vy": 1.0})
        shot = Shot(model, force, [*stations, (xs[2], -12)], 100 if quick else until)
        found = shot.echoes(conditions, 1.8)
        table(name, ["surface", "deep"], conditions, np.c_[found[:, :3].max(axis=1), found[:, 3]])


def long_runs(steps: int) -> None:
    """From noise in every unknown, part of which is static and never leaves."""
    small = Model(ROCK, (20, 13), order=Fitted(4))
    models = {
        "plate": attrs.evolve(small, plate=True),
        "hills": attrs.evolve(small, relief=lambda x: 1.5 * np.sin(x / 2)),
        "ocean over rock": attrs.evolve(small, sea=WATER, sea_cells=10.5),
        "soft soil over rock": attrs.evolve(small, sea=SOIL, sea_cells=4.4, finer=3),
        "crystal": attrs.evolve(small, ground=CRYSTAL),
    }
    print(f"\n| model | energy after {steps:,} steps | its largest rise | that of du/dt |")
    print("|---" * 4 + "|")
    for name, model in models.items():
        system = model.build(gf.Open(8))
        u, dt = np.random.default_rng(0).standard_normal(system.size), system.stable_dt(LEAPFROG)
        found: list[list[float]] = []

        def measure(t: float, u: gf.Array, system: gf.System = system, found: list = found) -> None:
            found.append([system.energy(u), system.energy(system.rhs(t, u))])

        every = gf.Every(dt * steps / 100, measure)
        system.solve(u, steps * dt, dt, stepper=LEAPFROG, callbacks=[every], progress=False)
        energy, rate = np.transpose(found) / np.array(found[0])[:, None]
        print(
            f"| {name} | {energy[-1]:.1e} | {np.diff(energy).max():.0e} | {rate[-1]:.0e} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    parser.add_argument("--only", choices=["echoes", "growth"])
    options = parser.parse_args()
    if options.only != "growth":
        guided([gf.Open(width) for width in (12, 16, 24)], options.quick)
    if options.only != "echoes":
        long_runs(500 if options.quick else 1_000_000)
