"""A shot in layered ground with hills and a buried fault, in SI units: seismograms and a movie."""

import sys
from pathlib import Path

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


def hills(x: gf.Array) -> gf.Array:
    return 40 * np.sin(x / 210) + 15 * np.cos(x / 90)


fault = [(0, -750), (1100, -750), (1160, -520), (2000, -560)]
model = layers(
    (0, 2000),
    [hills, -300, fault, -1200],
    [soil, shale, granite],
    frequency=wavelet.highest_frequency,
    error=1e-2,
)
print(model)

coupler = model.coupler()
coupler.bound(gf.Free(), *model.faces["top"])
coupler.bound(gf.Open(width=250))
system = coupler.build()

geophones = {f"{x} m": (x, hills(x)) for x in range(300, 1701, 35)}
run = system.solve(
    system.state(),
    until,
    sources=[gf.PointSource((700, -60), wavelet, {"p": 1e9})],
    receivers=geophones,
    interval=0.002,
    callbacks=[gf.Snapshots(output, every=0.03)],
    save=output / "traces.csv",
)

plot.mesh(system).figure.savefig(output / "mesh.png", dpi=150)
plot.seismograms(run, "vy", gain=12).figure.savefig(output / "seismograms.png")
plot.movie(output, "p", output / "movie.gif")
print(f"wrote mesh.png, seismograms.png, movie.gif, traces.csv and snapshots.pvd in {output}")
