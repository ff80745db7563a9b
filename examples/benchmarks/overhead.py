"""What interfaces, sources and receivers add to a step, and what a second thread gains."""

import multiprocessing
import warnings

import numpy as np

import glueframe as gf
from glueframe_sbp import Block, Fitted
from media import FLUID, SOLID, curved, patchwork, pulse, walled
from racing import arguments, hardware, race, row, solving, table

#: By name, a block's operator and the options of `solve`.
WAYS = {
    "order 4, RungeKutta(4)": (4, {}),
    "order 8, RungeKutta(4)": (8, {}),
    "Fitted(6), Leapfrog, float32": (Fitted(6), {"stepper": gf.Leapfrog(), "dtype": np.float32}),
}
MEDIA = {"fluid": (Fitted(6), FLUID), "solid": (Fitted(6), SOLID), "order4": (4, FLUID)}


def spin() -> None:
    while True:
        pass


def cutting(tiles: tuple[int, int], cells: int, way: str, conforming: bool) -> None:
    """Against one block of as many points."""
    order, options = WAYS[way]
    system = patchwork(tiles, cells, order, conforming)
    whole, u = (
        walled(Block(curved, (tiles[0] * cells, tiles[1] * cells), order, FLUID)),
        pulse(system),
    )
    threaded = {threads: solving(system, u, threads, **options) for threads in (1, 2)}
    times = race(threaded | {"whole": solving(whole, pulse(whole), **options)}, duration, rounds=5)

    rival = multiprocessing.get_context("spawn").Process(target=spin, daemon=True)
    rival.start()
    busy = race(threaded, duration / 2, rounds=1)
    rival.terminate()
    rival.join()
    row(
        f"{len(system.subdomains)} of {cells} × {cells}",
        *("conforming" if conforming else "not", way),
        f"{times[1] / system.size / (times['whole'] / whole.size) - 1:.0%}",
        *(times[1] / times[2], busy[1] / busy[2]),
    )


def interfaces(tiles: int, cells: int, order: int | Fitted, physics: gf.Physics) -> None:
    """Leapfrog in float32 on one thread: many nonconforming blocks, against one uncut."""
    systems = {
        "cut": patchwork((tiles, tiles), cells, order, False, physics),
        "whole": walled(Block(curved, (tiles * cells,) * 2, order, physics)),
    }
    options = {"stepper": gf.Leapfrog(), "dtype": np.float32}
    runs = {name: solving(each, pulse(each), **options) for name, each in systems.items()}
    times = race(runs, duration, rounds=5)
    cut, whole = (times[name] / each.size for name, each in systems.items())
    row(f"{tiles**2} of {cells} × {cells}", order, type(physics).__name__, cut / whole)


def surveying(cells: int, way: str) -> None:
    """128 sources with wavelets of their own and 500 receivers, against one of each."""
    order, options = WAYS[way]
    block, rng = Block(curved, (cells, cells), order, FLUID), np.random.default_rng(0)
    runs = {}
    for sources, receivers in ((1, 1), (128, 500)):
        coupler = gf.Coupler()
        coupler.add("all", block)
        coupler.bound(gf.Rigid())
        for xy in rng.uniform(-0.8, 0.8, (sources, 2)):
            coupler.source(gf.PointSource(xy, gf.Ricker(rng.uniform(0.02, 0.03) * cells), "p"))
        system, line = coupler.build(), rng.uniform(-0.8, 0.8, (receivers, 2))
        for fields in (None, ["p"]):
            more = options | {"receivers": line, "fields": fields}
            runs[sources, bool(fields)] = solving(system, system.state(), **more)
    times = race(runs, duration, rounds=3, steps=20 if quick else 1000)
    row(f"{cells} × {cells}", way, *(times[128, few] / times[1, few] for few in (True, False)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", gf.GlueframeWarning)  # The runs are short, and only timed.
    parser = arguments(__doc__)
    parser.add_argument("--only", choices=MEDIA, help="only the interfaces under leapfrog, in this")
    quick, only = (given := parser.parse_args()).quick, given.only
    duration, ways = (0.01, [*WAYS][:1]) if quick else (1.0, [*WAYS])
    print(hardware())
    table("nonconforming blocks", "operator", "physics", "time for each unknown ÷ one block's")
    for name in [only] if only else MEDIA:
        interfaces(*((2, 20) if quick else (8, 64)), *MEDIA[name])
    if only:
        raise SystemExit
    table("blocks", "grids", "way", "more than one block", "2 threads ÷ 1", "on a busy machine")
    layouts = [((2, 1), 512, False), ((10, 10), 64, True), ((10, 10), 64, False)]
    for tiles, cells, conforming in [((2, 2), 16, False)] if quick else layouts:
        for way in ways:
            cutting(tiles, cells, way, conforming)
    table("block", "way", "128 sources and 500 receivers of p ÷ one of each", "of all fields")
    for way in ways:
        surveying(20 if quick else 200, way)
