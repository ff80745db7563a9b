"""The faces of a block, and how each reads and drives the nodes on it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._assembly import entries_matrix, nodal_matrix
from glueframe_sbp._geometry.grid import Grid
from glueframe_sbp._jumps import Nodal
from glueframe_sbp._planes import Planes


def build_face(
    name: str, sites: Nodal, projections: Sequence[gf.Projection], stretched: Grid | None
) -> Any:
    """A `gf.Face` or a `gf.Surface`, whose parameters are the operators' coordinates along it."""
    grid, (r, _) = stretched or sites.grid, sites.grid.sides[name]
    nodes, outward = grid.side(name), grid.outward(name)
    own, stretch = sites.at(nodes), np.hypot.reduce(outward, axis=0)
    normals, chart = outward / stretch, partial(grid.on_side, name)
    if grid.dimension == 3 and (normals == normals[:, :1]).all():
        normals = np.broadcast_to(normals[:, :1].copy(), normals.shape)
    axes, along = ((*each[:r], *each[r + 1 :]) for each in (grid.axes, projections))
    shared: dict[str, Any] = {
        "nodes": grid.points(nodes),
        "normals": normals,
        "weights": grid.weights(nodes, without=r) * stretch,
        "jacobian": stretch,
        "ports": gf.Medium(own.physics, own.points[:, 0]).ports(own.points, normals),
    }
    if grid.dimension == 2:
        shared |= {"breakpoints": axes[0], "parameters": axes[0], "projection": along[0]}
        return gf.Face(curve=chart, **shared)
    shared |= {"breakpoints": axes, "parameters": axes, "projections": along}
    return gf.Surface(chart=chart, **shared)


def crossing(name: str, face: gf.Face, sites: Nodal) -> gf.Array:
    """The fastest and the slowest speed across a face, and the interior spacing, by node."""
    own = sites.at(sites.grid.side(name))
    material = own.physics.material(*own.points)
    squares = sites.medium.squared_frequencies(material.coefficients, face.normals)
    spacing = sites.grid.depths(name)
    return np.array([np.sqrt(squares[-1]), np.sqrt(squares.min(axis=0)), spacing])


@attrs.frozen(eq=False)
class Terminal:
    """Trace and lift on one face, node by node. Channels are the efforts, then the flows.

    Attributes:
        nodes: (nodes,), their numbers in the grid.
        ports: (channels, fields, nodes or 1), each channel's share of each field.
        patterns, scales: −W·(H·J·M)⁻¹ at the nodes is the sum of their products.
    """

    nodes: gf.Indices
    ports: gf.Array
    patterns: gf.Array
    scales: gf.Array

    @classmethod
    def of(cls, name: str, face: gf.Face, planes: Planes) -> "Terminal":
        nodes = planes.grid.side(name)
        rows = [
            each[..., :1] if not each.strides[-1] else each
            for each in (face.ports.effort, face.ports.flow)
        ]
        ports = np.concatenate(np.broadcast_arrays(*rows), dtype=float)
        scales = planes.coefficients(nodes) * (-face.weights / planes.areas(nodes))
        return cls(nodes, ports, planes.patterns, scales)

    @property
    def trace(self) -> gf.Array:
        """The ports at every node."""
        return np.broadcast_to(self.ports, (*self.ports.shape[:2], len(self.nodes)))

    @property
    def lift(self) -> gf.Array:
        """(channels, fields, nodes), what a unit penalty on a channel adds to each field's rate."""
        return (self.scales[:, None, None] * self._pushes).sum(axis=0)

    def lifted(self, penalties: gf.Array) -> gf.Array:
        """What penalties, shaped (channels, nodes), add to the rates there."""
        forces = np.einsum("cf...,c...->f...", self._exchanged, penalties)
        return (self.scales[:, None] * (self.patterns @ forces)).sum(axis=0)

    def trace_matrix(self, size: int) -> gf.Sparse:
        """From the fields on a grid of so many nodes."""
        return nodal_matrix(self.ports, self.nodes, size)

    def lift_matrix(self, size: int) -> gf.Sparse:
        pushes = self._pushes
        present = np.nonzero(pushes.any(axis=(0, 3)))
        values = (pushes[:, present[0], present[1]] * self.scales[:, None]).sum(axis=0)
        return entries_matrix(values, present, self.ports.shape[:2], self.nodes, size).T

    @property
    def _exchanged(self) -> gf.Array:
        """Lift is the adjoint of trace, with effort and flow exchanged."""
        return np.roll(self.ports, len(self.ports) // 2, axis=0)

    @property
    def _pushes(self) -> gf.Array:
        return self.patterns[:, None] @ self._exchanged
