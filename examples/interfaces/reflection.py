"""What an interface between two grids in one medium sends back of a pulse."""

import math

import numpy as np

import glueframe as gf
from layouts import MEDIUM
from patches import Patch, box, discretize

#: For each interface, the method beyond it and how much finer its cells are.
INTERFACES = {"1:1": ("SBP", 1), "1:2": ("SBP", 2), "1:3.7": ("SBP", 3.7), "SBP-DG": ("DG", 4 / 3)}
#: The pulse's wavelength is 1. It starts this far from the interface, where it is 1e-7 of its peak.
RUN_UP = 8


def reflection(interface: str, q: int, points: int) -> float:
    """The root of the share of energy that stays behind, with `points` to a wavelength.

    A narrow-band pulse runs head on from a block into the other part, between rigid sides.
    """
    method, ratio = INTERFACES[interface]
    across = (0, 12 / points)
    # Long enough to hold the stencil's saw-tooth waves, which outrun sound.
    near = Patch(0, box((-36, 0), across), (36 * points, 12))
    far = Patch(1, box((0, 16), across), (round(16 * points * ratio), round(12 * ratio)))
    coupler = gf.Coupler()
    coupler.add("near", discretize(near, "SBP", q, MEDIUM))
    coupler.add("far", discretize(far, method, q, MEDIUM))
    coupler.connect("near.east", "far.west")
    coupler.bound(gf.Absorbing(), "near.west", "far.east")
    coupler.bound(gf.Rigid())
    system = coupler.build()

    def pulse(x: gf.Array, y: gf.Array) -> dict[str, gf.Array]:
        p = np.exp(-(((x + RUN_UP) / 2) ** 2)) * np.cos(2 * np.pi * x)
        return {"p": p, "vx": p}

    start = system.state(pulse)
    end = system.solve(start, 2 * RUN_UP + 1).state
    behind = system.parts(end)["near"]
    return math.sqrt(system.subdomains["near"].inner(behind, behind) / system.inner(start, start))
