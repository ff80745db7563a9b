"""The faces of a block, and how each reads and drives the nodes on it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.grid import Grid
from glueframe_sbp._jumps import Nodal
from glueframe_sbp._planes import Planes


class LazyFaces(Mapping[str, Any]):
    """Each is built when it is first asked for, so a neighbour's rank needs only one of them."""

    def __init__(self, names: Iterable[str], build: Callable[[str], Any]) -> None:
        self._faces, self._build = dict[str, Any].fromkeys(names), build

    def __getitem__(self, name: str) -> Any:
        if self._faces[name] is None:
            self._faces[name] = self._build(name)
        return self._faces[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._faces)

    def __len__(self) -> int:
        return len(self._faces)


def build_face(
    name: str, sites: Nodal, projections: Sequence[gf.Projection], stretched: Grid | None
) -> Any:
    """A `gf.Face` or a `gf.Surface`, whose parameters are the operators' coordinates along it."""
    grid, (r, _) = stretched or sites.grid, sites.grid.sides[name]
    nodes, outward = grid.side(name), grid.outward(name)
    own, stretch = sites.at(nodes), np.hypot.reduce(outward, axis=0)
    normals, chart = outward / stretch, partial(grid.on_side, name)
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
        exchanged = np.concatenate([flow, effort]) * (-face.weights / planes.areas(nodes))
        terms = zip(planes.patterns, planes.coefficients(nodes), strict=True)
        lift = sum(coefficient * (pattern @ exchanged) for pattern, coefficient in terms)
        trace = np.concatenate([effort, flow])
        return cls(nodes, np.ascontiguousarray(trace, float), np.ascontiguousarray(lift, float))
