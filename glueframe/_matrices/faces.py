"""A `Face` from the least that determines it."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_array
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Physics, Ports
from glueframe._core.contract.projection import Projection, legendre
from glueframe._core.contract.subdomain import Face
from glueframe._core.errors import GeometryError, GlueframeError, called, place
from glueframe._core.matching.arcs import Arcs
from glueframe._matrices.projections import element_projection, line, nodal_projection
from glueframe._physics.members import as_physics


def curve_face(
    physics: Physics,
    curve: Callable[[Array], Any] | ArrayLike,
    parameters: ArrayLike,
    weights: ArrayLike,
    outward: ArrayLike,
    *,
    breakpoints: ArrayLike | None = None,
) -> Face:
    """The face of a grid: nodes along one curve, with their quadrature weights.

    Its normals and arc lengths come from the curve, and its projection from `nodal_projection`.

    Args:
        curve: t ↦ (x, y). For a straight face, its first and last points will do.
        parameters: (nodes,), the t of each node. There need be no node at either end.
        weights: (nodes,), a quadrature in t.
        outward: a direction (x, y) out of the subdomain, or one for each node, shaped (2, nodes).
            It only tells the two sides of the curve apart, so a rough one will do.
        breakpoints: as for `nodal_projection`. Give them if the curve has corners.
    """
    t, norm, ends = line(parameters, weights, breakpoints)
    if not callable(curve):
        corners = as_array("curve", curve)
        if corners.shape != (2, 2):
            raise GlueframeError(
                f"curve must be a function of t or two points, not of shape {corners.shape}"
            )
        first, last = corners
        modes = np.stack([(first + last) / 2, (last - first) / 12**0.5], axis=-1)
        curve = _Polynomials(ends[[0, -1]], modes[:, None])
    return _face(physics, curve, t, norm, ends, outward, nodal_projection(t, norm, ends))


def edge_face(
    physics: Physics,
    points: ArrayLike,
    outward: ArrayLike,
    *,
    rule: tuple[ArrayLike, ArrayLike] | None = None,
) -> Face:
    """The face of a mesh: edges in any order, each known by its quadrature points.

    An edge is the polynomial curve through its points. The face's nodes are those points, edge
    after edge. For elements of degree p, give at least p + 1 points an edge.

    Args:
        points: (2, edges, points of an edge), their coordinates.
        outward: a direction (x, y) out of the subdomain, or one for each point, shaped like
            `points`. It only tells the two sides of an edge apart, so a rough one will do.
        rule: the quadrature's points and weights on [0, 1]; Gauss-Legendre if not given.
    """
    xy = as_array("points", points)
    if xy.ndim != 3 or len(xy) != 2 or xy.shape[1] < 1 or xy.shape[2] < 2:
        raise GlueframeError(
            "points must be shaped (2, edges, points of an edge), with at least one edge and two "
            f"points an edge, not {xy.shape}"
        )
    _, edges, count = xy.shape
    tau, weights = leggauss(count)
    given = np.array([tau + 1, weights]) / 2 if rule is None else as_array("rule", rule)
    if given.ndim != 2 or len(given) != 2:
        raise GlueframeError(f"rule must be a pair, (points, weights), not of shape {given.shape}")
    tau, weights = given
    if len(tau) != count:
        raise GlueframeError(f"the rule has {len(tau)} points, but each edge has {count}")
    projection, ends = element_projection(tau, weights, edges), np.arange(edges + 1.0)
    modes = (xy - xy[..., :1]) @ np.linalg.inv(legendre(tau, count)).T
    modes[..., 0] += xy[..., 0]
    curve, t = _Polynomials(ends, modes), np.add.outer(ends[:-1], tau).ravel()
    # A node at the end of its edge must not be taken for the start of the next.
    t = t.clip(np.repeat(np.nextafter(ends[:-1], np.inf), count), None)
    sides = as_array("outward", outward)
    sides = sides.reshape(2, -1) if sides.shape == xy.shape else sides
    return _face(physics, curve, t, np.tile(weights, edges), ends, sides, projection)


@attrs.frozen(eq=False)
class _Polynomials:
    """A curve by its Legendre coefficients on each interval, shaped (2, intervals, modes)."""

    ends: Array
    modes: Array

    def __call__(self, t: Array) -> Array:
        interval = np.searchsorted(self.ends[1:-1], t)
        tau = (t - self.ends[interval]) / np.diff(self.ends)[interval]
        return (self.modes[:, interval] * legendre(tau, self.modes.shape[2])).sum(axis=-1)


def _face(
    physics: Physics,
    curve: Callable[[Array], Any],
    t: Array,
    norm: Array,
    ends: Array,
    outward: ArrayLike,
    projection: Projection,
) -> Face:
    nodes, sides = called("curve", "t", curve, t), as_array("outward", outward)
    if not np.iterable(nodes) or [np.shape(each) for each in nodes] != [t.shape] * 2:
        raise GlueframeError("curve must give (x, y), each an array like t; write 0 * t + 1 for 1")
    if sides.shape not in ((2,), (2, len(t))):
        raise GlueframeError(
            f"outward must be one direction (x, y), or one for each of the {len(t)} nodes, "
            f"not of shape {sides.shape}"
        )
    nodes = as_array("the curve's points", nodes)
    sides = np.broadcast_to(sides.reshape(2, -1), nodes.shape)
    draft = Face(
        curve=curve,
        breakpoints=ends,
        parameters=t,
        nodes=nodes,
        normals=sides,
        weights=norm,
        jacobian=norm,
        ports=Ports(*np.empty((3, 0))),
        projection=projection,
    )
    interval, widths = np.searchsorted(ends[1:-1], t), np.diff(ends)
    tau = (t - ends[interval]) / widths[interval]
    velocity = Arcs.of(draft).velocity(interval, tau) / widths[interval]
    right, jacobian = np.array([velocity.imag, -velocity.real]), np.abs(velocity)
    facing = (right * sides).sum(axis=0)
    if not (clear := np.abs(facing) > 1e-3 * jacobian * np.hypot(*sides)).all():
        raise GeometryError(
            f"at {place(nodes[:, clear.argmin()])}, outward runs along the face, or the face has "
            "no length; give a direction that crosses it, away from the subdomain"
        )
    normals = np.sign(facing) * right / jacobian
    ports = as_physics(physics).ports(nodes[0], nodes[1], normals)
    return attrs.evolve(
        draft, normals=normals, weights=norm * jacobian, jacobian=jacobian, ports=ports
    )
