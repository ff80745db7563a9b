"""A plane wave through two subdomains that tile the periodic box [−1, 1] × [0, 1]."""

import numpy as np
from scipy.linalg import eigh

import glueframe as gf


def joined(left, right, upwind=1.0):
    coupler = gf.Coupler(upwind)
    coupler.add("left", left)
    coupler.add("right", right)
    coupler.connect("left.east", "right.west")
    coupler.connect("left.west", "right.east", shift=(2, 0))
    for name in "left", "right":
        coupler.connect(f"{name}.south", f"{name}.north", shift=(0, 1))
    return coupler.build()


def plane_wave_error(left, right, physics, until=0.5, **options):
    """The relative error in the energy norm, for the fastest wave of a uniform physics."""
    k = np.array([np.pi, 2 * np.pi])
    b = np.tensordot(k, physics.coupling, axes=1)
    symbol = np.pad(b, ((b.shape[1], 0), (0, b.shape[0])))
    frequencies, modes = eigh(symbol + symbol.T, physics.material(*np.zeros((2, 1))).mass[..., 0])

    def wave(t):
        return lambda x, y: {
            field: amplitude * np.cos(k[0] * x + k[1] * y - frequencies[-1] * t)
            for field, amplitude in zip(physics.fields, modes[:, -1], strict=True)
        }

    system = joined(left, right)
    exact = system.state(wave(until))
    found = system.solve(system.state(wave(0)), until, **options).state
    return np.sqrt(system.energy(found - exact) / system.energy(exact))
