"""A shot under surveyed hills, over a buried fault: a gather, a picture and a movie."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import glueframe as gf
from glueframe import plot
from glueframe_acoustics import Acoustic
from glueframe_meshing import layers

output = Path("output/shot")
until = 0.1 if "--quick" in sys.argv else 1.2
wavelet = gf.Ricker(14.0)

soil = Acoustic(density=1800.0, speed=lambda x, y: 1700 - 0.4 * y)
shale = Acoustic(density=2300.0, speed=2600.0)
granite = Acoustic(density=2700.0, speed=4200.0)

# Heights as a surveyor gives them: one every 5 m, each some 10 cm wrong.
x = np.arange(0, 2001, 5.0)
heights = 40 * np.sin(x / 210) + 15 * np.cos(x / 90) + np.random.default_rng(0).normal(0, 0.1, 401)
hills = np.column_stack([x, heights])
fault = [(0, -750), (1100, -750), (1160, -520), (2000, -560)]
model = layers(
    (0, 2000),
    [hills, -300, fault, -1200],
    [soil, shale, granite],
    frequency=wavelet.highest_frequency,
    error=1e-2,
    tolerance=0.3,
    open_sides=["left", "right", "bottom"],
)
print(model)

coupler = model.coupler()
coupler.bound(gf.Free(), *model.faces["top"])
system = coupler.build()

shot = {
    "sources": [gf.PointSource((700, -120), wavelet, {"p": 1e9})],
    "stepper": gf.Leapfrog(),
    "dtype": np.float32,
}
run = system.solve(
    system.state(),
    until,
    receivers=hills[2:-2:2],
    interval=0.002,
    callbacks=[gf.Snapshots(output, every=0.03)],
    save=output / "traces.csv",
    **shot,
)

figure, (left, right) = plt.subplots(
    1, 2, figsize=(12, 4), width_ratios=(5, 3), layout="constrained"
)
plot.field(system, system.solve(system.state(), min(until, 0.42), **shot).state, "p", ax=left)
left.set(xlim=(0, 2000), ylim=(-1200, 80))  # without the open layers
plot.gather(run, "vy", clip=0.95, ax=right)
figure.savefig(output / "shot.png", dpi=90)
plot.mesh(system).figure.savefig(output / "mesh.png", dpi=150)
plot.movie(output, "p", output / "movie.gif")
print(f"wrote mesh.png, shot.png, movie.gif, traces.csv and snapshots.pvd in {output}")
