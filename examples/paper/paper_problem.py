"""Kozdon and Wilcox's test: two standing waves in a square that is cut along a sine curve."""

import math
from typing import Any

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_sbp import Block

MEDIUM = Acoustic(density=1.0, speed=1.0)
#: One period of the slower wave.
END = 2 * math.sqrt(2)
NONCONFORMING = ("nested", "unnested", "three-block nested", "three-block unnested")
CASES = ("conforming", *NONCONFORMING, "SBP-DG", "SBP-DG central")


def exact(t: float) -> gf.FieldFunction:
    def fields(x: gf.Array, y: gf.Array) -> dict[str, gf.Array]:
        slow, fast = np.pi / math.sqrt(2) * t, np.pi * math.sqrt(2) * t

        def velocity(along: gf.Array, across: gf.Array) -> gf.Array:
            first = np.sin(slow) * np.sin(np.pi * along / 2) * np.cos(np.pi * across / 2)
            second = np.sin(fast) * np.cos(np.pi * along) * np.sin(np.pi * across)
            return (first - second) / math.sqrt(2)

        p = np.cos(slow) * np.cos(np.pi * x / 2) * np.cos(np.pi * y / 2)
        p += np.cos(fast) * np.sin(np.pi * x) * np.sin(np.pi * y)
        return {"p": p, "vx": velocity(x, y), "vy": velocity(y, x)}

    return fields


def left_map(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
    return (1 + a) / 10 * np.sin(np.pi * (b + 1)) - (1 - a) / 2, b


def right_map(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
    return (1 - a) / 10 * np.sin(np.pi * (b + 1)) + (1 + a) / 2, b


def right_mesh(across: int, along: int) -> Mesh:
    """The right map's grid, with each cell cut in two."""
    a, b = np.meshgrid(np.linspace(-1, 1, across + 1), np.linspace(-1, 1, along + 1), indexing="ij")
    node = np.arange(a.size).reshape(a.shape)
    sw, se, ne, nw = node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]
    return Mesh(
        np.stack(right_map(a, b), axis=-1).reshape(-1, 2),
        np.stack([sw, se, ne, sw, ne, nw], axis=-1).reshape(-1, 3),
        edges={"west": np.column_stack([node[0, :-1], node[0, 1:]])},
    )


def subdomains(case: str, order: int, n: int, **options: Any) -> dict[str, Any]:
    """The left block, and what lies to its right. The options go to every block."""

    def block(mapping: Any, cells: tuple[int, int]) -> Block:
        return Block(mapping, cells, order, MEDIUM, **options)

    left = block(left_map, (n // 2, n))
    if case.startswith("SBP-DG"):
        degree = order // 2
        along = math.ceil(64 / (degree + 1)) * n // 64
        mesh = right_mesh(math.ceil(along / 2), along).snap("west", to=left.faces["east"])
        return {"left": left, "right": Triangles(mesh, degree, MEDIUM)}
    if case.startswith("three-block"):
        cells = (n, n + case.endswith("unnested"))
        lower = block(lambda a, b: right_map(a, (b - 1) / 2), cells)
        upper = block(lambda a, b: right_map(a, (b + 1) / 2), cells)
        return {"left": left, "lower": lower, "upper": upper}
    cells = {"conforming": (n // 2, n), "nested": (n, 2 * n), "unnested": (n + 1, 2 * n + 2)}[case]
    return {"left": left, "right": block(right_map, cells)}


def couple(parts: dict[str, Any], upwind: float = 1.0) -> gf.System:
    coupler = gf.Coupler(upwind)
    for name, subdomain in parts.items():
        coupler.add(name, subdomain)
    coupler.connect("left.east", [f"{name}.west" for name in parts if name != "left"])
    if "upper" in parts:
        coupler.connect("lower.north", "upper.south")
    coupler.bound(gf.Free())
    return coupler.build()


def build(case: str, order: int, n: int, **options: Any) -> gf.System:
    return couple(subdomains(case, order, n, **options), 0.0 if "central" in case else 1.0)


def published_step(system: gf.System) -> float:
    """A quarter of the smallest distance between grid points of any block."""
    spacings = []
    for block in system.subdomains.values():
        if isinstance(block, Block):
            a, b = np.meshgrid(*(np.linspace(-1, 1, cells + 1) for cells in block.cells))
            for cells, nudged in zip(block.cells, ((a + 1e-30j, b), (a, b + 1e-30j)), strict=True):
                tangent = np.imag(block.mapping(*nudged)) / 1e-30
                spacings.append(2 * np.hypot(*tangent).min() / cells)
    return min(spacings) / 4


def error(system: gf.System, dt: float | None = None) -> float:
    """The root of the error's energy at `END`, by default with the published step."""
    dt = dt or min(published_step(system), system.stable_dt())
    run = system.solve(system.state(exact(0.0)), END, dt)
    return math.sqrt(system.energy(run.state - system.state(exact(END))))
