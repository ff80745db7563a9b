"""A small earthquake in rock, under sediment, a rough seabed and the sea."""

from pathlib import Path

import numpy as np

import glueframe as gf
from glueframe import plot
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic, MomentTensor
from glueframe_meshing import layers

water = Acoustic(density=1000.0, speed=1500.0)
sediment = Elastic(density=1900.0, p_speed=2200.0, s_speed=1100.0)
rock = Elastic(density=2600.0, p_speed=4000.0, s_speed=2300.0)


def seabed(x):
    return -800 + 60 * np.sin(x / 170) + 25 * np.sin(x / 70 + 1)


rate = gf.Ricker(7.0)
model = layers(
    (0, 3000),
    [0, seabed, -1050, -1800],
    [water, sediment, rock],
    frequency=rate.highest_frequency,
    error=1e-2,
    open_sides=["left", "right", "bottom"],
)
print(model)
coupler = model.coupler()
coupler.bound(gf.Free(), *model.faces["top"])
system = coupler.build()

run = system.solve(
    system.state(),
    until=0.8,
    sources=[MomentTensor((1300, -1400), rate, moment=[[0, 1e12], [1e12, 0]])],
    receivers={"hydrophone": (1800, -500)},
    stepper=gf.Leapfrog(),
    dtype=np.float32,
)
heard = abs(run.traces["hydrophone"]["p"])
print(f"the hydrophone peaks at {heard.max():.3g} Pa, after {run.times[heard.argmax()]:.2f} s")

ax = plot.field(system, run.state, "vy", limit=0.08)
ax.set(xlim=(0, 3000), ylim=(-1800, 0))  # without the open layers
picture = Path("output/seabed.png")
picture.parent.mkdir(exist_ok=True)
ax.figure.savefig(picture, dpi=100, bbox_inches="tight")
print(f"wrote {picture}")
