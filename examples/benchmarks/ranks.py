"""Several MPI ranks against one, on the same split problem: time, memory, and what is sent."""

import json
import statistics
import sys
from functools import partial

import numpy as np

import glueframe as gf
from earth import SPACING, closed, cube, in_a_process, measured, meshed, step_time
from glueframe._operator.burden import burdens
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block, Fitted
from media import FLUID, curved, pulse
from racing import STAGES, arguments, hardware, peak_memory, row, seconds, solving, table


def tiled(cells: int, order: int) -> gf.System:
    coupler = gf.Coupler()
    coupler.add("all", Block(curved, (cells, 2 * cells), order, FLUID), split=(1, 2))
    coupler.bound(gf.Rigid())
    return coupler.build()


def in_the_plane(cells: int, order: int) -> dict[str, float]:
    tiny = tiled(20, order)
    solving(tiny, pulse(tiny))(1)
    base, system = peak_memory(), tiled(cells, order)
    step, steps = solving(system, pulse(system)), 2 if options.quick else 20_000_000 // cells**2
    stage = seconds(lambda: step(steps)) / steps / len(STAGES)
    # The halo is private, and is read here only to count what it sends.
    sends = system._operator.halo.swap.sends.values()
    found = {"stage": stage, "memory": peak_memory() - base}
    return found | {"messages": len(sends), "bytes": 8 * sum(map(len, sends))}


def in_space(cells: int, tiles: int, steps: int) -> dict[str, float]:
    return measured(
        lambda: closed(cube(cells), tiles),
        lambda: closed(cube(34), tiles),
        steps,
        checkpoint=not steps,
    )


def plane_table() -> None:
    table(
        *("two tiles of", "order", "µs a stage on 2 ranks", "speed, 2 ÷ 1"),
        *("memory of a rank, 2 ÷ 1", "messages a stage", "bytes a stage"),
    )
    for cells, order in [(200, 4)] if options.quick else [(n, 8) for n in (64, 256, 1024)]:
        case = "--case", cells, order, *["--quick"] * options.quick
        rounds = [
            [in_a_process(*case, ranks=n) for n in (1, 2)] for _ in range(3 - 2 * options.quick)
        ]
        one, two = (
            {key: statistics.median(each[key] for each in runs) for key in runs[0]}
            for runs in zip(*rounds, strict=True)
        )
        memory = two["memory"] / one["memory"] if one["memory"] > 1e7 else ""
        times = round(two["stage"] * 1e6), one["stage"] / two["stage"]
        row(f"{cells} × {cells}", order, *times, memory, two["messages"], two["bytes"])


def memory_table() -> None:
    table("points, in 4 tiles", "bytes a point on 1 rank", "memory of the largest rank, 4 ÷ 1")
    one, four = (in_a_process("--case", options.cells, 4, 0, ranks=n) for n in (1, 4))
    points = one["unknowns"] // 9
    row(f"{points:,}", one["memory"] / points, four["memory"] / one["memory"])


def speed_table() -> None:
    table("points, in 2 tiles", "GB", "s of set-up", "ns a point and step", "speed, 2 ÷ 1")
    steps = max(2, 50_000_000 // options.cells**3)
    one, two = (in_a_process("--case", options.cells, 2, steps, ranks=n) for n in (1, 2))
    points, setup = one["unknowns"] // 9, one["build"] + one["first run"]
    times = setup, 1e9 * one["step"] / points, one["step"] / two["step"]
    row(f"{points:,}", one["memory"] / 1e9, *times)


def largest_table() -> None:
    """On two ranks alone, for a model that fills the memory. Give its size with `--cells`."""
    table("points, on 2 ranks", "GB", "bytes a point", "s of set-up", "ns a point and step")
    each = in_a_process("--case", options.cells, 2, 1, ranks=2)
    points, setup = 2 * each["unknowns"] // 9, each["build"] + each["first run"]
    memory = 2 * each["memory"]
    row(f"{points:,}", memory / 1e9, memory / points, round(setup), 1e9 * each["step"] / points)


def loads_table() -> None:
    """The ranks are balanced by `cost` and by the layers, so these should be alike."""
    table("subdomain", "ms a step", "ns for a unit of its estimated load")
    fluid, width = Acoustic(1000, 1500, dimension=3), 8 * SPACING
    cases = {
        "solid block": (cube(48), gf.Absorbing()),
        "with Open": (cube(48), gf.Open(width)),
        "with Sponge": (cube(48), gf.Sponge(width)),
        "fluid block": (cube(48, fluid), gf.Absorbing()),
        "tetrahedra of degree 2": (meshed(9, 2), gf.Absorbing()),
        "tetrahedra of degree 4": (meshed(6, 4), gf.Absorbing()),
    }
    for name, (subdomain, wall) in cases.items():
        system = closed(subdomain, wall=wall)
        walls = {f"earth.{key}": wall for key in subdomain.faces}
        load = subdomain.cost() * burdens(system._operator.adapters, walls)["earth"]
        row(name, 1e3 * (time := step_time(system, 30)), 1e9 * time / load)


def cut_table() -> None:
    """A standing wave in a cube of 40 cells each way, after the time that it takes to cross."""
    table("operator", "points on its shortest wavelength", "error, whole", "in 8 tiles", "points ×")
    for order, waves in ((Fitted(6), 8), (4, 3)):
        k = np.pi * waves * np.array([2, 1, 1])
        block, found = Block.box(*[(0, 1)] * 3, (40,) * 3, order, Acoustic(1, 1, dimension=3)), []
        for system in (closed(block, tiles, gf.Rigid()) for tiles in (None, 8)):
            start, end = (system.state(partial(standing, k, t)) for t in (0, 1))
            miss = system.solve(start, 1, 0.005, stepper=gf.RungeKutta(6)).state - end
            found.append(((system.energy(miss) / system.energy(end)) ** 0.5, system.size))
        row(order, 40 / waves, *(f"{error:.2%}" for error, _ in found), found[1][1] / found[0][1])


def standing(k: gf.Array, t: float, *point: gf.Array) -> dict[str, gf.Array]:
    cosines, omega = [np.cos(a * x) for a, x in zip(k, point, strict=True)], np.linalg.norm(k)
    fields = {"p": np.cos(omega * t) * np.prod(cosines, axis=0)}
    for i, axis in enumerate("xyz"):
        along = k[i] / omega * np.sin(omega * t) * np.sin(k[i] * point[i])
        fields[f"v{axis}"] = along * cosines[i - 1] * cosines[i - 2]
    return fields


TABLES = {
    "cut": cut_table,
    "plane": plane_table,
    "memory": memory_table,
    "speed": speed_table,
    "largest": largest_table,
    "loads": loads_table,
}
parser = arguments(__doc__)
parser.add_argument("--tables", nargs="+", choices=TABLES, help="only these")
parser.add_argument("--cells", type=int, default=158, help="each way, of the solid in space")
parser.add_argument("--case", type=int, nargs="+", help="measure one case, on the ranks at hand")
options = parser.parse_args()
if options.case:
    from mpi4py.MPI import COMM_WORLD

    own = (in_the_plane if len(options.case) == 2 else in_space)(*options.case)
    if everyone := COMM_WORLD.gather(own):
        print(json.dumps({key: max(each[key] for each in everyone) for key in own}))
    sys.exit()

print(hardware())
for name in options.tables or (["plane"] if options.quick else TABLES):
    TABLES[name]()
