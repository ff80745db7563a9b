"""The elastic validation problems: their layouts, and what is measured on them."""

import itertools
import math

import numpy as np

import elastic_cagniard as cagniard
import elastic_waves as waves
import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from glueframe_elasticity import Elastic, MomentTensor, PointForce
from glueframe_sbp import Block
from grids import grid_mesh

WATER = Acoustic(density=1000.0, speed=1500.0)
ROCK = Elastic(density=2500.0, p_speed=3400.0, s_speed=1900.0)
MUD = Elastic(density=1800.0, p_speed=2000.0, s_speed=200.0)
#: Of the periodic strip, in metres, and the length of every wave along it.
WIDTH = 1000.0
WAVES = ("P", "S", "Rayleigh", "Scholte")


def layer(methods, order, spacing, physics, xs, ys, finer=1):
    """The two halves of a rectangle, on either side of a sine curve. One has a finer grid."""
    (west, east), (south, north) = xs, ys

    def seam(b):
        y = south + (north - south) * (b + 1) / 2
        return (west + east) / 2 + 0.04 * (north - south) * np.sin(np.pi * b), y

    halves = []
    for k, (method, wall, inner) in enumerate(zip(methods, xs, ("east", "west"), strict=True)):

        def mapping(a, b, wall=wall, outwards=2 * k - 1):
            x, y = seam(b)
            return x + (wall - x) * (1 + outwards * a) / 2, y

        cells = np.array([(east - west) / 2, north - south]) / spacing
        if method == "SBP":
            cells = np.rint(cells * (1.25 if k == finer else 1)).astype(int)
            halves.append(Block(mapping, tuple(cells + (k == finer)), order, physics))
        else:
            mesh = grid_mesh(mapping, np.rint(cells / 4).astype(int))
            halves.append(Triangles(mesh.snap(inner, to=seam), order // 2, physics))
    return halves


def strip(pairing, order, n, layers, upwind=1.0):
    """A coupler with layers, each half a wavelength thick, periodic in x and open above and below.

    Args:
        pairing: "SBP-SBP" or "SBP-DG". The second layer has the two the other way round, so that
            no interface conforms.
        n: the intervals of the coarser block in a wavelength. A triangle spans four of them.
        layers: by name, the physics of "lower", in y < 0, and maybe that of "upper".
    """
    coupler = gf.Coupler(upwind)
    for name, physics in layers.items():
        upper = name == "upper"
        methods, ys = pairing.split("-")[:: 1 - 2 * upper], np.array([upper - 1, upper]) * WIDTH / 2
        left, right = layer(methods, order, WIDTH / n, physics, (0, WIDTH), ys, finer=1 - upper)
        coupler.add(f"{name} left", left)
        coupler.add(f"{name} right", right)
        coupler.connect(f"{name} left.west", f"{name} right.east", shift=(WIDTH, 0))
    coupler.connect_touching()
    return coupler


def driven(coupler, exact):
    """The system in which the exact waves come in, but for a Rayleigh wave's free surface."""
    for name, wave in exact.items():
        side = "north" if name == "upper" else "south"
        coupler.bound(gf.Incoming(wave), f"{name} left.{side}", f"{name} right.{side}")
    if "upper" not in exact:
        [wave] = exact.values()
        clings = wave.horizontal * wave.medium.s_speed > 1
        coupler.bound(gf.Free() if clings else gf.Incoming(wave))
    return coupler.build()


def sampled(system, exact, t):
    """The state of the exact waves, each in its own layer."""
    u = system.state()
    for name, part in system.parts(u).items():
        wave = exact[name.split()[0]]
        part[:] = system.subdomains[name].sample(lambda x, y, wave=wave: wave(x, y, t))
    return u


def exact_wave(kind, solid):
    """One of the `WAVES`, by layer."""
    if kind == "Scholte":
        return dict(zip(("upper", "lower"), waves.scholte(WATER, solid, WIDTH), strict=True))
    if kind == "Rayleigh":
        return {"lower": waves.rayleigh(solid, WIDTH)}
    return {"lower": waves.plane(solid, "PS".index(kind), math.radians(60), WIDTH)}


def errors(system, u, exact):
    """In the energy norm and relative to `exact`: the whole error, and the solids' velocity's."""
    rng, error = np.random.default_rng(0), u - exact
    kinetic = system.state(lambda x, y: {v: 1 + rng.random(x.shape) for v in ("vx", "vy")}) != 0
    moving = error * kinetic
    for name, part in system.parts(moving).items():
        part *= "sxy" in system.subdomains[name].fields
    return np.sqrt([system.energy(each) / system.energy(exact) for each in (error, moving)])


def wave_errors(kind, solid, pairing, order, n, upwind=1.0):
    """The error after a period, and the two `errors` after half of one.

    Part of the stress's error follows the displacement. So it is gone after a period, and largest
    half way.
    """
    exact = exact_wave(kind, solid)
    layers = {name: wave.medium for name, wave in exact.items()}
    system = driven(strip(pairing, order, n, layers, upwind), exact)
    u, half, midway = sampled(system, exact, 0.0), exact["lower"].period / 2, []

    def measure(t, state):
        if math.isclose(t, half):
            midway.extend(errors(system, state, -u))

    dt = half / math.ceil(half / system.stable_dt())
    run = system.solve(u, 2 * half, dt, callbacks=[measure])
    return np.array([errors(system, run.state, u)[0], *midway])


def measured_coefficients(degrees, pairing, order, n, upwind=1.0, solid=ROCK, periods=6):
    """R, T_p and T_s of `solid` under water, from a run that starts as the exact wave of `ROCK`.

    The last period gives the complex fields at some points. Every partial wave that the medium has,
    going up or down, is fitted to them.
    """
    above, below = waves.reflection(WATER, ROCK, math.radians(degrees), WIDTH)
    exact = {"upper": above, "lower": below}
    system = driven(strip(pairing, order, n, {"upper": WATER, "lower": solid}, upwind), exact)
    places = list(itertools.product(np.linspace(0.1, 0.9, 5), np.linspace(0.03, 0.15, 3)))
    points = {"upper": WIDTH * np.array(places), "lower": WIDTH * np.array(places) * (1, -1)}
    receivers = {f"{name} {k}": xy for name in exact for k, xy in enumerate(points[name])}
    steps = math.ceil(above.period / system.stable_dt())
    u, dt = sampled(system, exact, 0.0), above.period / steps
    run = system.solve(u, periods * above.period, dt, receivers)
    fourier = 2 / steps * np.exp(2j * np.pi * run.times[-steps:] / above.period)

    found = {}
    for name, medium in (("upper", WATER), ("lower", solid)):
        keys = list(itertools.product(range(len(waves.speeds(medium))), (waves.UP, waves.DOWN)))
        units = [waves.Wave(medium, above.horizontal, {key: 1.0}, WIDTH) for key in keys]
        model = [[unit.phasors(*points[name].T)[v] for v in ("vx", "vy")] for unit in units]
        heard = [
            run.traces[f"{name} {k}"][v][-steps:] @ fourier
            for v in ("vx", "vy")
            for k in range(len(places))
        ]
        fit = np.linalg.lstsq(np.reshape(model, (len(keys), -1)).T, heard)[0]
        found[name] = dict(zip(keys, fit, strict=True))
    sent = found["upper"][0, waves.UP], *(found["lower"][k, waves.DOWN] for k in (0, 1))
    return np.array(sent) / found["upper"][0, waves.DOWN]


def seismograms(problem, pairing, order, spacing, upwind=1.0):
    """Times, and the computed and the exact (vx, vy), for "Lamb" or "Garvin" in `ROCK`.

    The wavelet peaks at 5 Hz, where a Rayleigh wave is 350 m long. The seam lies between source and
    receiver. The run ends before any echo of the outer boundary arrives.
    """
    wavelet, moment, force = gf.Ricker(5.0, delay=0.25), np.array([[1, 0.4], [0.4, 0.7]]), (0.4, -1)
    surface, buried = np.array([-310.0, 0.0]), np.array([290.0, -90.0])
    coupler = gf.Coupler(upwind)
    halves = layer(pairing.split("-"), order, spacing, ROCK, (-1500, 1500), (-1500, 0))
    for name, half in zip(("left", "right"), halves, strict=True):
        coupler.add(name, half)
    coupler.connect("left.east", "right.west")
    coupler.bound(gf.Free(), "left.north", "right.north")
    coupler.bound(gf.Absorbing())
    if problem == "Lamb":
        coupler.source(PointForce(surface, wavelet, force))
        receiver, formula, strength = buried, cagniard.lamb, force
    else:
        coupler.source(MomentTensor(buried, wavelet, moment))
        receiver, formula, strength = surface, cagniard.garvin, moment
    system = coupler.build()
    run = system.solve(system.state(), 0.85, receivers={"station": receiver})
    computed = np.array([run.traces["station"][v] for v in ("vx", "vy")])
    return run.times, computed, formula(ROCK, strength, wavelet, buried - surface, run.times)


def misfit(computed, exact):
    """The largest error of either component, relative to that component's peak."""
    return (np.abs(computed - exact).max(axis=1) / np.abs(exact).max(axis=1)).max()
