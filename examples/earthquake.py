"""An earthquake in three dimensions, under hills and a basin of soft rock: the ground and a cut."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import glueframe as gf
from glueframe import plot
from glueframe_elasticity import Elastic, MomentTensor
from glueframe_meshing import layers


def hills(x, y):
    return 150 * np.sin(x / 900) * np.cos(y / 1100)


def basin(x, y):
    return -700 - 600 * np.exp(-((x - 6500) ** 2 + (y - 3500) ** 2) / 2000**2)


soft, hard = Elastic(2200, 3200, 1800, dimension=3), Elastic(2700, 5200, 3000, dimension=3)
rate = gf.Ricker(0.3 if "--quick" in sys.argv else 1.8)
model = layers(
    (0, 10000),
    [hills, basin, -4000],
    [soft, hard],
    y=(0, 7000),
    frequency=rate.highest_frequency,
    error=0.03,
    open_sides=["left", "right", "front", "back", "bottom"],
)
print(model)
coupler = model.coupler()
coupler.bound(gf.Free(), *model.faces["top"])
system = coupler.build()

quake = MomentTensor((4000, 3000, -2500), rate, [[0, 1e16, 0], [1e16, 0, 0], [0, 0, 0]])
until = rate.delay + 1.45
run = system.solve(system.state(), until, sources=[quake], stepper=gf.Leapfrog(), dtype=np.float32)

figure, (ground, cut) = plt.subplots(2, figsize=(7, 7), height_ratios=(5, 3), layout="constrained")
plot.field(system, run.state, "vz", faces=model.faces["top"], ax=ground)
plot.field(system, run.state, "vy", at={"y": 3000}, ax=cut)
ground.set(xlim=(0, 10000), ylim=(0, 7000), title="the ground from above, in m and m/s")
cut.set(xlim=(0, 10000), ylim=(-4000, 200), title="a cut through the source")
picture = Path("output/earthquake.png")
picture.parent.mkdir(exist_ok=True)
figure.savefig(picture, dpi=100, bbox_inches="tight")
print(f"wrote {picture}")
