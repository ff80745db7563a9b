"""The four faces of a block, and how each reads and drives the nodes on it."""

from functools import partial
from typing import cast

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.analytic import AnalyticGrid
from glueframe_sbp._geometry.grid import SIDES, Grid, jacobian
from glueframe_sbp._jumps import Nodal
from glueframe_sbp._planes import Planes


def build_face(
    name: str, sites: Nodal, projection: gf.Projection, stretched: Grid | None
) -> gf.Face:
    """A face whose parameter is the 1-D operator's coordinate along it."""
    grid, (r, _) = stretched or sites.grid, SIDES[name]
    nodes = grid.side(name)
    outward = grid.outward(name)
    own = sites.at(nodes)
    stretch = np.hypot(*outward)
    normals = outward / stretch
    return gf.Face(
        curve=partial(grid.on_side, name),
        breakpoints=grid.axes[1 - r],
        parameters=grid.axes[1 - r],
        nodes=grid.points(nodes),
        normals=normals,
        weights=grid.norms[1 - r] * stretch,
        jacobian=stretch,
        ports=own.physics.ports(own.points[0], own.points[1], normals),
        projection=projection,
    )


def crossing(name: str, face: gf.Face, sites: Nodal) -> gf.Array:
    """The fastest and the slowest speed across a face, and the interior spacing, by node."""
    own = sites.at(nodes := sites.grid.side(name))
    material = own.physics.material(*own.points)
    squares = sites.medium.squared_frequencies(material.coefficients, face.normals)
    metrics = cast(AnalyticGrid, sites.grid).outline_metrics(nodes)
    spacing = np.abs(jacobian(metrics)) / face.jacobian
    return np.array([np.sqrt(squares[-1]), np.sqrt(squares.min(axis=0)), spacing])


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
    def of(cls, name: str, face: gf.Face, planes: Planes) -> "Terminal":
        """Lift is the adjoint of trace, with effort and flow exchanged."""
        nodes = planes.grid.side(name)
        effort, flow = face.ports.effort, face.ports.flow
        response = -face.weights * planes.response(nodes)
        lift = np.einsum("fgn,cgn->cfn", response, np.concatenate([flow, effort]))
        trace = np.concatenate([effort, flow])
        return cls(nodes, np.ascontiguousarray(trace, float), np.ascontiguousarray(lift, float))
