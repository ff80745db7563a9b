"""Layouts of blocks in three dimensions, for several tests."""

from itertools import permutations

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Anisotropic, Elastic
from glueframe_electromagnetics import Maxwell
from glueframe_sbp import Block

WATER, ROCK = Acoustic(1.0, 1.0, dimension=3), Elastic(2.0, 2.0, 1.0, dimension=3)
_ROOT = np.eye(6) + 0.2 * np.random.default_rng(0).standard_normal((6, 6))
PHYSICS = {
    "fluid": Acoustic(lambda x, y, z: 1.5 + 0.3 * np.sin(x + 2 * z), 1.2, dimension=3),
    "solid": Elastic(2.0, lambda x, y, z: 2 + 0.2 * np.cos(y - z), 1.0, dimension=3),
    "crystal": Anisotropic(1.5, _ROOT @ _ROOT.T, dimension=3),
    "light": Maxwell(1.0, 2.0, 0.3, dimension=3),
    "lossy": Acoustic(1.0, 1.0, attenuation=gf.ConstantQ(20, band=(1, 2)), dimension=3),
}


def warped(x, y, z, amount=0.05):
    """A smooth change of space, which moves no point on a face of the unit cube off that face."""
    bumps = [np.sin(np.pi * each) for each in (x, y, z)]
    return (
        x + amount * bumps[0] * np.cos(2 * y + z),
        y + amount * bumps[1] * np.cos(2 * z - x),
        z + amount * bumps[2] * np.sin(2 * x + y + 0.5),
    )


def block(low, high, cells, order, physics, *, amount=0.05, turn=0, grading=0.0):
    """The warped box. Its axes are listed in one of 48 `turn`s, and its nodes may be graded."""
    axes = list(permutations(range(3)))[turn % 6]
    signs = [(-1) ** (turn // 6 >> k) for k in range(3)]

    def mapping(*reference):
        own = [signs[i] * reference[axes.index(i)] for i in range(3)]
        own = [r + grading * (1 - r**2) / 2 for r in own]
        box = [((1 - r) * a + (1 + r) * b) / 2 for r, a, b in zip(own, low, high, strict=True)]
        return warped(*box, amount)

    orders = order if isinstance(order, tuple) else (order,) * 3
    return Block(mapping, [cells[i] for i in axes], tuple(orders[i] for i in axes), physics)


def built(blocks, wall=None, upwind=1.0):
    coupler = gf.Coupler(upwind)
    for name, each in blocks.items():
        coupler.add(name, each)
    coupler.connect_touching()
    coupler.bound(wall or gf.Rigid())
    return coupler.build()


def junction(n, order, lower=WATER, upper=WATER, amount=0.05, turns=(0, 0, 0)):
    """The unit cube: one block under two, none of whose grids match."""
    boxes = {
        "below": ((0, 0, 0), (1, 1, 0.5), (2 * n, 2 * n + 1, n), lower),
        "left": ((0, 0, 0.5), (0.47, 1, 1), (n + 1, 2 * n + 3, n), upper),
        "right": ((0.47, 0, 0.5), (1, 1, 1), (n + 2, 2 * n - 1, n + 1), upper),
    }
    return {
        name: block(low, high, cells, order, physics, amount=amount, turn=turn)
        for (name, (low, high, cells, physics)), turn in zip(boxes.items(), turns, strict=True)
    }


def standing(t):
    """A mode of `WATER` in the rigid unit cube."""
    k = np.pi * np.array([1, 2, 1])
    omega = np.linalg.norm(k)

    def fields(*point):
        cosines = [np.cos(a * x) for a, x in zip(k, point, strict=True)]
        found = {"p": np.cos(omega * t) * np.prod(cosines, axis=0)}
        for i, axis in enumerate("xyz"):
            others = cosines[i - 1] * cosines[i - 2]
            found[f"v{axis}"] = k[i] / omega * np.sin(omega * t) * np.sin(k[i] * point[i]) * others
        return found

    return fields


def imbalance(system, seed=0):
    """By how much the energy identity misses on noise, relative to its terms."""
    u = np.random.default_rng(seed).standard_normal(system.size)
    rate = system.rhs(0, u)
    scale = np.sqrt(system.inner(u, u) * system.inner(rate, rate))
    return abs(system.inner(u, rate) + system.dissipation(u)) / scale
