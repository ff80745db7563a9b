"""A ping scatters off a submersible, whose hull is drawn here and saved as a STEP file."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from netgen import occ

import glueframe as gf
from glueframe import plot
from glueframe_acoustics import Acoustic
from glueframe_meshing import around

heights = {-4: 0, -3.3: 0.95, -1: 1.25, 1.5: 1.0, 4: 0.45}
points = [occ.Pnt(x, 0, -z) for x, z in heights.items()]
outline = occ.SplineInterpolation(points, tangents={0: occ.Vec(0, 0, -1)})
stern = occ.Pnt(4, 0, 0)
half = occ.Wire([outline, occ.Segment(points[-1], stern), occ.Segment(stern, points[0])])
hull = occ.Face(half).Revolve(occ.Axis(stern, occ.X), 360)
tower = occ.Cylinder((-1.2, 0, 0.5), occ.Z, r=0.7, h=1.2) + occ.Sphere((-1.2, 0, 1.7), 0.7)
Path("output").mkdir(exist_ok=True)
(hull + tower).WriteStep("output/submersible.step")

quick = "--quick" in sys.argv
ping, x, y, z = gf.Ricker(400.0), (-11, 9), (-3, 3), (-5, 8)
model = around(
    {"hull": "output/submersible.step"},
    x,
    y,
    Acoustic(density=1000.0, speed=1500.0, dimension=3),
    z=z,
    frequency=ping.highest_frequency,
    error=0.1 if quick else 0.03,
    open_sides=[] if quick else ["left", "right", "front", "back", "bottom", "top"],
)
print(model)
coupler = model.coupler()
coupler.bound(gf.Rigid())
system = coupler.build()

shot, until = gf.PointSource((-6.5, 0, 4), ping, {"p": 1e8}), ping.delay + (0 if quick else 0.0062)
run = system.solve(system.state(), until, sources=[shot], stepper=gf.Leapfrog(), dtype=np.float32)

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 3.8), layout="compressed")
plot.mesh(system, ax=left, at={"y": 0}).set(xlim=(-6.5, 6.5), ylim=(-3.7, 4.75))
plot.field(system, run.state, "p", ax=right, at={"y": 0}).set(xlim=x, ylim=z)
figure.savefig("output/submersible.png", dpi=100)
print("wrote output/submersible.png")
