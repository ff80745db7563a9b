"""Sound in a harbour scatters off piles, a wall and a bank of mud. glueframe makes the mesh."""

import sys
from pathlib import Path

import numpy as np

import glueframe as gf
from glueframe import plot
from glueframe_acoustics import Acoustic
from glueframe_meshing import around


def ellipse(x, y, width, height):
    return lambda t: (x + width * np.cos(np.pi * t), y + height * np.sin(np.pi * t))


water, mud = Acoustic(density=1000.0, speed=1500.0), Acoustic(density=1200.0, speed=1150.0)
ping = gf.Ricker(100.0 if "--quick" in sys.argv else 400.0)
piles = {f"pile {k}": ellipse(38 + 3 * k, 30 + 6 * k, 1.5, 1.5) for k in range(3)}
wall = [(22, 6), (44, 12), (43.5, 14), (21.5, 8)]
model = around(
    {**piles, "wall": wall, "bank": ellipse(52, 22, 6, 5)},
    (0, 80),
    (0, 50),
    water,
    fill={"bank": mud},
    frequency=ping.highest_frequency,
    error=1e-2,
    open_sides=["left", "right", "bottom", "top"],
)
print(model)
coupler = model.coupler()
coupler.bound(gf.Rigid())
system = coupler.build()

shot = gf.PointSource((22, 26), ping, {"p": 1e6})
run = system.solve(system.state(), 0.031, sources=[shot], stepper=gf.Leapfrog(), dtype=np.float32)

ax = plot.field(system, run.state, "p", limit=25)
ax.set(xlim=(0, 80), ylim=(0, 50))  # without the open layers
picture = Path("output/harbour.png")
picture.parent.mkdir(exist_ok=True)
ax.figure.savefig(picture, dpi=100, bbox_inches="tight")
print(f"wrote {picture}")
