"""The geometry that a kernel reads. An axis of `LANES` runs over the triangles of a chunk."""

from collections.abc import Callable

import numpy as np

import glueframe as gf
import glueframe_kernels as gk
from glueframe_dg._kernel.form import Form
from glueframe_dg._mesh.geometry import BATCH, cofactors
from glueframe_dg._scheme import reference
from glueframe_dg._scheme.elements import Elements
from glueframe_dg._scheme.ordering import LANES, Ordering
from glueframe_dg._scheme.sides import flux_weights, measure, side_basis, sides_of

#: A kernel's arguments by name.
Tables = dict[str, np.ndarray]


def geometry_tables(elements: Elements, ordering: Ordering, form: Form) -> Tables:
    """Chunks come plain, general, curved; the curved ones are general too.

    rows, columns, values: three sparse reference matrices, one under the other: the two
        derivatives (modes rows), the restriction to the sides, and its transpose.
    legendre: (2, nodes, nodes), from a side's modes to its Gauss points, and back.
    metric: (chunks that are not curved, 2, 2, LANES), J·∂r/∂x_i.
    stiffness: (curved chunks, modes, modes, 2, LANES), ∫ φ_m ∂_i φ_n.
    plain_sides: (plain chunks, 3, 1, entries, LANES): each port's flux weights times the side's
        jacobian, then the entries of the port matrix that turn with the normal.
    general_sides: (general chunks, 3, nodes, entries, LANES), the same at each Gauss point.
    """
    nodes, modes, entries = elements.side_nodes, elements.modes, form.side_entries
    general, curved, end = ordering.first_general, ordering.first_curved, ordering.chunks
    tau, weights = reference.gauss(nodes)
    legendre = gf.legendre(tau, nodes)

    def sides(start: int, stop: int, count: int) -> gf.Array:
        shape = (3, count, entries)
        return table(ordering, start, stop, shape, lambda k: _sides(elements, form, k, count))

    return _sparse_reference(elements.degree) | {
        "legendre": np.array([legendre, legendre.T * weights]),
        "metric": table(ordering, 0, curved, (2, 2), lambda k: _metric(elements, k)),
        "stiffness": table(
            ordering, curved, end, (modes, modes, 2), lambda k: _stiffness(elements, k)
        ),
        "plain_sides": sides(0, general, 1),
        "general_sides": sides(general, end, nodes),
    }


def table(
    ordering: Ordering, start: int, stop: int, shape: tuple[int, ...], fn: Callable[..., gf.Array]
) -> gf.Array:
    """(chunks, *shape, LANES), from a function that has some triangles on its first axis."""
    result = gk.aligned((stop - start, *shape, LANES))
    step = max(1, min(8 * BATCH, 2**19 // max(1, int(np.prod(shape)))) // LANES)
    for first in range(start, stop if result.size else start, step):
        values = fn(ordering.triangles(first, min(first + step, stop)))
        result[first - start :][:step] = np.moveaxis(values.reshape(-1, LANES, *shape), 1, -1)
    return result


def narrowed(tables: Tables, dtype: np.dtype) -> Tables:
    """The tables with their reals in a dtype."""
    found = dict(tables)
    for name, array in tables.items():
        if array.dtype.kind == "f" and array.dtype != dtype:
            found[name] = gk.aligned(array.shape, dtype)
            found[name][...] = array
    return found


def _sparse_reference(degree: int) -> Tables:
    """Row starts, columns and pairs of values; only the derivatives use the second of a pair."""
    restriction = np.concatenate(reference.restriction(degree))
    dense = [np.moveaxis(reference.differentiation(degree), 0, -1)]
    dense += [np.stack([each, 0 * each], axis=-1) for each in (restriction, restriction.T)]
    rows = [row for matrix in dense for row in matrix]
    columns = [np.flatnonzero(row.any(axis=1)) for row in rows]
    return {
        "rows": np.cumsum([0, *map(len, columns)], dtype=np.int64),
        "columns": np.concatenate(columns, dtype=np.int64),
        "values": np.concatenate([row[used] for row, used in zip(rows, columns, strict=True)]),
    }


def _metric(elements: Elements, triangles: gf.Indices) -> gf.Array:
    return np.moveaxis(cofactors(elements.centres(triangles)[1]), 2, 0)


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


def _stiffness(elements: Elements, triangles: gf.Indices) -> gf.Array:
    """S_i with S_i + S_iᵀ = ∮ φ_m n_i φ_n by the sides' own rule, as the energy identity needs."""
    sides, basis = measure(elements, sides_of(triangles)), side_basis(elements)
    basis = basis.reshape(-1, elements.modes)
    outline = (basis.T * (sides.normals * sides.weights).reshape(2, -1, 1, len(basis))) @ basis
    exact = elements.stiffness(triangles)
    return np.moveaxis(exact - exact.mT + outline, 0, -1) / 2
