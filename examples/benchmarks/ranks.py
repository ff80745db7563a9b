"""Two MPI ranks against one, on the same split problem: time, memory, and what is sent."""

import json
import statistics
import subprocess
import sys
from pathlib import Path

import glueframe as gf
from glueframe_sbp import Block
from media import FLUID, curved, pulse
from racing import STAGES, arguments, hardware, peak_memory, row, seconds, solving, table


def tiled(cells: int, order: int) -> gf.System:
    coupler = gf.Coupler()
    coupler.add("all", Block(curved, (cells, 2 * cells), order, FLUID), split=(1, 2))
    coupler.bound(gf.Rigid())
    return coupler.build()


def measure(cells: int, order: int) -> None:
    """Prints, for the slowest and the largest rank, a stage's seconds and the peak of memory."""
    from mpi4py.MPI import COMM_WORLD

    tiny = tiled(20, order)
    solving(tiny, pulse(tiny))(1)
    base, system = peak_memory(), tiled(cells, order)
    step, steps = solving(system, pulse(system)), 2 if options.quick else 20_000_000 // cells**2
    stage = seconds(lambda: step(steps)) / steps / len(STAGES)
    # The halo is private, and is read here only to count what it sends.
    sends = system._operator.halo.swap.sends.values()
    found = COMM_WORLD.gather((stage, peak_memory() - base, len(sends), 8 * sum(map(len, sends))))
    if found:
        print(json.dumps([max(each) for each in zip(*found, strict=True)]))


def launch(ranks: int, cells: int, order: int) -> list[float]:
    beside = Path(sys.executable).with_name("mpiexec")
    command = [beside if beside.exists() else "mpiexec", "-n", ranks, sys.executable, __file__]
    command += ["--case", cells, order, *["--quick"] * options.quick]
    return json.loads(subprocess.check_output(list(map(str, command))))


parser = arguments(__doc__)
parser.add_argument("--case", type=int, nargs=2, help="measure one case, on the ranks at hand")
options = parser.parse_args()
if options.case:
    measure(*options.case)
    sys.exit()

print(hardware())
table(
    *("two tiles of", "order", "µs a stage on 2 ranks", "speed, 2 ÷ 1", "memory of a rank, 2 ÷ 1"),
    *("messages a stage", "bytes a stage"),
)
cases = [(cells, 8) for cells in (64, 256, 1024)]
for cells, order in [(200, 4)] if options.quick else cases:
    rounds = [[launch(n, cells, order) for n in (1, 2)] for _ in range(1 if options.quick else 3)]
    one, two = (
        [statistics.median(each) for each in zip(*runs, strict=True)]
        for runs in zip(*rounds, strict=True)
    )
    memory = two[1] / one[1] if one[1] > 1e7 else ""
    row(f"{cells} × {cells}", order, round(two[0] * 1e6), one[0] / two[0], memory, *two[2:])
