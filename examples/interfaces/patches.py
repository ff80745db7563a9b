"""Pieces of the plane that can be made into a block or into triangles alike."""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg import Mesh, Triangles
from glueframe_sbp import Block

Mapping = Callable[[gf.Array, gf.Array], tuple[gf.Array, gf.Array]]
SIDES = ("west", "east", "south", "north")


@attrs.frozen
class Patch:
    """The image of [−1, 1]² with so many cells. Its colour, 0 or 1, chooses its method."""

    colour: int
    mapping: Mapping
    cells: tuple[int, int]

    def moved(self, scale: float, origin: tuple[float, float]) -> "Patch":
        def mapping(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
            x, y = self.mapping(a, b)
            return origin[0] + scale * x, origin[1] + scale * y

        return attrs.evolve(self, mapping=mapping)

    def side(self, name: str) -> Callable[[gf.Array], tuple[gf.Array, gf.Array]]:
        end = -1 if name in ("west", "south") else 1
        if name in ("west", "east"):
            return lambda t: self.mapping(end + 0 * t, t)
        return lambda t: self.mapping(t, end + 0 * t)

    def block(self, order: int, physics: gf.Physics, refinement: int = 1) -> Block:
        cells = (refinement * self.cells[0], refinement * self.cells[1])
        return Block(self.mapping, cells, order, physics)

    def mesh(self, refinement: int = 1, *, snap: bool = True) -> Mesh:
        """Two triangles for each four by four cells, with a block's names for the sides."""
        counts = [refinement * math.ceil(cells / 4) for cells in self.cells]
        a, b = np.meshgrid(*(np.linspace(-1, 1, n + 1) for n in counts), indexing="ij")
        node = np.arange(a.size).reshape(a.shape)
        sw, se, ne, nw = node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]
        chains = zip(SIDES, (node[0], node[-1], node[:, 0], node[:, -1]), strict=True)
        mesh = Mesh(
            np.stack(self.mapping(a, b), axis=-1).reshape(-1, 2),
            np.stack([sw, se, ne, sw, ne, nw], axis=-1).reshape(-1, 3),
            {name: np.column_stack([chain[:-1], chain[1:]]) for name, chain in chains},
        )
        for name in SIDES if snap else ():
            x, y = self.side(name)(np.linspace(-1, 1, 8))
            if np.ptp(np.angle(np.diff(x + 1j * y) / complex(x[1] - x[0], y[1] - y[0]))) > 1e-8:
                mesh = mesh.snap(name, to=self.side(name))
        return mesh


@attrs.frozen
class Mosaic:
    """Straight-sided patches in one mesh. They share no points, and their outline is `boundary`."""

    colour: int
    patches: Sequence[Patch]

    def moved(self, scale: float, origin: tuple[float, float]) -> "Mosaic":
        return Mosaic(self.colour, [patch.moved(scale, origin) for patch in self.patches])

    def mesh(self, refinement: int = 1) -> Mesh:
        meshes = [patch.mesh(refinement) for patch in self.patches]
        starts = np.cumsum([0] + [len(mesh.points) for mesh in meshes])
        return Mesh(
            np.vstack([mesh.points for mesh in meshes]),
            np.vstack([mesh.triangles + k for mesh, k in zip(meshes, starts, strict=False)]),
        )


@attrs.frozen
class Disc:
    """A disc of triangles, whose outline is the one closed face `rim`."""

    colour: int
    radius: float
    centre: tuple[float, float] = (0.0, 0.0)

    def moved(self, scale: float, origin: tuple[float, float]) -> "Disc":
        x, y = np.add(origin, np.multiply(scale, self.centre))
        return Disc(self.colour, scale * self.radius, (x, y))

    def rim(self, t: gf.Array) -> tuple[gf.Array, gf.Array]:
        x, y = self.centre
        return x + self.radius * np.cos(np.pi * t), y + self.radius * np.sin(np.pi * t)

    def mesh(self, refinement: int = 1) -> Mesh:
        """A fan of seven triangles, refined. `refinement` is a power of two."""
        k = np.arange(7)
        points = np.vstack([np.transpose(self.rim(2 * k / 7 + 0.1)), self.centre])
        rim = np.column_stack([k, (k + 1) % 7])
        mesh = Mesh(points, np.column_stack([rim, 7 + 0 * k]), {"rim": rim}).snap("rim", self.rim)
        for _ in range(refinement.bit_length()):
            mesh = mesh.refine()
        return mesh


def box(x: tuple[float, float], y: tuple[float, float]) -> Mapping:
    return lambda a, b: (_between(a, *x), _between(b, *y))


def ring(inner: float, outer: float, start: float = 0.0, turn: float = 2 * np.pi) -> Mapping:
    """The radius grows with a. As b grows, the angle goes from `start` through `turn`."""

    def mapping(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
        radius, angle = _between(a, inner, outer), _between(b, start, start + turn)
        return radius * np.cos(angle), radius * np.sin(angle)

    return mapping


def discretize(
    part: Patch | Mosaic | Disc, method: str, q: int, physics: gf.Physics, refinement: int = 1
) -> gf.Subdomain:
    """A block of order 2q, or triangles of degree q. The errors of both fall as h^(q + 1)."""
    if method == "SBP":
        return part.block(2 * q, physics, refinement)
    return Triangles(part.mesh(refinement), q, physics)


def _between(t: gf.Array, start: float, stop: float) -> gf.Array:
    return (1 - t) / 2 * start + (1 + t) / 2 * stop
