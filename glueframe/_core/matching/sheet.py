"""The geometry of a surface: its points, its tangents, and the closest point to any other."""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from scipy.spatial import KDTree

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.surface import Surface
from glueframe._core.matching.arcs import COINCIDENT
from glueframe._core.matching.tree import point_tree

#: The most seeds of a search along each parameter.
_SEEDS = 48


class Closest(NamedTuple):
    """The points of a sheet that are closest to some others.

    Attributes:
        parameters: (2, points).
        normals: (3, points), outward.
        gaps: how far outside the sheet each of the others lies, along the normal.
        beside: how far it lies beyond the sheet's rim.
    """

    parameters: Array
    normals: Array
    gaps: Array
    beside: Array


@attrs.frozen(eq=False)
class Sheet:
    """A surface, moved by a shift. Parameters are shaped (2, points), and points (3, points)."""

    surface: Surface
    shift: Array = attrs.field(factory=lambda: np.zeros(3))

    def position(self, parameters: Array) -> Array:
        found = np.broadcast_arrays(*self.surface.chart(*parameters), parameters[0])[:3]
        return np.array(found) + self.shift[:, None]

    def tangents(self, parameters: Array) -> Array:
        """Along s and along t, shaped (2, 3, points)."""
        steps = (
            1e-3 * np.diag([np.diff(each).min() for each in self.surface.breakpoints])[..., None]
        )
        ahead, behind = (self._clipped(parameters + way * steps) for way in (1, -1))
        ends = self.position(np.hstack([*ahead, *behind])).reshape(3, 2, 2, -1)
        return (ends[:, 0] - ends[:, 1]).swapaxes(0, 1) / (ahead - behind).sum(axis=1)[:, None]

    def areas(self, parameters: Array) -> Array:
        """The cross product of the tangents."""
        along_s, along_t = self.tangents(parameters)
        return np.cross(along_s, along_t, axis=0)

    def normals(self, parameters: Array) -> Array:
        areas = self.areas(parameters)
        return self._turn * areas / np.linalg.norm(areas, axis=0)

    def closest(self, points: Array, start: Array | None = None) -> Closest:
        """By the method of Gauss and Newton, from the nearest seeds or from `start`."""
        found = self.seeds_for(points) if start is None else start
        for _ in range(30):
            tangents, miss = self.tangents(found), points - self.position(found)
            (a, b), (_, c) = np.einsum("rin,sin->rsn", tangents, tangents)
            p, q = np.einsum("rin,in->rn", tangents, miss)
            moved = self._clipped(
                found + np.array([c * p - b * q, a * q - b * p]) / (a * c - b * b)
            )
            change, found = np.abs(moved - found) * np.sqrt([a, c]), moved
            if change.max(initial=0) <= 1e-9 * self.cells.min() + self.rounding:
                break
        normals, miss = self.normals(found), points - self.position(found)
        gaps = (miss * normals).sum(axis=0)
        return Closest(found, normals, gaps, np.linalg.norm(miss - gaps * normals, axis=0))

    def seeds_for(self, points: Array) -> Array:
        """The parameters of the nearest seed, which is never on the rim."""
        seeds, tree = self._seeds
        return seeds[:, tree.query(points.T)[1]]

    @cached_property
    def ends(self) -> Array:
        """(2, 2): the least s and t, and then the greatest."""
        return np.array([each[[0, -1]] for each in self.surface.breakpoints]).T

    @cached_property
    def box(self) -> Array:
        """Two corners of a box that holds it, with room to bulge between its nodes."""
        nodes, room = self.surface.nodes, self.cells.max()
        return np.array([nodes.min(axis=1) - room, nodes.max(axis=1) + room]) + self.shift

    @cached_property
    def cells(self) -> Array:
        """A usual spacing of its nodes along s, and along t."""
        return np.median(self.surface._spacings, axis=1)

    @cached_property
    def rounding(self) -> float:
        return 16 * float(np.finfo(float).eps * np.abs(self.box).max())

    @cached_property
    def tolerance(self) -> float:
        """The gap up to which another sheet is the same surface, drawn in another way."""
        normals = self.surface.normals.reshape(3, *self.surface._shape)
        bending = np.linalg.norm(np.gradient(normals, axis=(1, 2)), axis=1).max()
        return float(self.cells.min() * (COINCIDENT + min(0.02, bending**2 / 10)) + self.rounding)

    @cached_property
    def _seeds(self) -> tuple[Array, KDTree]:
        middles = [(each[1:] + each[:-1]) / 2 for each in self.surface.breakpoints]
        some = [t[np.linspace(0, len(t) - 1, min(len(t), _SEEDS)).astype(int)] for t in middles]
        seeds = np.reshape(np.meshgrid(*some), (2, -1))
        return seeds, point_tree(self.position(seeds).T)

    @cached_property
    def _turn(self) -> float:
        """1 if the outward normal is along ∂s × ∂t, and else −1."""
        first = np.array([each[:1] for each in self.surface.parameters])
        return float(np.sign(self.areas(first)[:, 0] @ self.surface.normals[:, 0]))

    def _clipped(self, parameters: Array) -> Array:
        return parameters.clip(*self.ends[..., None])
