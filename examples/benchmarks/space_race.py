"""Speed in three dimensions, in float32 with leapfrog.

`loh` is LOH.1 at σ = 0.12 s on two nonconforming boxes, from the first line to the traces. `fluid`
and `solid` are shots against Devito, to an error of 1%. `stream` sets the step of a large block
against the time that its arrays take to pass through memory, on one thread and on two.
"""

import re
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context

import numpy as np

import glueframe as gf
import space_model
from glueframe_elasticity import Elastic, MomentTensor
from glueframe_sbp import Block, Fitted, Lobatto
from media import ROCK
from racing import arguments, hardware, row, seconds, table

LEAPFROG = {"stepper": gf.Leapfrog(), "dtype": np.float32, "progress": False}
#: The settings that came nearest to 1% in a small search. Ours are the spacing and the cells of a
#: layer. Devito's are its order, the spacing, the cells of its sponge, and dt without and with the
#: transform.
SHOTS = {
    "fluid": ((52, 8), (16, 48, 35), (1.55e-3, 5.3e-3)),
    "solid": ((52, 9), (16, 47, 38), (1.5e-3, 2.9e-3)),
}


def earthquake(coarse: float) -> tuple[gf.Array, float, float]:
    """The velocities at the station, the seconds in all, and those until the step is known."""
    start, sigma, width = time.perf_counter(), 0.12 * coarse, 2880 * coarse
    x, y = ((-600 - width, far + 600 + width) for far in (6000, 8000))
    coupler, operator = gf.Coupler(), Fitted(6)
    for name, z, spacing, material in (
        ("layer", (-1000, 0), 150, (2600, 4000, 2000)),
        ("rock", (-3000 - width, -1000), 240, (2700, 6000, 3464)),
    ):
        cells = [round(np.ptp(each) / spacing / coarse) + 1 for each in (x, y, z)]
        down, cells[2] = (Lobatto(), 7) if name == "layer" else (operator, max(cells[2], 17))
        physics = Elastic(*material, dimension=3)
        coupler.add(name, Block.box(x, y, z, tuple(cells), (operator, operator, down), physics))
    coupler.connect("layer.bottom", "rock.top")
    coupler.bound(gf.Free(), "layer.top")
    coupler.bound(gf.Open(width))
    system = coupler.build()
    system.stable_dt(gf.Leapfrog())
    built = time.perf_counter()

    def rate(t: gf.Array) -> gf.Array:
        return np.exp(-0.5 * (t / sigma - 6) ** 2) / np.sqrt(2 * np.pi) / sigma

    quake = MomentTensor((0, 0, -2000), rate, [[0, 1e18, 0], [1e18, 0, 0], [0, 0, 0]])
    options = {"sources": [quake], "receivers": [(6000, 8000, 0)], "interval": 0.008, "threads": 1}
    run = system.solve(system.state(), 9.0, **options, **LEAPFROG)
    found = np.array([run.gather(field)[0] for field in ("vx", "vy", "vz")])
    return found, time.perf_counter() - start, built - start


def loh() -> None:
    """Each run has a new process, and the kernels are on the disk after the first."""
    runs = []
    for _ in range(1 if options.quick else 4):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            runs.append(process.submit(earthquake, 4 if options.quick else 1).result())
    found, whole, built = min(runs, key=lambda run: run[1])
    error = peer = np.nan
    if options.exact:
        error = misfit(found[:, : (exact := np.load(options.exact)).shape[1]], exact)
    if options.peer:
        printed = subprocess.check_output(options.peer, shell=True, text=True)
        peer = float(re.findall(r"([\d.]+) s\b", printed)[-1])
    table("case", "misfit", "in all, s", "of that to build, s", "the peer, s", "÷ ours")
    row("LOH.1", f"{error:.2%}", whole, built, peer, peer / whole)


def misfit(found: gf.Array, wanted: gf.Array) -> float:
    return float(np.linalg.norm(found - wanted) / np.linalg.norm(wanted))


def shots(medium: str) -> None:
    """A shot's time leaves out the set-up, which for Devito includes compiling."""
    from space_devito import shot

    solid, (own, theirs, steps) = medium == "solid", SHOTS[medium]
    converged = space_model.fire(space_model.graded(solid, Fitted(8), 40, 18), threads=2)
    table("medium", "code", "points", "steps", "error", "set-up, s", "a shot, s", "÷ ours")
    start, system = time.perf_counter(), space_model.graded(solid, Fitted(8, fast=True), *own)
    count = int(np.ceil(space_model.UNTIL / system.stable_dt(gf.Leapfrog())))
    error, first = misfit(space_model.fire(system), converged), time.perf_counter() - start
    ours = min(seconds(partial(space_model.fire, system)) for _ in range(2))
    points = system.size // len(system.fields)
    row(medium, "glueframe", f"{points:,}", count, f"{error:.2%}", first - ours, ours, 1)
    for code, dt in zip(("Devito with the transform", "Devito"), steps[::-1], strict=True):
        start, (points, count, shoot) = (
            time.perf_counter(),
            shot(solid, *theirs, dt, code != "Devito"),
        )
        ready, error = time.perf_counter(), misfit(shoot(), converged)
        taken = time.perf_counter() - ready
        row(medium, code, f"{points:,}", count, f"{error:.2%}", ready - start, taken, taken / ours)


def bandwidth(threads: int, size: int) -> float:
    """The bytes a second that are read and written, as one array is added to another."""
    pairs = np.ones((threads, 2, size // threads), np.float32)
    with ThreadPoolExecutor(threads) as pool:
        work = partial(pool.map, lambda pair: np.add(*pair, out=pair[0]), pairs)
        return 12 * size / min(seconds(lambda: [*work()]) for _ in range(5))


def stream() -> None:
    """A step reads 9 fields twice, writes them once, and reads 3 planes of the material."""
    cells, steps = (20, 40) if options.quick else (160, 60)
    table("operator", "threads", "ns a point and step", "streaming alone, ns", "share", "speed-up")
    for operator in [Fitted(6)] if options.quick else [4, Fitted(6)]:
        coupler, times = gf.Coupler(), []
        coupler.add("rock", Block.box(*[(0, 1)] * 3, (cells,) * 3, operator, ROCK))
        coupler.bound(gf.Free())
        system = coupler.build()
        dt, points = system.stable_dt(gf.Leapfrog()), (cells + 1) ** 3
        for threads in (1, 2):
            solve = partial(system.solve, system.state(), dt=dt, threads=threads, **LEAPFROG)
            if points < 1e6:  # A large run's kernels are those of its limit.
                solve(dt)
            few, many = (seconds(partial(solve, count * dt)) for count in (1, 1 + steps))
            times.append(1e9 * (many - few) / steps / points)
            bound = 1e9 * 4 * 30 / bandwidth(threads, system.size)
            row(operator, threads, times[-1], bound, bound / times[-1], times[0] / times[-1])


if __name__ == "__main__":
    parts = {"loh": loh, **{each: partial(shots, each) for each in SHOTS}, "stream": stream}
    parser = arguments(__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--exact", help="an .npy file of LOH.1's (vx, vy, vz), every 8 ms")
    parser.add_argument("--peer", help="a command that solves LOH.1, and last prints its seconds")
    options = parser.parse_args()
    print(hardware())
    for name in [options.only] if options.only else parts:
        if name not in SHOTS or (find_spec("devito") and not options.quick):
            parts[name]()
