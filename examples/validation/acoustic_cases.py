"""Acoustic problems with exact solutions, each through a nonconforming SBP-DG interface.

A resolution n counts a block's cells on a unit of length. Blocks have order 2q, and triangles
degree q with about as many nodes.
"""

import functools
import math

import numpy as np

import glueframe as gf
from acoustic_exact import Cylinder, green
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_sbp import Block
from grids import triangulate

MEDIUM = Acoustic(1.0, 1.0)


def halves(
    q: int, n: int, height: float = 2.0, right: Acoustic = MEDIUM, width: float = 1.0
) -> gf.Coupler:
    """A block for x < 0 and triangles for x > 0, joined."""
    span = (-height / 2, height / 2)
    cells = round(n * width), max(round(n * height), 6 * q)
    across, along = (math.ceil(1.1 * count / (q + 1)) for count in cells)
    grid = np.meshgrid(
        np.linspace(0, width, across + 1), np.linspace(*span, along + 1), indexing="ij"
    )
    coupler = gf.Coupler()
    coupler.add("block", Block.rectangle((-width, 0), span, cells, 2 * q, MEDIUM))
    coupler.add("mesh", Triangles(triangulate(*grid), q, right))
    coupler.connect("block.east", "mesh.west")
    return coupler


SOURCES = {
    "in the block": (-0.213, 0.037),
    "on the interface": (0.0, 0.037),
    "in a triangle": (0.213, 0.037),
}
RECEIVERS = {"block": (-0.31, -0.35), "interface": (0.0, 0.43), "triangle": (0.27, -0.33)}


def point_source(q: int, n: int, source: tuple[float, float]) -> dict[str, float]:
    """Each receiver's largest error over its peak, before any echo could reach it."""
    coupler, wavelet = halves(q, n), gf.Ricker(2.5, delay=0.65)
    coupler.bound(gf.Absorbing())
    coupler.source(gf.PointSource(source, wavelet, "p"))
    system = coupler.build()
    run = system.solve(system.state(), 1.5, system.stable_dt() / 2, RECEIVERS)
    errors = {}
    for name, xy in RECEIVERS.items():
        exact = green(math.dist(source, xy), run.times, wavelet)
        errors[name] = np.abs(run.traces[name]["p"] - exact).max() / np.abs(exact).max()
    return errors


def jump(q: int, n: int, density: float, speed: float, degrees: float) -> tuple[float, float]:
    """A plane pulse meets another medium: the errors of the reflected and the transmitted trace.

    The first is relative to the incident pulse, and the second to the transmitted one.
    """
    other, angle, pulse = Acoustic(density, speed), math.radians(degrees), gf.Ricker(1.5, delay=2.0)
    sine = math.sin(angle)
    near, far = (math.cos(angle), sine), (math.sqrt(1 - (speed * sine) ** 2), speed * sine)
    ratio = density * speed / far[0] * near[0]
    reflection = (ratio - 1) / (ratio + 1)
    incident = gf.PlaneWave(MEDIUM, near, pulse)
    reflected = gf.PlaneWave(MEDIUM, (-near[0], sine), lambda t: reflection * pulse(t))
    transmitted = gf.PlaneWave(other, far, lambda t: (1 + reflection) * pulse(t))

    def both(x: gf.Array, y: gf.Array, t: float) -> dict[str, gf.Array]:
        return {f: values + reflected(x, y, t)[f] for f, values in incident(x, y, t).items()}

    # The ends let out what arrives, and the sides, far from the receivers, carry the exact wave.
    coupler = halves(q, n, height=1.0, right=other, width=0.5)
    if degrees:
        coupler.bound(gf.Incoming(both), "block.west", "block.south", "block.north")
        coupler.bound(gf.Incoming(transmitted))
    else:
        coupler.bound(gf.Incoming(incident), "block.west")
        coupler.bound(gf.Absorbing(), "mesh.east")
        coupler.bound(gf.Rigid())
    system = coupler.build()
    back, on = (-0.21, 0.03), (0.11, 0.03)
    run = system.solve(system.state(), 3.2, receivers={"back": back, "on": on})
    return (
        np.abs(run.traces["back"]["p"] - both(*back, run.times)["p"]).max(),
        np.abs(run.traces["on"]["p"] - transmitted(*on, run.times)["p"]).max() / (1 + reflection),
    )


def circle(radius: float):
    return lambda t: (radius * np.cos(np.pi * t), radius * np.sin(np.pi * t))


def rings(radii: list[float], around: int, refinements: int) -> Mesh:
    """Triangles between circles, which are the edge groups "0", "1", ...; a disc from radius 0."""
    turn, disc = np.exp(2j * np.pi * np.arange(around) / around), radii[0] == 0
    points = np.outer(radii, turn).ravel()
    node = np.arange(len(points)).reshape(len(radii), around)
    if disc:
        node[0] = 0
    ahead = np.roll(node, -1, axis=1)
    corners = [node[:-1], node[1:], ahead[1:], node[:-1], ahead[1:], ahead[:-1]]
    triangles = np.stack(corners, axis=-1).reshape(-1, 3)
    triangles = triangles[triangles[:, 0] != triangles[:, 2]]
    circles = {str(k): np.c_[node[k], ahead[k]] for k in range(disc, len(radii))}
    core = np.abs(points[triangles]).max(axis=1) < 1.001 * radii[1]
    regions = {"core": np.flatnonzero(core), "rest": np.flatnonzero(~core)} if disc else {}
    mesh = Mesh(np.c_[points.real, points.imag], triangles, circles, regions)
    for _ in range(refinements + 1):
        for name in circles:
            mesh = mesh.snap(name, to=circle(radii[int(name)]))
        mesh, last = mesh.refine(), mesh
    return last


def cylinder(q: int, refinements: int, inside: tuple[float, float] | None) -> float:
    """The relative error in the energy norm after two periods, of triangles in an annular block."""
    exact, n = Cylinder(2 * np.pi, 0.3, inside), (q + 1) * 2**refinements
    mesh = rings([0.0, 0.3, 0.5] if inside else [0.3, 0.5], 10, refinements)
    physics = {"core": Acoustic(*inside), "rest": MEDIUM} if inside else MEDIUM

    def annulus(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
        return circle(0.75 + a / 4)(b + 0.1)

    amplitudes = functools.cache(lambda xy: exact.outer(*np.frombuffer(xy).reshape(2, -1)))
    coupler = gf.Coupler()
    coupler.add("ring", Block(annulus, (4 * n, 21 * n), 2 * q, MEDIUM))
    coupler.add("mesh", Triangles(mesh, q, physics))
    coupler.connect_touching()
    outside = gf.Incoming(lambda x, y, t: exact.at(t, amplitudes(np.array([x, y]).tobytes())))
    coupler.bound(outside, "ring.east")
    coupler.bound(gf.Rigid())
    system = coupler.build()

    def start(x: gf.Array, y: gf.Array) -> dict[str, gf.Array]:
        within = (np.hypot(x, y) < 0.3) & bool(inside)
        values = np.empty((3, len(x)), complex)
        values[:, ~within] = exact.outer(x[~within], y[~within])
        if inside:
            values[:, within] = exact.inner(x[within], y[within])
        return exact.at(0.0, values)

    u = system.state(start)
    return math.sqrt(system.energy(system.solve(u, 2.0).state - u) / system.energy(u))


def reciprocity(q: int, n: int) -> float:
    """The difference over the peak, when a source in the block and a receiver in the mesh swap."""
    other = Acoustic(lambda x, y: 2 + x * y, lambda x, y: 1.5 - y / 4)
    a, b, traces = (-0.4, 0.23), (0.51, -0.3), []
    for source, receiver in ((a, b), (b, a)):
        coupler = halves(q, n, right=other)
        coupler.bound(gf.Free(), "block.north", "mesh.north")
        coupler.bound(gf.Impedance(3.0), "mesh.east")
        coupler.bound(gf.Sponge(0.3))
        coupler.source(gf.PointLoad(source, gf.Ricker(1.0), "p"))
        system = coupler.build()
        traces.append(
            system.solve(system.state(), 5.0, receivers={"it": receiver}).traces["it"]["p"]
        )
    return np.abs(traces[0] - traces[1]).max() / np.abs(traces[0]).max()


def sponge_return(width: float, degrees: float, decay: float = 3.0) -> float:
    """The amplitude that a sponge over triangles returns, of a steady wave of unit length.

    The strip is periodic across, and its west end sends the wave in. Once all is steady, the waves
    that go east and west are told apart by a fit along a line in the block.
    """
    kx, ky = 2 * np.pi * np.cos(np.radians(degrees)), 2 * np.pi * np.sin(np.radians(degrees))
    height, length = 2 * np.pi / ky if degrees else 1.0, width + 0.5
    coupler = halves(4, 16, height, width=length)
    coupler.connect(["block.south", "mesh.south"], ["block.north", "mesh.north"], shift=(0, height))

    def onset(x: gf.Array, y: gf.Array, t: float) -> gf.Array:
        return np.cos(ky * y - 2 * np.pi * t) * (1 + math.erf((t - 12) / 3)) / 2

    coupler.bound(gf.Incoming(lambda x, y, t: {"p": onset(x, y, t)}), "block.west")
    coupler.bound(gf.Sponge(width, decay))
    system = coupler.build()
    u, x = system.solve(system.state(), 80.0).state, np.linspace(0.3 - length, -0.1, 40)
    y = height * (np.arange(8) / 8 - 0.4)
    p = system.evaluate(u, np.stack(np.meshgrid(x, y), axis=-1))["p"]
    waves = np.exp(1j * np.outer(x, [kx, -kx]))
    if degrees:
        east, west = np.linalg.lstsq(waves, np.exp(-1j * ky * y) @ p)[0]
        return abs(west / east)
    vx = system.evaluate(u, np.stack(np.meshgrid(x, y), axis=-1))["vx"]
    return np.abs(p - vx).max() / np.abs(p + vx).max()


def long_run(steps: int, upwind: float) -> tuple[float, float]:
    """From noise in a closed box: the largest later energy, and the last, over the first."""
    grid = np.meshgrid(np.linspace(0, 1, 4), np.linspace(-1, 1, 6), indexing="ij")
    coupler = gf.Coupler(upwind)
    bent = Block(lambda a, b: ((a - 1) / 2, b + (1 - b**2) * a / 9), (9, 14), 4, MEDIUM)
    coupler.add("block", bent)
    coupler.add("mesh", Triangles(triangulate(*grid), 2, Acoustic(3.0, 0.8)))
    coupler.connect_touching()
    coupler.bound(gf.Rigid())
    system = coupler.build()
    u = np.random.default_rng(0).standard_normal(system.size)
    energy = system.solve(u, steps * system.stable_dt(), energy=True).energy
    return energy[1:].max() / energy[0], energy[-1] / energy[0]
