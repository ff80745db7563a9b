"""Triangles' sides at their Gauss points, and the faces that the exposed ones make up.

Side k of triangle t has the number 3t + k. Its neighbour runs along it the other way.
"""

from functools import partial

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh import Mesh
from glueframe_dg._mesh.geometry import BATCH, batches
from glueframe_dg._mesh.lattice import CORNERS, TANGENTS, side_points
from glueframe_dg._scheme import reference
from glueframe_dg._scheme.elements import DEPTH, Elements, from_inside


@attrs.frozen(eq=False)
class Sides:
    """Some sides, each with a parameter τ in [0, 1].

    Attributes:
        xy: (2, sides, nodes).
        normals: (2, sides, nodes), outward and of unit length.
        jacobian: (sides, nodes), |d(x, y)/dτ|.
        weights: (sides, nodes), a quadrature in arc length.
        ports: with the axes (sides, nodes) for their points.
        deep: like xy, but `DEPTH` of the way to the triangles' centres.
    """

    xy: gf.Array
    normals: gf.Array
    jacobian: gf.Array
    weights: gf.Array
    ports: gf.Ports
    deep: gf.Array

    @property
    def port_matrix(self) -> gf.Array:
        """Effort and flow together, shaped (2, ports, fields, sides, nodes)."""
        return np.array([self.ports.effort, self.ports.flow])


def sides_of(triangles: gf.Indices) -> gf.Indices:
    """The numbers of the triangles' sides, flat."""
    return (3 * triangles[:, None] + np.arange(3)).ravel()


def side_basis(elements: Elements) -> gf.Array:
    """The polynomials at the Gauss points of the three sides, shaped (3, nodes, modes)."""
    return reference.side_basis(elements.degree, elements.side_nodes)


def measure(elements: Elements, numbers: gf.Indices, nodes: int | None = None) -> Sides:
    """The sides with these numbers."""
    tau, weights = reference.gauss(nodes or elements.side_nodes)
    triangles, side = np.divmod(numbers, 3)
    xy, deep, tangents = np.empty((3, 2, len(numbers), len(tau)))
    for k, on in enumerate(side_points(tau).swapaxes(0, 1)):
        mine = side == k
        xy[:, mine] = elements.points(triangles[mine], *on)
        deep[:, mine] = elements.points(triangles[mine], *(on + DEPTH * (1 / 3 - on)))
        jacobian = elements.jacobian(triangles[mine], *on)
        tangents[:, mine] = np.einsum("irkn,r->ikn", jacobian, TANGENTS[k])
    length = np.hypot(*tangents)
    normals = np.array([tangents[1], -tangents[0]]) / length
    ports = _inner_ports(elements, triangles, xy, deep, normals)
    return Sides(xy, normals, length, length * weights, ports, deep)


def inside(xy: gf.Array, deep: gf.Array, normals: gf.Array, depth: float) -> gf.Array:
    """The points that part of the way from some sides to the centres; at 0, a few roundings in."""
    if depth:
        return xy + depth / DEPTH * (deep - xy)
    rounding = 64 * np.finfo(float).eps * (np.abs(xy) + np.abs(deep)).max(axis=(0, 2))[:, None]
    return xy - rounding * normals


def _inner_ports(
    elements: Elements, triangles: gf.Indices, xy: gf.Array, deep: gf.Array, normals: gf.Array
) -> gf.Ports:
    """The ports with the triangle's own impedance, where the material jumps on its side.

    A step of a few roundings inwards leaves a smooth material as it is. Where the side only
    approximates the line of a jump, that step may not cross it; points towards the `deep` tell.
    """
    near = elements.filling.ports(triangles, inside(xy, deep, normals, 0.0), normals)

    def impedance(depth: float) -> gf.Array:
        points = inside(xy, deep, normals, depth)
        return (elements.filling.ports(triangles, points, normals) if depth else near).impedance

    return attrs.evolve(near, impedance=from_inside(impedance))


def flux_weights(own: gf.Array, other: gf.Array) -> gf.Array:
    """Z⁻, Z⁺, Z⁻Z⁺ and 1 over Z⁻ + Z⁺, along a new first axis; zero for a port with no impedance.

    With these as w, the jump [e] = e⁺ − e⁻ and the sum {f} = f⁻ + f⁺,

        δe = w₀[e] + α w₂{f}        δf = −w₁{f} − α w₃[e].
    """
    total = own + other
    share = np.divide(1, total, out=np.zeros_like(total), where=total > 0)
    # With no impedance on either side the flux is central.
    halves = np.where(total > 0, 0.0, 0.5)
    return np.array([own * share + halves, other * share + halves, own * other * share, share])


def on_sides(elements: Elements, modes: gf.Array, numbers: gf.Indices, sides: Sides) -> gf.Array:
    """Effort and flow, (2, ports, sides, nodes), from their triangles' (sides, modes, fields)."""
    fields = side_basis(elements)[numbers % 3] @ modes
    return np.einsum("epfkn,knf->epkn", sides.port_matrix, fields)


def dissipation(elements: Elements, modes: gf.Array) -> float:
    """What the upwind flux takes on the inner sides, for modes (triangles, modes, fields)."""
    across, power = elements.mesh._neighbours.ravel(), 0.0
    for numbers in batches(np.flatnonzero(across > np.arange(len(across))), 8 * BATCH):
        others = across[numbers]
        own, far = measure(elements, numbers), measure(elements, others)
        e, f = on_sides(elements, modes[numbers // 3], numbers, own)
        e_far, f_far = on_sides(elements, modes[others // 3], others, far)[..., ::-1]
        w = flux_weights(own.ports.impedance, far.ports.impedance[..., ::-1])
        power += np.sum(own.weights * (w[2] * (f + f_far) ** 2 + w[3] * (e - e_far) ** 2))
    return float(power)


def face(elements: Elements, numbers: gf.Indices) -> gf.Face:
    """The face whose interval j, from t = j to j + 1, is the side numbers[j]."""
    sides = measure(elements, numbers)
    tau, weights = reference.gauss(elements.side_nodes)
    effort, flow, impedance = map(_flat, (*sides.port_matrix, sides.ports.impedance))
    return gf.Face(
        curve=partial(_curve, elements.mesh, numbers),
        breakpoints=np.arange(len(numbers) + 1.0),
        parameters=np.add.outer(np.arange(len(numbers)), tau).ravel(),
        nodes=_flat(sides.xy),
        normals=_flat(sides.normals),
        weights=_flat(sides.weights),
        jacobian=_flat(sides.jacobian),
        ports=attrs.evolve(sides.ports, effort=effort, flow=flow, impedance=impedance),
        projection=gf.element_projection(tau, weights, len(numbers)),
        edges=numbers,
    )


def _flat(array: gf.Array) -> gf.Array:
    return array.reshape(*array.shape[:-2], -1)


def _curve(mesh: Mesh, numbers: gf.Indices, t: gf.Array) -> gf.Array:
    t = np.asarray(t, float)
    interval = np.clip(t.ravel().astype(np.intp), 0, len(numbers) - 1)
    triangles, side = np.divmod(numbers[interval], 3)
    r, s = CORNERS[side].T + TANGENTS[side].T * (t.ravel() - interval)
    return np.reshape(mesh._map(triangles, r[:, None], s[:, None]), (2, *t.shape))
