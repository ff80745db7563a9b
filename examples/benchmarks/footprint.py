"""Memory and set-up time at two sizes, and the time that a whole process takes, warm and cold."""

import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles, read_gmsh
from glueframe_sbp import Block
from media import FLUID, curved, pulse, walled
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


def measure(folder: Path, method: str, order: int, cells: int) -> list[float]:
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
    print(json.dumps(measure(Path(folder), method, *map(int, numbers))))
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

table("the paper's case, N = 64, order 4", "cold, s", "warm, s")
for case in () if options.quick else ("nested", "SBP-DG"):
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = (process(PAPER.format(case), cache) for _ in range(4))
        row(case, cold, float(np.median(warm)))
