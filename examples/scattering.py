"""A pulse leaves two finite difference blocks, enters curved triangles and scatters off a hole.

The mesh is made by hand, so that it needs no mesher, and the run accounts for all of the energy.
That takes a Runge-Kutta stepper, as leapfrog keeps an energy of its own. For the short way to
such a picture, see harbour.py.
"""

from pathlib import Path

import numpy as np
from scipy.integrate import simpson

import glueframe as gf
from glueframe import plot
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles, read_gmsh
from glueframe_sbp import Block, Fitted


def wavy(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
    return (a - 1) / 2 + (a + 1) / 2 * 0.1 * np.sin(np.pi * b), b


water = Acoustic(density=1.0, speed=1.0)
far = Block(lambda a, b: ((a - 3) / 2, b), cells=(32, 62), order=Fitted(6), physics=water)
near = Block(wavy, cells=(37, 71), order=Fitted(6), physics=water)
mesh = read_gmsh(Path(__file__).parent / "meshes" / "scatterer.msh")
mesh = mesh.snap("interface", to=near.faces["east"])

coupler = gf.Coupler(upwind=1.0)
coupler.add("far", far)
coupler.add("near", near)
coupler.add("mesh", Triangles(mesh, degree=5, physics=water))
coupler.connect("far.east", "near.west")
coupler.connect("near.east", "mesh.interface")
coupler.bound(gf.Rigid(), "mesh.hole")
coupler.bound(gf.Open(0.4))
system = coupler.build()

u0 = system.state(lambda x, y: {"p": np.exp(-((x + 0.7) ** 2 + y**2) / 0.08**2)})
power = []
callbacks = [lambda t, u: power.append(system.dissipation(u))]
run = system.solve(u0, until=1.75, callbacks=callbacks)

start, end, lost = system.energy(u0), system.energy(run.state), simpson(power, x=run.times)
print(f"{system.size} unknowns, {len(run.times) - 1} steps")
print(f"energy at the start       {start:.8e}")
print(f"energy at the end         {end:.8e}")
print(f"taken by layer and fluxes {lost:.8e}")
print(f"imbalance / start         {(start - end - lost) / start:.1e}  (time stepping's error)")

picture = Path("output/scattering.png")
picture.parent.mkdir(exist_ok=True)
ax = plot.field(system, run.state, "p")
ax.set(xlim=(-1.6, 1.6), ylim=(-0.6, 0.6))  # without the open layer
ax.figure.savefig(picture, dpi=120, bbox_inches="tight")
print(f"wrote {picture}")
