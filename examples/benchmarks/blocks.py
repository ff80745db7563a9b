"""One Runge-Kutta stage on a block, against Devito, our assembled matrix, and bare streaming."""

import statistics

import numpy as np

import glueframe as gf
import glueframe_kernels as gk
from devito_peer import SETTINGS, Peer, fastest
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block
from media import FLUID, SOLID, curved, pulse, walled
from racing import (
    STAGES,
    Stepper,
    arguments,
    hardware,
    multiplying,
    race,
    require_same,
    row,
    solving,
    table,
)


def stream(code: gk.Code, fields: int, count: int) -> None:
    """Read so many planes and rewrite u and the carry, with next to no arithmetic."""
    u, carry = (code.array(name, fields, None, code.lanes).vectors() for name in ("u", "carry"))
    planes = code.array("planes", count, None, code.lanes).vectors()
    for i in code.range(*code.share(u.shape[1])):
        total = sum(planes[k, i] for k in range(count))
        for f in range(fields):
            carry[f, i] = k = total - carry[f, i]
            u[f, i] = k - u[f, i]


def streaming(block: Block, threads: int) -> Stepper:
    fields, lanes = len(block.fields), gk.native_lanes(float)
    count = 4 + len(block.physics.material(np.zeros(1), np.zeros(1)).patterns)
    vectors = block.size // fields // lanes | 1
    arrays = {
        name: gk.aligned((n, vectors, lanes), colour=1 + k)
        for k, (name, n) in enumerate({"u": fields, "carry": fields, "planes": count}.items())
    }
    arrays["planes"][:] = 1
    task = gk.kernel(stream, fields, count).task(block.size, **arrays)
    return gk.Engine().program([task] * len(STAGES), threads)


def contest(physics: gf.Physics, order: int, points: int) -> list[float]:
    """Prints a row for each number of threads, and gives the speeds over Devito's."""
    block = Block(curved, (points - 1, points - 1), order, physics)
    system = walled(block)
    u, dt = pulse(system), system.stable_dt()
    peers = {name: Peer(block, dt, name) for name in list(SETTINGS)[: 1 if options.quick else None]}
    answer = solving(system, u)(2)
    difference = max(require_same(answer, peer.solve(u, 2), 1e-9) for peer in peers.values())

    others = {}
    if physics is FLUID:
        plain = walled(Block.rectangle((-1, 1), (-1, 1), block.cells, order, Acoustic(2.0, 1.0)))
        others = {"CSR": multiplying(system, u)} if points < 2000 else {}
    ratios = []
    for threads in options.threads:
        best = fastest(peers, threads)
        steppers = {
            "ours": solving(system, u, threads),
            "Devito": peers[best].stepper(threads),
            "streaming": streaming(block, threads),
        }
        if physics is FLUID:
            steppers["Cartesian"] = solving(plain, pulse(plain), threads)
        times = race(steppers | (others if threads == 1 else {}), duration * max(1, points / 800))
        ours = times["ours"]
        ratios.append(times["Devito"] / ours)
        row(
            *(type(physics).__name__, order, points, threads, ours / points**2 * 1e9),
            *(times[key] / ours if key in times else "" for key in ("Devito", "CSR", "streaming")),
            ours / times["Cartesian"] if "Cartesian" in times else "",
            best,
            f"{difference:.0e}",
        )
    return ratios


parser = arguments(__doc__)
parser.add_argument("--physics", nargs="+", choices=("fluid", "solid"), default=["fluid", "solid"])
parser.add_argument("--orders", type=int, nargs="+", default=[4, 6, 8, 10])
parser.add_argument("--points", type=int, nargs="+", default=[257, 1025, 2049])
parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
options = parser.parse_args()
duration = 0.01 if options.quick else 0.5
if options.quick:
    options.physics, options.orders, options.points, options.threads = ["fluid"], [4], [65], [1]

print(hardware())
for name in options.physics:
    table(
        *("physics", "order", "points a side", "threads", "ns per point", "÷ Devito", "÷ CSR"),
        *("÷ streaming", "Cartesian ÷ this", "Devito's settings", "difference"),
    )
    physics = FLUID if name == "fluid" else SOLID
    found = [
        r for order in options.orders for n in options.points for r in contest(physics, order, n)
    ]
    print(
        f"\n÷ Devito: geometric mean {statistics.geometric_mean(found):.2f}, least {min(found):.2f}"
    )
