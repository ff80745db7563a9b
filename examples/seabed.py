"""A small earthquake under an ocean of blocks, a rough seabed of triangles, and coarser rock."""

from pathlib import Path

import numpy as np

import glueframe as gf
from glueframe import plot
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_elasticity import Elastic, MomentTensor
from glueframe_sbp import Block

water = Acoustic(density=1000.0, speed=1500.0)
sediment = Elastic(density=1900.0, p_speed=2200.0, s_speed=1100.0)
rock = Elastic(density=2600.0, p_speed=4000.0, s_speed=2300.0)


def seabed(x: gf.Array) -> tuple[gf.Array, gf.Array]:
    return x, -800 + 60 * np.sin(x / 170) + 25 * np.sin(x / 70 + 1)


def band(level: float, rows: int) -> Mesh:
    """Triangles between the seabed and a level."""
    x, floor = seabed(np.linspace(0, 3000, 61))
    points = np.stack(np.broadcast_arrays(x, np.linspace(floor, level, rows + 1)), axis=-1)
    node = np.arange(x.size * (rows + 1)).reshape(rows + 1, -1)
    a, b, c, d = node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]
    triangles = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    mesh = Mesh(points.reshape(-1, 2), triangles, edges={"seabed": np.c_[a[0], b[0]]})
    return mesh.snap("seabed", to=seabed, interval=(0, 3000))


coupler = gf.Coupler()
coupler.add("west", Block.rectangle((0, 1500), (-600, 0), (150, 60), 6, water))
coupler.add("east", Block.rectangle((1500, 3000), (-600, 0), (125, 50), 6, water))
coupler.add("deep", Triangles(band(-600, rows=4), 4, water))
coupler.add("sediment", Triangles(band(-1050, rows=5), 4, sediment))
coupler.add("rock", Block.rectangle((0, 3000), (-1800, -1050), (160, 40), 6, rock))
coupler.connect_touching()
coupler.bound(gf.Free(), "west.north", "east.north")
coupler.bound(gf.Open(250))
coupler.source(MomentTensor((1300, -1400), gf.Ricker(7.0), moment=[[0, 1e12], [1e12, 0]]))
system = coupler.build()

run = system.solve(system.state(), until=0.7, receivers={"hydrophone": (1800, -500)})
heard = abs(run.traces["hydrophone"]["p"])
print(f"{system.size} unknowns, {len(run.times) - 1} steps")
print(f"the hydrophone peaks at {heard.max():.4g} Pa, after {run.times[heard.argmax()]:.2f} s")

picture = Path("output/seabed.png")
picture.parent.mkdir(exist_ok=True)
plot.field(system, run.state, "vy").figure.savefig(picture, dpi=120, bbox_inches="tight")
print(f"wrote {picture}")
