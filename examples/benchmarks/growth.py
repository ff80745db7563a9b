"""Time and memory at ten times a usual size, for points, tetrahedra, interfaces and receivers.

A small case fits the caches and a large one does not, so steps are also timed with those emptied.
"""

import json
import sys

import numpy as np

import glueframe as gf
from earth import SPACING, closed, cube, in_a_process, measured, meshed, rock
from glueframe_sbp import Block
from racing import arguments, hardware, row, table


def block(points: int) -> gf.System:
    return closed(cube(round(points ** (1 / 3)) - 1))


def tetrahedra(count: int) -> gf.System:
    return closed(meshed(round((count / 6) ** (1 / 3)), 2))


def patchwork(count: int) -> gf.System:
    """Small blocks in a slab two by two across, whose grids do not match where they touch."""
    coupler, material = gf.Coupler(), rock()
    for place in np.ndindex(max(count // 4, 1), 2, 2):
        sides, cells = [(500 * k, 500 * (k + 1)) for k in place], [8 + sum(place) % 2] * 3
        coupler.add(str(place), Block.box(*sides, cells, 4, material))
    coupler.connect_touching()
    coupler.bound(gf.Absorbing())
    return coupler.build()


def measure(kind: str, count: int) -> dict[str, float]:
    if kind == "receivers":
        places = np.random.default_rng(0).uniform(0, 40 * SPACING, (count, 3))
        return measured(lambda: block(41**3), lambda: block(18**3), 0, lambda: places)
    build, _, least = CASES[kind]
    return measured(lambda: build(count), lambda: build(least), 20, evicted=True)


#: How each is built, its usual count, and a tiny one.
CASES = {
    "points of a block": (block, 100_000, 18**3),
    "tetrahedra": (tetrahedra, 2000, 48),
    "blocks with interfaces": (patchwork, 8, 4),
    "receivers": (None, 1000, 10),
}
parser = arguments(__doc__)
parser.add_argument("--kinds", nargs="+", choices=CASES, help="only these")
parser.add_argument("--case", nargs=2, help="measure one kind and count, in this process")
options = parser.parse_args()
if options.case:
    print(json.dumps(measure(options.case[0], int(options.case[1]))))
    sys.exit()

print(hardware())
COLUMNS = {
    "set-up": ("s", 1),
    "step": ("ms", 1e-3),
    "evicted step": ("ms", 1e-3),
    "memory": ("MB", 1e6),
}
headings = (each for key, (unit, _) in COLUMNS.items() for each in (f"{key}, {unit}", "×"))
table("ten times", "from", "unknowns ×", *headings)
for kind in options.kinds or (["receivers"] if options.quick else CASES):
    count = CASES[kind][2 if options.quick else 1]
    small, large = (in_a_process("--case", kind, n) for n in (count, 10 * count))
    cells = [large["unknowns"] / small["unknowns"]]
    for each in (small, large):
        each["set-up"] = each["build"] + each["first run"]
    for key, (_, unit) in COLUMNS.items():
        cells += [large[key] / unit, large[key] / small[key]] if small[key] > 0 else ["", ""]
    row(kind, f"{count:,}", *cells)
