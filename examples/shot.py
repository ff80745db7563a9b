"""A shot in layered ground with hills and a cavity, in SI units: seismograms and a movie."""

import sys
from pathlib import Path

import numpy as np

import glueframe as gf
from glueframe import plot
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles, read_gmsh
from glueframe_sbp import Block

output = Path("output/shot")
until = 0.1 if "--quick" in sys.argv else 1.2

soil = Acoustic(density=1800.0, speed=lambda x, y: 1700 - 0.4 * y)
shale = Acoustic(density=2300.0, speed=2600.0)
granite = Acoustic(density=2700.0, speed=4200.0)


def hills(x: gf.Array) -> gf.Array:
    return 40 * np.sin(x / 210) + 15 * np.cos(x / 90)


def topsoil(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
    x = 1000 * (a + 1)
    return x, (1 + b) / 2 * hills(x) - (1 - b) / 2 * 300


coupler = gf.Coupler()
coupler.add("soil", Block(topsoil, (400, 60), 6, soil))
coupler.add("west", Block.rectangle((0, 900), (-700, -300), (126, 56), 6, shale))
coupler.add("cave", Triangles(read_gmsh(Path(__file__).parent / "meshes/cavity.msh"), 4, shale))
coupler.add("east", Block.rectangle((1400, 2000), (-700, -300), (84, 56), 6, shale))
coupler.add("granite", Block.rectangle((0, 2000), (-1200, -700), (180, 45), 6, granite))
coupler.connect_touching()
coupler.bound(gf.Free(), "soil.north", "cave.cavity")
coupler.bound(gf.Sponge(width=250))
coupler.source(gf.PointSource((700, -60), gf.Ricker(14.0), {"p": 1e9}))
system = coupler.build()
print(system.summary())

geophones = {f"{x} m": (x, hills(x)) for x in range(300, 1701, 35)}
run = system.solve(
    system.state(),
    until,
    receivers=geophones,
    callbacks=[gf.Snapshots(output, every=0.03)],
    save=output / "traces.csv",
)

plot.mesh(system).figure.savefig(output / "mesh.png", dpi=150)
plot.seismograms(run, "vy", gain=12).figure.savefig(output / "seismograms.png")
plot.movie(output, "p", output / "movie.gif")
print(f"wrote mesh.png, seismograms.png, movie.gif, traces.csv and snapshots.pvd in {output}")
