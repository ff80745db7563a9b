"""Meshes and physics for the tests of Triangles."""

import attrs
import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh


def square(n, jitter=0.2, seed=0):
    """[−1, 1]² in 2n² triangles. For an even n the regions meet on the line x = 0."""
    line = np.linspace(-1, 1, n + 1)
    points = np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1).reshape(-1, 2)
    free = (np.abs(points) < 1 - 1e-9) & (np.abs(points) > 1e-9)
    points += free * jitter / n * np.random.default_rng(seed).uniform(-1, 1, points.shape)
    at = np.arange(len(points)).reshape(n + 1, n + 1)
    a, b, c, d = (k.ravel() for k in (at[:-1, :-1], at[1:, :-1], at[1:, 1:], at[:-1, 1:]))
    triangles = np.vstack([np.c_[a, b, c], np.c_[d, a, c]])
    left = points[triangles, 0].mean(axis=1) < 0
    rows = {"east": at[-1], "south": at[:, 0], "middle": at[n // 2]}
    edges = {name: np.c_[row[:-1], row[1:]] for name, row in rows.items()}
    regions = {"left": np.flatnonzero(left), "right": np.flatnonzero(~left)}
    return Mesh(points, triangles, edges, regions)


def east(t):
    return 1 + 0.08 * np.sin(np.pi * t), t


def wavy(n):
    """The square with its east side and its middle line curved. Its area is still 4."""
    mesh = square(n).snap("east", to=east)
    x = mesh.points[mesh.edges["middle"][0, 0], 0]
    return mesh.snap("middle", to=lambda t: (x + 0.05 * np.sin(np.pi * t), t))


@attrs.frozen
class Solid:
    """Velocity-stress elasticity, whose stiffness is `scale` times isotropic plus a dense part."""

    density: gf.Parameter = 1.3
    scale: gf.Parameter = 1.0
    tilt: gf.Parameter = 0.2

    fields = ("vx", "vy", "sxx", "syy", "sxy")
    coupling = -np.array([[[1.0, 0], [0, 0], [0, 1]], [[0, 0], [0, 1], [1, 0]]])

    def values(self, x, y):
        return np.broadcast_arrays(
            *(gf.parameter_values(k, v, x, y) for k, v in attrs.asdict(self).items())
        )

    def material(self, x, y):
        patterns = np.zeros((3, 5, 5))
        patterns[0, :2, :2] = np.eye(2)
        patterns[1, 2:, 2:] = [[4, 2, 0], [2, 4, 0], [0, 0, 1]]
        patterns[2, 2:, 2:] = np.outer([1, -1, 0.5], [1, -1, 0.5])
        density, scale, tilt = self.values(x, y)
        return gf.Material(patterns, np.array([1 / density, scale, tilt]))

    def ports(self, x, y, normals):
        density, scale, _ = self.values(x, y)
        (nx, ny), zero = normals, np.zeros(len(x))
        directions = [(nx, ny), (-ny, nx)]
        effort = [[zero, zero, -nx * a, -ny * b, -ny * a - nx * b] for a, b in directions]
        flow = [[a, b, zero, zero, zero] for a, b in directions]
        impedance = [np.sqrt(k * density * scale) + zero for k in (4, 1)]
        return gf.Ports(np.array(effort), np.array(flow), np.array(impedance))


def smooth(x, y):
    return 1.5 + 0.4 * np.sin(x + 2 * y)


def patch(x, y):
    """Uniform but in the north-west, so that plain triangles meet general ones."""
    return 1 + np.maximum(y - x - 1, 0) ** 2


WATER, AIR = Acoustic(1000.0, 1500.0), Acoustic(1.2, 340.0)

PHYSICS = {
    "acoustic": Acoustic(1.3, 0.7),
    "smooth acoustic": Acoustic(smooth, patch),
    "water and air": {"left": WATER, "right": AIR},
    "solid": Solid(),
    "patchy solid": Solid(patch, patch, patch),
}
