"""Cells' sides at their Gauss points.

Side k of cell t has the number k + t·(sides of a cell). Its neighbour has the same points, either
in the same order or flipped.
"""

from typing import Any, cast

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh.determinants import cofactors
from glueframe_dg._mesh.geometry import BATCH, batches
from glueframe_dg._mesh.lattice import side_points
from glueframe_dg._mesh.topology import sides_of
from glueframe_dg._scheme import reference
from glueframe_dg._scheme.elements import DEPTH, Elements, from_inside


@attrs.frozen(eq=False)
class Sides:
    """Some sides, each with the coordinates τ of the reference side.

    Attributes:
        xy: (dimension, sides, nodes).
        normals: (dimension, sides, nodes), outward and of unit length.
        jacobian: (sides, nodes), the length or the area for each unit of τ.
        weights: (sides, nodes), a quadrature in length or in area.
        ports: with the axes (sides, nodes) for their points.
        deep: like xy, but `DEPTH` of the way to the cells' centres.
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

    def flat(self) -> "Sides":
        """With one axis for all nodes, as a face has them."""

        def merged(whole: Any) -> Any:
            members = attrs.asdict(whole, recurse=False).items()
            arrays = {k: v for k, v in members if isinstance(v, np.ndarray)}
            return attrs.evolve(
                whole, **{k: v.reshape(*v.shape[:-2], -1) for k, v in arrays.items()}
            )

        return attrs.evolve(merged(self), ports=merged(self.ports))


def side_basis(elements: Elements) -> gf.Array:
    """The polynomials at the Gauss points of a cell's sides, shaped (sides, nodes, modes)."""
    return reference.side_basis(elements.dimension, elements.degree, elements.side_count)


def facing(elements: Elements, numbers: gf.Indices, values: gf.Array, axis: int = -1) -> gf.Array:
    """Values on the neighbours of some sides, in the order of those sides' own nodes.

    The nodes lie along `axis`, which counts from the end, and the sides along the one before it.
    """
    flipped = elements.mesh._flipped.ravel()[numbers].reshape(-1, *[1] * -axis)
    if values.shape[axis] == 1:
        return values
    order = reference.flip(elements.dimension, elements.side_count)
    return np.where(flipped, values.take(order, axis), values)


def measure(elements: Elements, numbers: gf.Indices, count: int | None = None) -> Sides:
    """The sides with these numbers, with `count` nodes each way."""
    simplex, (cells, side) = elements.mesh._simplex, np.divmod(numbers, elements.sides)
    tau, weights = reference.side_rule(elements.dimension, count or elements.side_count)
    xy, deep, areas, medians = np.empty((4, elements.dimension, len(numbers), len(weights)))
    for k, on in enumerate(side_points(*tau).swapaxes(0, 1)):
        mine, corners = side == k, simplex.corners[simplex.sides[k]]
        xy[:, mine] = elements.points(cells[mine], on)
        deep[:, mine] = elements.points(cells[mine], on + DEPTH * (1 / elements.sides - on))
        jacobian = elements.jacobian(cells[mine], on)
        areas[:, mine] = np.einsum("irkn,r->ikn", cofactors(jacobian), simplex.normals[k])
        medians[:, mine] = np.einsum("irkn,r->ikn", jacobian, corners[-1] - corners.mean(axis=0))
    size = np.linalg.norm(areas, axis=0)
    normals = areas / size
    ports = _inner_ports(elements, cells, xy, deep, normals)
    if len(elements.filling.pairs):
        _oppose_tangents(elements, numbers, ports, normals, medians)
    return Sides(xy, normals, size, size * weights, ports, deep)


def _oppose_tangents(
    elements: Elements, numbers: gf.Indices, ports: gf.Ports, normals: gf.Array, medians: gf.Array
) -> None:
    """Turn the tangential ports of inner sides, so that neighbours' are opposite as normals are.

    A physics chooses its tangents by the normal alone. These follow the median to the side's last
    corner, which the two cells share.
    """
    others = elements.mesh._neighbours.ravel()[numbers]
    inner = others >= 0
    along = medians[:, inner] / np.linalg.norm(medians[:, inner], axis=0)
    signs = np.sign(others - numbers)[inner, None]
    tangents = np.array([signs * along, np.cross(normals[:, inner], along, axis=0)])
    directions = cast(gf.Array, ports.directions)
    for first in elements.filling.pairs[:, 0]:
        turn = np.einsum("aikn,bikn->abkn", tangents, directions[first : first + 2, :, inner])
        for rows in (ports.effort, ports.flow, directions):
            pair = rows[first : first + 2]
            pair[:, :, inner] = np.einsum("abkn,bfkn->afkn", turn, pair[:, :, inner])


def inside(xy: gf.Array, deep: gf.Array, normals: gf.Array, depth: float) -> gf.Array:
    """The points that part of the way from some sides to the centres; at 0, a few roundings in."""
    if depth:
        return xy + depth / DEPTH * (deep - xy)
    rounding = 64 * np.finfo(float).eps * (np.abs(xy) + np.abs(deep)).max(axis=(0, 2))[:, None]
    return xy - rounding * normals


def _inner_ports(
    elements: Elements, cells: gf.Indices, xy: gf.Array, deep: gf.Array, normals: gf.Array
) -> gf.Ports:
    """The ports with the cell's own impedance, where the material jumps on its side.

    A step of a few roundings inwards leaves a smooth material as it is. Where the side only
    approximates the line of a jump, that step may not cross it; points towards the `deep` tell.
    """
    near = elements.filling.ports(cells, inside(xy, deep, normals, 0.0), normals)

    def impedance(depth: float) -> gf.Array:
        points = inside(xy, deep, normals, depth)
        return (elements.filling.ports(cells, points, normals) if depth else near).impedance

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


def on_sides(elements: Elements, modes: gf.Array, numbers: gf.Indices) -> gf.Array:
    """The fields, (fields, sides, nodes), from their cells' (sides, modes, fields)."""
    fields = np.empty((modes.shape[2], len(numbers), elements.side_nodes))
    for k, basis in enumerate(side_basis(elements)):
        mine = numbers % elements.sides == k
        fields[:, mine] = np.moveaxis(modes[mine], 2, 0) @ basis.T
    return fields


def dissipation(elements: Elements, modes: gf.Array, plain: gf.Mask) -> float:
    """What the upwind flux takes on the inner sides, for modes (cells, modes, fields).

    Between two `plain` cells, one point gives a side's ports.
    """

    def values(numbers: gf.Indices, sides: Sides) -> gf.Array:
        fields = on_sides(elements, modes[numbers // elements.sides], numbers)
        return np.einsum("epfkn,fkn->epkn", sides.port_matrix, fields)

    across, power = elements.mesh._neighbours.ravel(), 0.0
    inner = np.flatnonzero(across > np.arange(len(across)))
    even = plain[inner // elements.sides] & plain[across[inner] // elements.sides]
    for count, chosen in ((1, inner[even]), (elements.side_count, inner[~even])):
        for numbers in batches(chosen, 2 * BATCH):
            others = across[numbers]
            own, far = measure(elements, numbers, count), measure(elements, others, count)
            e, f = values(numbers, own)
            e_far, f_far = facing(elements, numbers, values(others, far))
            w = flux_weights(own.ports.impedance, facing(elements, numbers, far.ports.impedance))
            density = w[2] * (f + f_far) ** 2 + w[3] * (e - e_far) ** 2
            power += np.sum(own.jacobian * density @ elements.side_rule[1])
    return float(power)


def balanced_stiffness(elements: Elements, cells: gf.Indices) -> gf.Array:
    """∫ φ_m ∂_i φ_n as S_i, with S_i + S_iᵀ = ∮ φ_m n_i φ_n by the sides' own rule.

    The energy identity needs that. It is shaped (dimension, cells, modes, modes).
    """
    sides = measure(elements, sides_of(cells, elements.sides))
    basis = side_basis(elements).reshape(-1, elements.modes)
    areas = (sides.normals * sides.weights).reshape(elements.dimension, -1, 1, len(basis))
    outline, exact = (basis.T * areas) @ basis, elements.stiffness(cells)
    if elements.dimension == 3:
        # The first row is ∮ φ_n n, for which a triangle's rule may be too coarse. Taken by that
        # rule all the same, it keeps constants steady.
        exact[..., 0, :] = outline[..., 0, :]
    return (exact - exact.mT + outline) / 2
