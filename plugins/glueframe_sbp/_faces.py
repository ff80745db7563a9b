"""The four faces of a block, and how each reads and drives the nodes on it."""

from functools import partial

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.grid import SIDES, Grid
from glueframe_sbp._medium import Medium


def build_face(
    name: str, grid: Grid, physics: gf.Physics, norm: gf.Array, projection: gf.Projection
) -> gf.Face:
    """A face whose parameter is the grid index along it, in which `norm` is H."""
    r, end = SIDES[name]
    nodes = grid.side(name)
    points = grid.points(nodes)
    outward = end * grid.metrics(nodes)[r]
    jacobian = np.hypot(*outward)
    normals = outward / jacobian
    indices = np.arange(len(nodes), dtype=float)
    return gf.Face(
        curve=partial(grid.curve, name),
        breakpoints=indices,
        parameters=indices,
        nodes=points,
        normals=normals,
        weights=norm * jacobian,
        jacobian=jacobian,
        ports=physics.ports(points[0], points[1], normals),
        projection=projection,
    )


@attrs.frozen(eq=False)
class Terminal:
    """Trace and lift on one face, node by node. Channels are the efforts, then the flows.

    Attributes:
        nodes: (nodes,), their numbers in the grid.
        trace: (channels, fields, nodes), each channel's share of each field.
        lift: (channels, fields, nodes), what a unit penalty on a channel adds to each field's rate.
    """

    nodes: gf.Indices
    trace: gf.Array
    lift: gf.Array

    @classmethod
    def of(
        cls, name: str, face: gf.Face, medium: Medium, norms: tuple[gf.Array, gf.Array]
    ) -> "Terminal":
        """Lift is the adjoint of trace, with effort and flow exchanged."""
        nodes = medium.grid.side(name)
        effort, flow = face.ports.effort, face.ports.flow
        response = -face.weights * medium.response(nodes, norms)
        lift = np.einsum("fgn,cgn->cfn", response, np.concatenate([flow, effort]))
        trace = np.concatenate([effort, flow])
        return cls(nodes, np.ascontiguousarray(trace, float), np.ascontiguousarray(lift, float))
