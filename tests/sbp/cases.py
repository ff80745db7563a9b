"""Mappings and physics that the tests of blocks share."""

import attrs
import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic

WATER = Acoustic(density=2.0, speed=1.5)
LAYERED = Acoustic(lambda x, y: 2 + np.sin(x + 2 * y), lambda x, y: 1.5 + 0.3 * np.cos(x * y))


def box(a, b):
    return 2 * a + 1, 0.5 * b


def sheared(a, b):
    return a + 0.3 * b, b - 0.2 * a


def wavy(a, b):
    return a + 0.1 * np.sin(2 * b + a), b + 0.1 * np.cos(3 * a - b)


def mirrored(a, b):
    return wavy(b, a)


def annulus(a, b):
    return (1.5 + 0.5 * a) * np.cos(np.pi * b), (1.5 + 0.5 * a) * np.sin(np.pi * b)


@attrs.frozen
class Solid:
    """Velocity-stress elasticity with a full stiffness: seven terms, and two ports."""

    fields = ("vx", "vy", "sxx", "syy", "sxy")
    coupling = -np.array([[[1.0, 0], [0, 0], [0, 1]], [[0, 0], [0, 1], [1, 0]]])
    stiffness: tuple = (4.0, 2.0, 0.3, 5.0, -0.2, 1.0)
    variation: float = 0.2

    def material(self, x, y):
        patterns = np.zeros((7, 5, 5))
        patterns[0, :2, :2] = np.eye(2)
        for k, (f, g) in enumerate(zip(*np.triu_indices(3), strict=True), start=1):
            patterns[k, 2 + f, 2 + g] = patterns[k, 2 + g, 2 + f] = 1
        wobble = 1 + self.variation * np.sin(np.outer(np.arange(1, 8), x) + y)
        return gf.Material(patterns, np.array([1.0, *self.stiffness])[:, None] * wobble)

    def ports(self, x, y, normals):
        (nx, ny), zero = normals, np.zeros(len(x))
        directions = [(nx, ny), (-ny, nx)]
        effort = [[zero, zero, -nx * dx, -ny * dy, -nx * dy - ny * dx] for dx, dy in directions]
        flow = [[dx, dy, zero, zero, zero] for dx, dy in directions]
        return gf.Ports(np.array(effort), np.array(flow), np.array([zero + 2, zero + 1]))


def noise(size, seed=0):
    return np.random.default_rng(seed).standard_normal(size)


def assert_close(actual, expected, tolerance=1e-13):
    """Agreement relative to the largest entry."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())
