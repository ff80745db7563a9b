"""One surface in a coupler: its geometry, and how much of it is still open."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.contract.capabilities import follows
from glueframe._core.contract.surface import AnySurface, MeshSurface, Surface
from glueframe._core.coupling.conditions import Condition
from glueframe._core.coupling.glue import Wall, wall_at_nodes
from glueframe._core.coupling.laws import Law
from glueframe._core.coupling.outline import FaceName, FaceState, on_intervals
from glueframe._core.errors import GeometryError, place
from glueframe._core.matching.sheet import Sheet
from glueframe._core.matching.tiling import Tiling


@attrs.frozen(eq=False)
class SurfaceOutline(FaceState):
    """That of a surface. A grid's cells are the products of its intervals.

    Attributes:
        joined: the faces that it meets, each with the shift that takes it there.
        taken, covered: the share of each cell that those take, and of each node.
        slack: the error of `taken`.
    """

    face: AnySurface
    joined: tuple[tuple[str, tuple[float, ...]], ...]
    geometry: Sheet | Tiling
    taken: Array | float = 0.0
    covered: Array | float = 0.0
    slack: float = 1e-3

    @classmethod
    def of(cls, name: FaceName, face: AnySurface, fields: Sequence[str]) -> Self:
        if isinstance(face, MeshSurface):
            cells = face._shape[0]
        else:
            cells = (len(face.breakpoints[0]) - 1) * (len(face.breakpoints[1]) - 1)
        ceded, geometry = np.zeros(cells, bool), geometry_of(face)
        return cls(name=name, face=face, fields=fields, ceded=ceded, joined=(), geometry=geometry)

    @property
    def box(self) -> Array:
        return self.geometry.box

    @property
    def weights(self) -> Array:
        """W, and zero on the cells that are ceded."""
        return (
            self.face.weights * ~self._near(self.ceded) if self.ceded.any() else self.face.weights
        )

    @cached_property
    def open(self) -> Indices:
        """The cells of which a part is not closed yet. Refuses one that is joined twice."""
        if np.max(self.taken) > 1 + self.slack:
            where = place(self.middles(np.array([np.argmax(self.taken)]))[:, 0])
            raise GeometryError(
                f"{self.name} is met by two faces at once, at {where}: their subdomains overlap"
            )
        return np.flatnonzero((self.taken < 1 - self.slack) & ~self.ceded & (not self.walled))

    @property
    def joined_cells(self) -> Indices:
        return np.flatnonzero(~self.ceded & (np.asarray(self.taken) > 0))

    @property
    def remainder(self) -> str:
        taken = np.broadcast_to(self.taken, self.ceded.shape)[self.open]
        middles = self.middles(self.open)
        middles = middles[:, taken <= taken.min() + self.slack]
        middle = middles[:, np.abs(middles.T - middles.mean(axis=1)).sum(axis=1).argmin()]
        return f"an area of {self.weights @ self._left():.3g}, at {place(middle)}"

    def middles(self, cells: Indices) -> Array:
        """Shaped (3, cells)."""
        if isinstance(self.geometry, Tiling):
            return self.geometry.centres.points[cells, 0].T
        s, t = ((each[1:] + each[:-1]) / 2 for each in self.geometry.surface.breakpoints)
        return self.geometry.position(np.array([s[cells % len(s)], t[cells // len(s)]]))

    def wall(self, condition: Condition | Law) -> Wall:
        """On all that is open. Each node has the share that the interfaces have left of it."""
        # A law cannot count with a minus sign, so there the shares must not overshoot.
        shares = self._left() if follows(condition, Condition) else self._left().clip(0, 1)
        nodes = np.abs(shares) > 1e-12
        wall = wall_at_nodes(self.name, self.face, nodes, condition, np.abs(shares))
        lengths, negative = self.face._spacings.max(axis=0)[nodes], shares[nodes] < 0
        return attrs.evolve(wall, lengths=lengths, negative=negative if negative.any() else None)

    def _left(self) -> Array:
        if not self.joined and isinstance(self.face, Surface):
            return np.ones(len(self.face.weights))
        return (1 - self.covered) * self._near(
            np.bincount(self.open, minlength=len(self.ceded)) > 0
        )

    def _near(self, cells: Mask) -> Mask:
        """The nodes from which the polynomials on these cells are made."""
        if isinstance(self.face, MeshSurface):
            return on_intervals(self.face, cells)
        s, t = (
            abs(each.to_glue).T @ np.eye(len(ends) - 1).repeat(each.modes, axis=0)
            for each, ends in zip(self.face.projections, self.face.breakpoints, strict=True)
        )
        return (t @ cells.reshape(t.shape[1], -1) @ s.T).ravel() > 0


def geometry_of(face: AnySurface) -> Sheet | Tiling:
    return Tiling.of(face) if isinstance(face, MeshSurface) else Sheet(face)
