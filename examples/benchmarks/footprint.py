"""Memory and set-up time at two sizes, and the time that a whole process takes, warm and cold."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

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
    """The set-up's seconds, a step's, and the peak of memory above that of a tiny problem."""

    def subdomain(cells: int) -> Block | Triangles:
        if method == "block":
            return Block(curved, (cells, cells), order, FLUID)
        return Triangles(read_gmsh(folder / f"{cells}.msh"), order, Acoustic(1.0, 1.0))

    tiny = walled(subdomain(20))
    solving(tiny, pulse(tiny))(1)
    base, start = peak_memory(), time.perf_counter()
    system = walled(subdomain(cells))
    u = pulse(system)
    built = time.perf_counter()
    step = solving(system, u)
    limited = time.perf_counter()
    return [built - start, limited - built, seconds(lambda: step(10)) / 10, peak_memory() - base]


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

cases = [("block", order, cells) for order in (4, 8) for cells in (1000, 3162)]
cases += [("triangles", degree, cells) for degree in (3, 5) for cells in (100, 316)]
print(hardware())
table(
    *("method", "order", "points or triangles", "bytes each", "µs each to set up"),
    *("ns each a step", "steps to build", "steps for stable_dt"),
)
with tempfile.TemporaryDirectory() as folder:
    for method, order, cells in [("triangles", 2, 30)] if options.quick else cases:
        for size in (20, cells) if method == "triangles" else ():
            write_mesh(Path(folder) / f"{size}.msh", size)
        command = [sys.executable, __file__, "--case", folder, method, str(order), str(cells)]
        build, limit, step, memory = json.loads(subprocess.check_output(command))
        count = (cells + 1) ** 2 if method == "block" else 2 * cells**2
        each = round(memory / count), (build + limit) / count * 1e6, round(step / count * 1e9)
        row(method, order, f"{count:,}", *each, round(build / step), round(limit / step))

table("the paper's case, N = 64, order 4", "cold, s", "warm, s")
for case in () if options.quick else ("nested", "SBP-DG"):
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = (process(PAPER.format(case), cache) for _ in range(6))
        row(case, cold, float(np.median(warm)))
