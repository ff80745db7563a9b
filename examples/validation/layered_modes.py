"""SH and electromagnetic modes of a box with two materials: a block beside triangles.

Each is a scalar wave, m ∂t a = −∇·q and ∂t q = −w ∇a, in [−1, 1] × [0, 1] with a jump at x = 0.
The walls are `gf.Free()`, which holds q·n = 0 for SH and "hz", and a = 0 for "ez".
"""

import sys

import numpy as np
from scipy.optimize import brentq

import glueframe as gf
from glueframe_dg import Triangles
from glueframe_elasticity import Antiplane
from glueframe_electromagnetics import Maxwell
from glueframe_sbp import Block
from grids import triangulate

M, W = np.array([1.0, 3.0]), np.array([1.0, 0.5])
#: The physics of (m, w), its fields from (a, q_x, q_y), and whether a is zero on the walls.
WAVES = {
    "SH": (lambda m, w: Antiplane(m, (w / m) ** 0.5), lambda a, x, y: (a, -x, -y), False),
    "ez": (lambda m, w: Maxwell(m, 1 / w), lambda a, x, y: (a, y, -x), True),
    "hz": (lambda m, w: Maxwell(1 / w, m, polarization="hz"), lambda a, x, y: (a, -y, x), False),
}


def mode(pinned: bool):
    """The frequency of the first mode that travels in both parts, and its (a, q_x, q_y)."""
    phase = np.pi / 2 * pinned

    def wavenumbers(omega):
        return np.sqrt(omega**2 * M / W - np.pi**2)

    def mismatch(omega):
        k = wavenumbers(omega)
        return (W * k * np.sin(k - phase)) @ np.cos(k - phase)[::-1]

    trials = np.linspace(np.pi + 0.05, 6, 200)
    first = np.flatnonzero(np.diff(np.sign([mismatch(each) for each in trials])))[0]
    omega = brentq(mismatch, *trials[first : first + 2], xtol=1e-14)
    k = wavenumbers(omega)

    def fields(x, y, t, side):
        sign, size = (1, -1)[side], np.cos(k[1 - side] - phase)
        across, along = k[side] * (1 + sign * x) - phase, np.pi * y - phase
        flux = size * W[side] * np.sin(omega * t) / omega
        return (
            size * np.cos(across) * np.cos(along) * np.cos(omega * t),
            flux * sign * k[side] * np.sin(across) * np.cos(along),
            flux * np.pi * np.cos(across) * np.sin(along),
        )

    return omega, fields


def error(wave: str, n: int) -> float:
    """Relative, in the energy norm, after 1.1 periods, with n intervals a side on the block."""
    physics, named, pinned = WAVES[wave]
    grid = np.meshgrid(*[np.linspace(0, 1, 3 * n // 8 + 1)] * 2, indexing="ij")
    coupler = gf.Coupler()
    coupler.add("block", Block.rectangle((-1, 0), (0, 1), (n, n), 6, physics(M[0], W[0])))
    coupler.add("mesh", Triangles(triangulate(*grid), 3, physics(M[1], W[1])))
    coupler.connect("block.east", "mesh.west")
    coupler.bound(gf.Free())
    system, (omega, fields) = coupler.build(), mode(pinned)

    def exact(t):
        return np.concatenate(
            [
                part.sample(
                    lambda x, y, names=part.fields, side=side: dict(
                        zip(names, named(*fields(x, y, t, side)), strict=True)
                    )
                )
                for side, part in enumerate(system.subdomains.values())
            ]
        )

    until = 2.2 * np.pi / omega
    miss = system.solve(exact(0.0), until).state - exact(until)
    return np.sqrt(system.energy(miss) / system.energy(exact(0.0)))


if __name__ == "__main__":
    sizes = (16, 32) if "--quick" in sys.argv else (16, 32, 64)
    print("| wave |", " | ".join(f"n = {n}" for n in sizes), "| last rate |")
    print("|---" * (len(sizes) + 2) + "|")
    for wave in WAVES:
        errors = [error(wave, n) for n in sizes]
        cells = " | ".join(f"{each:.1e}" for each in errors)
        print(f"| {wave} | {cells} | {np.log2(errors[-2] / errors[-1]):.2f} |")
