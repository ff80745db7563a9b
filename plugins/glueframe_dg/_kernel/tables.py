"""The geometry that a kernel reads. An axis of `LANES` runs over the cells of a chunk."""

from collections.abc import Callable

import numpy as np

import glueframe as gf
import glueframe_kernels as gk
from glueframe_dg._kernel.form import Form
from glueframe_dg._kernel.products import reference_tables
from glueframe_dg._mesh.determinants import cofactors
from glueframe_dg._mesh.geometry import BATCH
from glueframe_dg._mesh.topology import sides_of
from glueframe_dg._scheme import reference
from glueframe_dg._scheme.elements import Elements
from glueframe_dg._scheme.ordering import LANES, Ordering
from glueframe_dg._scheme.sides import balanced_stiffness, facing, flux_weights, measure

#: A kernel's arguments by name.
Tables = dict[str, np.ndarray]


def geometry_tables(elements: Elements, ordering: Ordering, form: Form) -> Tables:
    """Chunks come plain, general, curved; the curved ones are general too. With `reference_tables`:

    parities: (nodes,), the sign that each of a side's modes takes when the side is flipped.
    flips: (chunks, sides, LANES), −1 where the neighbour is flipped. In the plane they all are.
    metric: (straight chunks, dimension, dimension, LANES), J·∂r/∂x_i, with r along the medians.
    stiffness: (curved chunks, modes, modes, dimension, LANES), ∫ φ_m ∂_i φ_n.
    plain_sides: (plain chunks, sides, 1, entries, LANES): each port's flux weights times the side's
        jacobian, then the entries of the port matrix that turn with the normal.
    general_sides: (general chunks, sides, nodes, entries, LANES), the same at each Gauss point.
    """
    dimension, modes = elements.dimension, elements.modes
    general, curved, end = ordering.first_general, ordering.first_curved, ordering.chunks

    def sides(start: int, stop: int, count: int) -> gf.Array:
        shape = (elements.sides, count ** (dimension - 1), form.side_entries)
        return table(ordering, start, stop, shape, lambda k: _sides(elements, form, k, count))

    def stiffness(cells: gf.Indices) -> gf.Array:
        return np.moveaxis(balanced_stiffness(elements, cells), 0, -1)

    tables = reference_tables(dimension, elements.degree, elements.side_count) | {
        "parities": reference.side_parities(dimension, elements.side_count),
        "metric": table(ordering, 0, curved, (dimension,) * 2, lambda k: _metric(elements, k)),
        "stiffness": table(ordering, curved, end, (modes, modes, dimension), stiffness),
        "plain_sides": sides(0, general, 1),
        "general_sides": sides(general, end, elements.side_count),
    }
    if dimension == 3:
        signs = np.where(elements.mesh._flipped | (elements.mesh._neighbours < 0), -1.0, 1.0)
        tables["flips"] = table(ordering, 0, end, (elements.sides,), signs.__getitem__)
    return tables


def table(
    ordering: Ordering, start: int, stop: int, shape: tuple[int, ...], fn: Callable[..., gf.Array]
) -> gf.Array:
    """(chunks, *shape, LANES), from a function that has some cells on its first axis."""
    size = 8.0 * (stop - start) * np.prod(shape) * LANES
    cure = "use fewer or a lower degree, keep the material uniform in most, or use more MPI ranks"
    gf.require_memory(f"a table for {(stop - start) * LANES:,} cells", size, cure)
    result = gk.aligned((stop - start, *shape, LANES))
    step = max(1, min(8 * BATCH, 2**19 // max(1, int(np.prod(shape)))) // LANES)
    for first in range(start, stop if result.size else start, step):
        values = fn(ordering.cells(first, min(first + step, stop)))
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


def _metric(elements: Elements, cells: gf.Indices) -> gf.Array:
    metric = np.moveaxis(cofactors(elements.central_jacobian(cells)), 2, 0)
    return metric @ np.linalg.inv(reference.medians(elements.dimension))


def _sides(elements: Elements, form: Form, cells: gf.Indices, count: int) -> gf.Array:
    numbers = sides_of(cells, elements.sides)
    others = elements.mesh._neighbours.ravel()[numbers]
    own = measure(elements, numbers, count)
    far = measure(elements, np.where(others < 0, numbers, others), count)
    weights = flux_weights(own.ports.impedance, facing(elements, numbers, far.ports.impedance))
    # Across an exposed side the skeleton holds e* and −f*, which the flux must take as they are.
    weights[:, :, others < 0] = np.reshape([1, 1, 0, 0], (4, 1, 1, 1))
    entries = [*(weights * own.jacobian).swapaxes(0, 1), own.port_matrix[form.turning]]
    return np.moveaxis(np.concatenate(entries), 0, -1)
