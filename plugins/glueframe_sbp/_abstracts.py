"""What stands for a large block in the checks, among ranks and in a fingerprint."""

from collections.abc import Iterator, Sequence

import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.chart import Chart, image
from glueframe_sbp._geometry.grid import sides_of
from glueframe_sbp._jumps import Nodal
from glueframe_sbp._line import DifferenceOperator

#: By the dimension, the fewest cells across an abridged block.
_FEW = {2: 48, 3: 10}


def abridged(cells: tuple[int, ...], lines: Sequence[DifferenceOperator]) -> list[tuple[int, ...]]:
    """The cells of some blocks to check in its place; or none, if they would save little.

    For each direction, one has all the cells that way, and few in the other. The identities hold
    for any coefficients, and follow from those of the 1-D operators. So these have every row that
    could break one. In space one block serves, with few cells each way: those hold both closures,
    and the stencil that is repeated between them.
    """
    few = [
        min(count, max(line.fewest_cells + 2, _FEW[len(cells)]))
        for count, line in zip(cells, lines, strict=True)
    ]
    sizes: list[tuple[int, ...]]
    sizes = [(cells[0], few[1]), (few[0], cells[1])] if len(cells) == 2 else [tuple(few)]
    return sizes if 4 * np.prod(sizes, axis=1).sum() <= np.prod(cells) else []


def sketch(mapping: Chart, dimension: int) -> dict[str, gf.Array]:
    """Five points each way on each face."""
    ticks = [np.linspace(-1, 1, 5)] * (dimension - 1)
    along = np.reshape(np.meshgrid(*ticks), (dimension - 1, -1))
    return {
        name: image(mapping, np.insert(along, r, end, axis=0))
        for name, (r, end) in sides_of(dimension).items()
    }


def digest(sites: Nodal) -> Iterator[tuple[str, gf.Array]]:
    """The equations, the operators, and the place and the material of every node."""
    grid = sites.grid
    yield "coupling", np.asarray(sites.physics.coupling, float)
    yield from (("patterns", each) for each in sites.medium.patterns)
    yield from (("norms", each) for each in grid.norms)
    origin = grid.points(np.zeros(1, np.intp))
    for rows in grid.slabs():
        yield "points", (points := grid.slab_points(rows)) - origin
        for k, values in enumerate(sites.of_slab(rows, points)):
            yield f"coefficient {k}", np.broadcast_to(values, points.shape[1])
