"""An estimate for 10¹⁰ points on 1,000 ranks, from one rank's share, which is really built and run.

The other ranks are played by the one that is there. The material repeats from tile to tile, so a
neighbour would send just what this rank sends the other way. That takes some private names.
"""

import pickle
from collections.abc import Callable, Mapping
from itertools import product

import numpy as np

import glueframe as gf
from earth import SPACING, closed, cube, measured, rock, stepping
from glueframe._operator.parallel.ownership import assign
from glueframe._operator.parallel.ranks import Parcels, Ranks
from racing import arguments, hardware, row, seconds, table

#: Of each network: the seconds that a message takes to start, and the bytes a second for one rank.
NETWORKS = {"2 µs, 0.4 GB/s": (2e-6, 4e8), "30 µs, 0.04 GB/s": (3e-5, 4e7)}
STEPS = 7


class Lone(Ranks):
    """The rank of a tile in the middle of so many each way."""

    def __init__(self, side: int) -> None:
        self.count, self.middle, self.sent = side**3, side // 2, list[int]()
        self.places = [f"[{i},{j},{k}]" for i, j, k in product(range(side), repeat=3)]

    def take_place(self, owners: Mapping[str, int]) -> None:
        def owner(place: gf.Indices) -> int:
            return owners["earth[{},{},{}]".format(*place)]

        self.place = f"[{self.middle},{self.middle},{self.middle}]"
        self.rank, steps = owner([self.middle] * 3), [*np.eye(3, dtype=int), *-np.eye(3, dtype=int)]
        self.opposite = {owner(self.middle + s): owner(self.middle - s) for s in steps}

    def gather(self, what: str, value: object) -> list:
        data = pickle.dumps(value)
        if what == "their results":  # Every subdomain must have its checks.
            return [
                pickle.loads(data.replace(self.place.encode(), p.encode())) for p in self.places
            ]
        return [pickle.loads(data) for _ in self.places]

    def trade(self, what: str, parcels: Mapping[int, object]) -> dict:
        return {self.opposite[rank]: each for rank, each in parcels.items()}

    def exchange(self, sends: Parcels, receives: Parcels) -> Callable[[], None]:
        sent = {self.opposite[rank]: values for rank, values in sends}
        for rank, values in receives:
            values[:] = sent[rank]
        self.sent += [each.nbytes for each in sent.values()]
        return lambda: None


def share() -> gf.System:
    coupler = gf.Coupler()
    coupler._ranks = lone
    coupler.add("earth", cube(side * cells, rock(cells * SPACING)), split=lone.count)
    coupler.bound(gf.Absorbing())
    lone.take_place(assign(coupler._adapters, lone))
    built.append(coupler.build())
    return built[0]


parser = arguments(__doc__)
parser.add_argument("--cells", type=int, default=215, help="each way, of a tile")
options = parser.parse_args()
side, cells = (3, 17) if options.quick else (10, options.cells)
lone, built = Lone(side), []
centre = (lone.middle + 0.5) * cells * SPACING
found = measured(share, lambda: closed(cube(17)), 0, lambda: np.full((1, 3), centre), [centre] * 3)
advance, lone.sent = stepping(built[0], 1), []
found["step"] = float(np.median([seconds(advance) for _ in range(STEPS)]))
points, count, sent = found["unknowns"] // 9, len(lone.sent) // STEPS, sum(lone.sent) / STEPS

print(hardware())
table(
    "ranks",
    "points in all",
    "GB a rank",
    "s to build",
    "s more to start",
    "ms a step",
    "messages a step",
    "MB a step",
)
times = found["build"], found["first run"], 1e3 * found["step"]
row(lone.count, float(points * lone.count), found["memory"] / 1e9, *times, count, sent / 1e6)
table("network", "ms of messages a step", "estimated efficiency, with no overlap")
for name, (latency, bandwidth) in NETWORKS.items():
    waiting = count * latency + sent / bandwidth
    row(name, 1e3 * waiting, f"{found['step'] / (found['step'] + waiting):.1%}")
