"""Memory and set-up time at two sizes, and the time that a whole process takes, warm and cold."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles, read_gmsh
from glueframe_sbp import Block, Fitted
from media import FLUID, ROCK, curved, pulse, walled
from racing import arguments, hardware, peak_memory, row, seconds, solving, table

PAPER = "from paper_problem import *; error(build({!r}, 4, 64))"


def write_mesh(path: Path, cells: int) -> None:
    """The curved grid with each cell cut in two, as MSH 2.2."""
    x, y = curved(*np.meshgrid(*[np.linspace(-1, 1, cells + 1)] * 2))
    node = 1 + np.arange(x.size).reshape(x.shape)
    a, b, c, d = node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]
    corners = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    with path.open("w") as file:
        file.write(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{x.size}\n")
        np.savetxt(file, np.c_[node.ravel(), x.ravel(), y.ravel()], "%d %.17g %.17g 0")
        file.write(f"$EndNodes\n$Elements\n{len(corners)}\n")
        np.savetxt(file, np.c_[1 + np.arange(len(corners)), corners], "%d 2 0 %d %d %d")
        file.write("$EndElements\n")


def measure(folder: Path, order: int, cells: int, method: str) -> list[float]:
    """The seconds to build, to find the step and for a step; then the peak of memory above that of
    a tiny problem, and what a run allocates."""
    options = {"stepper": gf.Leapfrog(), "dtype": np.float32} if "Leapfrog" in method else {}

    def subdomain(cells: int) -> Block | Triangles:
        if method.startswith("block"):
            return Block(curved, (cells, cells), order, FLUID)
        return Triangles(read_gmsh(folder / f"{cells}.msh"), order, Acoustic(1.0, 1.0))

    tiny = walled(subdomain(20))
    solving(tiny, pulse(tiny), **options)(1)
    base, start = peak_memory(), time.perf_counter()
    system = walled(subdomain(cells))
    built = time.perf_counter()
    u = pulse(system)
    sampled = time.perf_counter()
    step = solving(system, u, **options)
    limited = time.perf_counter()
    tracemalloc.start()
    step(1)
    allocated = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    few, more = seconds(lambda: step(2)), seconds(lambda: step(12))
    return [built - start, limited - sampled, (more - few) / 10, peak_memory() - base, allocated]


def in_space(folder: Path, split: int, cells: int) -> list[float]:
    """The peak of a solid block's run with a checkpoint, above a tiny one's; and the summary's."""

    def run(cells: int) -> gf.System:
        coupler = gf.Coupler()
        coupler.add("rock", Block.box(*[(0, 1)] * 3, (cells,) * 3, Fitted(6), ROCK), split=split)
        coupler.bound(gf.Free(), "rock.top")
        coupler.bound(gf.Absorbing())
        system, wavelet = coupler.build(), gf.Ricker(2.0, delay=0)
        system.solve(
            system.state(),
            2 / cells,
            sources=[gf.PointLoad((0.4, 0.4, 0.4), wavelet, "vz")],
            receivers=[(0.6, 0.6, 1.0)],
            stepper=gf.Leapfrog(),
            dtype=np.float32,
            checkpoint=folder / f"{split} {cells}.npz",
        )
        return system

    warnings.simplefilter("ignore", gf.GlueframeWarning)  # These few steps make no useful trace.
    run(36 if split > 1 else 18)
    base, system = peak_memory(), run(cells)
    peak = peak_memory() - base
    amount, unit = re.findall(r"about (\S+) (.B)", system.summary(gf.Leapfrog()))[0]
    return [peak, float(amount) * {"MB": 1e6, "GB": 1e9}[unit]]


def process(code: str, cache: str) -> float:
    folder, environment = Path(__file__).parents[1] / "paper", {"NUMBA_CACHE_DIR": cache}
    command = [sys.executable, "-c", code]
    return seconds(
        lambda: subprocess.run(command, cwd=folder, env=os.environ | environment, check=True)
    )


parser = arguments(__doc__)
parser.add_argument("--case", nargs=4, help="measure one case, in this process")
options = parser.parse_args()
if options.case:
    folder, method, *numbers = options.case
    take = in_space if method == "space" else partial(measure, method=method)
    print(json.dumps(take(Path(folder), *map(int, numbers))))
    sys.exit()

cases = [("block", 8, 1000), ("block, Leapfrog, float32", 8, 1000), ("block", 4, 2000)]
cases += [("triangles", degree, 100) for degree in (3, 5)]
print(hardware())
table(
    *("method", "order", "points or triangles", "bytes each at the peak", "bytes each for a run"),
    *("ns each to build", "ns each for stable_dt", "ns each a step"),
)
with tempfile.TemporaryDirectory() as folder:
    for method, order, cells in [("triangles", 2, 30)] if options.quick else cases:
        for size in (20, cells) if method == "triangles" else ():
            write_mesh(Path(folder) / f"{size}.msh", size)
        command = [sys.executable, __file__, "--case", folder, method, str(order), str(cells)]
        *times, peak, run = json.loads(subprocess.check_output(command))
        count = 2 * cells**2 if method == "triangles" else (cells + 1) ** 2
        each = [round(amount / count) for amount in (peak, run, *np.multiply(times, 1e9))]
        row(method, order, f"{count:,}", *each)

table("a solid block in space", "points", "bytes each at the peak", "by the summary")
for split, cells in () if options.quick else ((1, 159), (8, 159), (1, 199), (8, 199)):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, __file__, "--case", folder, "space", str(split), str(cells)]
        sizes, count = json.loads(subprocess.check_output(command)), (cells + 1) ** 3
        row(f"split={split}", f"{count:,}", *(round(each / count) for each in sizes))

table("the paper's case, N = 64, order 4", "cold, s", "warm, s")
for case in () if options.quick else ("nested", "SBP-DG"):
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = (process(PAPER.format(case), cache) for _ in range(4))
        row(case, cold, float(np.median(warm)))
