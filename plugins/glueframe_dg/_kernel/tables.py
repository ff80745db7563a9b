"""The numbers that a kernel reads. An axis of `LANES` runs over the triangles of a chunk."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import glueframe as gf
from glueframe_dg._kernel.form import Form
from glueframe_dg._mesh.geometry import BATCH, cofactors, determinant
from glueframe_dg._scheme import reference
from glueframe_dg._scheme.elements import Elements
from glueframe_dg._scheme.layout import LANES, Layout
from glueframe_dg._scheme.sides import flux_weights, measure, side_basis, sides_of


class Tables(NamedTuple):
    """Chunks come plain, general, curved; the curved ones are general too.

    Attributes:
        counts: the triangles, a triangle's modes, and the Legendre modes of its trace on a side.
        rows, columns, values: three sparse reference matrices, one under the other: the two
            derivatives (modes rows), the restriction to the sides, and its transpose.
        legendre: (2, nodes, nodes), from a side's modes to its Gauss points, and back.
        across: (chunks, 3, LANES), where in the skeleton the far side of each side is.
        metric: (chunks that are not curved, 2, 2, LANES), J·∂r/∂x_i.
        material: (plain chunks, terms, LANES), the coefficients of M⁻¹/J.
        plain_sides: (plain chunks, 3, 1, entries, LANES): each port's flux weights times the
            side's jacobian, then the entries of the port matrix that turn with the normal.
        general_sides: (general chunks, 3, nodes, entries, LANES), the same at each Gauss point.
        factors: (general chunks, entries, LANES): for each block, the lower Cholesky factor of
            its mass matrix, row by row, with the diagonal inverted.
        stiffness: (curved chunks, modes, modes, 2, LANES), ∫ φ_m ∂_i φ_n.
    """

    counts: gf.Indices
    rows: gf.Indices
    columns: gf.Indices
    values: gf.Array
    legendre: gf.Array
    across: gf.Indices
    metric: gf.Array
    material: gf.Array
    plain_sides: gf.Array
    general_sides: gf.Array
    factors: gf.Array
    stiffness: gf.Array


def tabulate(elements: Elements, layout: Layout, form: Form, across: gf.Indices) -> Tables:
    """The tables, given the skeleton's address across each side, shaped (triangles, 3)."""
    nodes, modes = elements.side_nodes, elements.modes
    general, curved, end = layout.first_general, layout.first_curved, layout.chunks
    tau, weights = reference.gauss(nodes)
    legendre = gf.legendre(tau, nodes)
    entries = form.side_entries
    packed = sum(_triangular(modes * copies.shape[1]) for copies in form.blocks)

    def table(
        start: int, stop: int, shape: tuple[int, ...], fn: Callable[..., gf.Array]
    ) -> gf.Array:
        """From a function of some triangles, whose result has them on its first axis."""
        result = aligned((stop - start, *shape, LANES))
        step = max(1, min(8 * BATCH, 2**19 // int(np.prod(shape))) // LANES)
        for first in range(start, stop, step):
            values = fn(layout.triangles(first, min(first + step, stop)))
            result[first - start :][:step] = np.moveaxis(values.reshape(-1, LANES, *shape), 1, -1)
        return result

    return Tables(
        np.array([len(layout.order), modes, elements.degree + 1]),
        *_sparse_reference(elements.degree),
        np.array([legendre, legendre.T * weights]),
        np.ascontiguousarray(across[layout.triangles(0, end)].reshape(-1, LANES, 3).mT),
        table(0, curved, (2, 2), lambda k: np.moveaxis(cofactors(elements.centres(k)[1]), 2, 0)),
        table(0, general, (len(form.patterns),), lambda k: _material(elements, k)),
        table(0, general, (3, 1, entries), lambda k: _sides(elements, form, k, 1)),
        table(general, end, (3, nodes, entries), lambda k: _sides(elements, form, k, nodes)),
        table(general, end, (packed,), lambda k: _factors(elements, k)),
        table(curved, end, (modes, modes, 2), lambda k: _stiffness(elements, k)),
    )


def aligned(shape: tuple[int, ...]) -> gf.Array:
    """Zeros of which no vector straddles two cache lines."""
    size = int(np.prod(shape))
    memory = np.zeros(size + LANES)
    return memory[-memory.ctypes.data // 8 % LANES :][:size].reshape(shape)


def _triangular(n: int) -> int:
    return n * (n + 1) // 2


def _sparse_reference(degree: int) -> tuple[gf.Indices, gf.Indices, gf.Array]:
    """Row starts, columns and pairs of values; only the derivatives use the second of a pair."""
    restriction = np.concatenate(reference.restriction(degree))
    dense = [np.moveaxis(reference.differentiation(degree), 0, -1)]
    dense += [np.stack([each, 0 * each], axis=-1) for each in (restriction, restriction.T)]
    rows = [row for matrix in dense for row in matrix]
    columns = [np.flatnonzero(row.any(axis=1)) for row in rows]
    values = [row[used] for row, used in zip(rows, columns, strict=True)]
    return np.cumsum([0, *map(len, columns)]), np.concatenate(columns), np.concatenate(values)


def _material(elements: Elements, triangles: gf.Indices) -> gf.Array:
    # At a point of the rule that found the material uniform.
    r, s, _ = elements.rule(curved=False)
    xy = elements.points(triangles, r[:1], s[:1])
    area = determinant(elements.centres(triangles)[1])
    return elements.medium.coefficients(triangles, xy)[:, 0] / area[:, None]


def _sides(elements: Elements, form: Form, triangles: gf.Indices, nodes: int) -> gf.Array:
    numbers = sides_of(triangles)
    others = elements.mesh._neighbours.ravel()[numbers]
    own = measure(elements, numbers, nodes)
    far = measure(elements, np.where(others < 0, numbers, others), nodes)
    weights = flux_weights(own.ports.impedance, far.ports.impedance[..., ::-1])
    # Across an exposed side the skeleton holds e* and −f*, which the flux must take as they are.
    weights[:, :, others < 0] = np.reshape([1, 1, 0, 0], (4, 1, 1, 1))
    entries = [*(weights * own.jacobian).swapaxes(0, 1), own.port_matrix[form.turning]]
    return np.moveaxis(np.concatenate(entries), 0, -1)


def _factors(elements: Elements, triangles: gf.Indices) -> gf.Array:
    distinct, repeat = np.unique(triangles, return_inverse=True)
    sizes = [elements.modes * copies.shape[1] for copies in elements.blocks]
    packed = [np.empty((len(distinct), _triangular(size))) for size in sizes]
    for rule in elements.cubatures(distinct):
        material = elements.material(rule)
        for copies, size, rows in zip(elements.blocks, sizes, packed, strict=True):
            factor = np.linalg.cholesky(rule.mass(material[..., copies[0, :, None], copies[0]]))
            factor[:, range(size), range(size)] **= -1
            rows[np.searchsorted(distinct, rule.triangles)] = factor[:, *np.tril_indices(size)]
    return np.hstack(packed)[repeat]


def _stiffness(elements: Elements, triangles: gf.Indices) -> gf.Array:
    """S_i with S_i + S_iᵀ = ∮ φ_m n_i φ_n by the sides' own rule, as the energy identity needs."""
    sides, basis = measure(elements, sides_of(triangles)), side_basis(elements)
    basis = basis.reshape(-1, elements.modes)
    outline = (basis.T * (sides.normals * sides.weights).reshape(2, -1, 1, len(basis))) @ basis
    exact = elements.stiffness(triangles)
    return np.moveaxis(exact - exact.mT + outline, 0, -1) / 2
