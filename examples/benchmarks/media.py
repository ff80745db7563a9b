"""The curved grid and the variable materials on which blocks are timed."""

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_sbp import Block


def curved(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
    return a + 0.1 * np.sin(2 * a + b), b + 0.1 * np.sin(a - 2 * b)


def density(x: gf.Array, y: gf.Array) -> gf.Array:
    return 2 + 0.2 * x * y


def speed(x: gf.Array, y: gf.Array) -> gf.Array:
    return 1 + 0.01 * x - 0.02 * y


FLUID = Acoustic(density, speed)
SOLID = Elastic(density, speed, lambda x, y: 0.5 * speed(y, x))
#: In the unit cube.
ROCK = Elastic(
    lambda x, y, z: density(x, y + z),
    lambda x, y, z: speed(x + z, y),
    lambda x, y, z: 0.5 * speed(y, x - z),
    dimension=3,
)


def walled(subdomain: gf.Subdomain, upwind: float = 1.0) -> gf.System:
    coupler = gf.Coupler(upwind)
    coupler.add("all", subdomain)
    coupler.bound(gf.Rigid())
    return coupler.build()


def pulse(system: gf.System) -> gf.Array:
    """It is below rounding at the walls, and nowhere so small that it underflows."""
    return system.state(lambda x, y: {system.fields[0]: np.exp(-60 * (x**2 + y**2))})


def patchwork(
    tiles: tuple[int, int], cells: int, order: int, conforming: bool, physics: gf.Physics = FLUID
) -> gf.System:
    """The curved grid in blocks. Unless they conform, every other one has one more cell a side."""
    coupler = gf.Coupler()
    for i, j in np.ndindex(tiles):

        def mapping(a: gf.Array, b: gf.Array, i: int = i, j: int = j) -> tuple[gf.Array, gf.Array]:
            return curved((a + 2 * i + 1) / tiles[0] - 1, (b + 2 * j + 1) / tiles[1] - 1)

        count = cells + (0 if conforming else (i + j) % 2)
        coupler.add(f"{i} {j}", Block(mapping, (count, count), order, physics))
    coupler.connect_touching()
    coupler.bound(gf.Rigid())
    return coupler.build()
