"""Small systems with gridded materials, and the checks of their gradients."""

import warnings
from functools import partial

import attrs
import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_elasticity import Elastic
from glueframe_sbp import Block

X, Y = np.linspace(-0.2, 2.2, 7), np.linspace(-0.2, 1.2, 6)
BAND = (0.3, 3.0)


def model(rng, mean, method="linear", spread=0.1):
    values = mean * (1 + spread * rng.uniform(-1, 1, (len(X), len(Y))))
    return gf.GriddedModel(X, Y, values, method)


def medium(rng, solid, lossy=False, method="linear"):
    """A physics, and its models."""
    means = (1.5, 2.0, 1.0) if solid else (1.1, 1.2)
    models = [model(rng, mean, method) for mean in (*means, *[15.0] * lossy)]
    loss = gf.ConstantQ(models[-1], band=BAND) if lossy else None
    return (Elastic if solid else Acoustic)(*models[: len(means)], attenuation=loss), models


def _mapping(left, bend, a, b):
    return left + (a + 1) / 2, (b + 1) / 2 + bend * np.sin(np.pi * a) * (b + 1) / 2


def block(left, physics, cells=(11, 12), order=4, bend=0.0):
    return Block(partial(_mapping, left, bend), cells, order, physics)


def triangles(left, physics, degree=2, cells=3):
    x, y = np.meshgrid(*[np.linspace(0, 1, cells + 1)] * 2, indexing="ij")
    inner = (x % 1 > 0) & (y % 1 > 0)
    points = np.column_stack([(left + x + 0.05 * inner * np.sin(9 * y)).ravel(), y.ravel()])
    first = np.arange(x.size).reshape(x.shape)[:-1, :-1].ravel()
    corners = [[0, cells + 1, cells + 2], [0, cells + 2, 1]]
    return Triangles(Mesh(points, np.add.outer(first, corners).reshape(-1, 3)), degree, physics)


def joined(west, east, wall=None, upwind=1.0, special=None):
    """Two subdomains side by side. `special` is a condition and its faces."""
    coupler = gf.Coupler(upwind)
    coupler.add("west", west)
    coupler.add("east", east)
    rest = wall or gf.Absorbing()
    with warnings.catch_warnings(action="ignore", category=gf.GlueframeWarning):
        coupler.connect_touching()
        if special:
            coupler.bound(*special)
        coupler.bound(rest)
        return coupler.build()


def shot(fields=("vx", "p")):
    wavelet = gf.Ricker(2.0, 0.3)
    return {
        "until": 0.9,
        "dt": 0.009,
        "sources": [
            gf.PointSource((0.63, 0.41), wavelet, {"vx": 1.0, "vy": -0.5}),
            gf.PointLoad((1.28, 0.72), wavelet, "vy"),
        ],
        "receivers": [(0.3, 0.2), (1.55, 0.45), (0.9, 0.77)],
        "fields": fields,
    }


def quadratic(fields=("vx", "p")):
    """A misfit against noise, so that every sample counts."""

    def misfit(run):
        rng, gathers = np.random.default_rng(0), {f: run.gather(f) for f in fields}
        residuals = {f: each - 0.1 * rng.normal(size=each.shape) for f, each in gathers.items()}
        return sum(np.sum(each**2) for each in residuals.values()) / 2, residuals

    return misfit


def taylor(system, models, rng, steps=(1e-4,), misfit=None, rebuild=None, **options):
    """The slope in a random direction by the gradient, and the misfits at ±steps along it."""
    misfit = misfit or quadratic(options["fields"])
    value, gradients = system.gradient(misfit, models, **options)
    ways = [each.values * rng.uniform(-1, 1, each.values.shape) for each in models]
    options.pop("memory", None)
    u0 = options.pop("u0", None)

    def along(step):
        changes = {
            each: attrs.evolve(each, values=each.values + step * way)
            for each, way in zip(models, ways, strict=True)
        }
        moved = rebuild(changes) if rebuild else system.with_materials(changes)
        return misfit(moved.solve(moved.state() if u0 is None else u0, **options))[0] - value

    slope = sum(np.nansum(each * way) for each, way in zip(gradients, ways, strict=True))
    return slope, np.array([[along(step), along(-step)] for step in steps])


def error(system, models, rng, **options):
    """Of the gradient, against a central difference."""
    slope, [[above, below]] = taylor(system, models, rng, (2e-5,), **options)
    return abs((above - below) / 4e-5 / slope - 1)
