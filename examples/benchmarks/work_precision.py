"""Time against error on a scattering problem: blocks round triangles, and triangles alone."""

import math
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from glueframe_sbp import Block
from ngsolve_peer import Peer, converted
from packet import END, HALF, RADIUS, START, error, packet
from racing import arguments, hardware, row, seconds, table

WATER = Acoustic(1.0, 1.0)
#: Half the width of the hybrid mesh's square of triangles.
CORE = 3.5


def netgen_mesh(half: float, size: float) -> ng.Mesh:
    geometry = SplineGeometry()
    geometry.AddRectangle((-half, -half), (half, half), bc="outside")
    geometry.AddCircle((0, 0), RADIUS, leftdomain=0, rightdomain=1, bc="cylinder")
    return ng.Mesh(geometry.GenerateMesh(maxh=size, curvaturesafety=1))


def triangles(mesh: ng.Mesh, degree: int) -> Triangles:
    def circle(t: gf.Array) -> tuple[gf.Array, gf.Array]:
        return RADIUS * np.cos(np.pi * t), RADIUS * np.sin(np.pi * t)

    return Triangles(converted(mesh).snap("cylinder", to=circle), degree, WATER)


def system_of(subdomains: dict[str, gf.Subdomain], upwind: float) -> gf.System:
    coupler = gf.Coupler(upwind)
    for name, subdomain in subdomains.items():
        coupler.add(name, subdomain)
    coupler.connect_touching()
    coupler.bound(gf.Rigid())
    return coupler.build()


def frame(order: int, points: float, finer: float) -> dict[str, Block]:
    """Four blocks with so many points on a wavelength, and `finer` times as many at a closure."""
    length, ramp = HALF - CORE, 3.0
    stretched = length + (1 - 1 / finer) * ramp

    def outwards(a: gf.Array) -> gf.Array:
        s = (a + 1) / 2 * stretched
        return CORE + s - (1 - 1 / finer) * ramp * np.tanh(s / ramp) / np.tanh(stretched / ramp)

    def block(mapping: Callable, *lengths: float) -> Block:
        return Block(mapping, tuple(round(each * points) for each in lengths), order, WATER)

    return {
        "west": block(lambda a, b: (-outwards(a), HALF * b), stretched, 2 * HALF),
        "east": block(lambda a, b: (outwards(a), HALF * b), stretched, 2 * HALF),
        "south": block(lambda a, b: (CORE * a, -outwards(b)), 2 * CORE * finer, stretched),
        "north": block(lambda a, b: (CORE * a, outwards(b)), 2 * CORE * finer, stretched),
    }


def ours(system: gf.System, longest: float) -> tuple[int, float, float]:
    """The unknowns, the seconds of stepping, and the error."""
    u = system.state(lambda x, y: dict.fromkeys(("p", "vx"), packet(x - START)))
    dt, runs = min(system.stable_dt(), longest), []
    time = seconds(lambda: runs.append(system.solve(u, END, dt, progress=False, threads=1)))
    return system.size, time, error(lambda points: system.evaluate(runs[0].state, points)["p"])


def hybrid(order: int, points: float, longest: float) -> tuple[int, float, float]:
    core = triangles(netgen_mesh(CORE, 10 / points), 6)
    return ours(system_of(frame(order, points, 2.0) | {"core": core}, 1.0), longest)


def all_triangles(degree: int, size: float, longest: float) -> tuple[int, float, float]:
    return ours(system_of({"all": triangles(netgen_mesh(HALF, size), degree)}, 1.0), longest)


def ngsolve(degree: int, size: float, longest: float) -> tuple[int, float, float]:
    """Its scheme is ours with central fluxes, so ours tells its stable step."""
    mesh = netgen_mesh(HALF, size)
    limit = system_of({"all": triangles(mesh, degree)}, 0.0).stable_dt()
    steps = math.ceil(END / min(limit, longest))
    mesh.Curve(degree)
    peer = Peer(mesh, degree, lambda x, y: [packet(x - START, ng)] * 2)
    time = seconds(lambda: peer.advance(steps, END / steps))
    return peer.size, time, error(peer.pressure)
