"""What an open layer damps in a block: short differences along the grid lines that cross it."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_sbp._geometry.grid import jacobian
from glueframe_sbp._geometry.stretched import StretchedGrid, cofactors
from glueframe_sbp._jumps import Nodal
from glueframe_sbp._planes import Planes


def differences(grid: StretchedGrid, sites: Nodal, planes: Planes) -> Iterator[tuple]:
    """As `gf.Openable`, for each direction and order in the slabs that the layers fill."""
    covered = [grid.opening.covers(grid.slab_points(rows)) for rows in grid.slabs()]
    nodes = np.flatnonzero(np.concatenate(covered))
    fields = len(planes.patterns[0])
    for r, (strengths, normals) in enumerate(_along_lines(grid, planes, nodes)):
        used = strengths.any(axis=0)
        for box in _slabs(grid.indices(nodes[used])[::-1], r):
            within = grid.lattice(box)
            k = np.searchsorted(nodes, within).clip(max=len(nodes) - 1)
            own, index = strengths[:, k] * (nodes[k] == within), grid.indices(within)[::-1][r]
            # A third difference lies between two nodes. It is given to the one that is less deep.
            inward = (
                1 if own[:, index == box[r][-1]].sum() > own[:, index == box[r][0]].sum() else -1
            )
            deeper = np.searchsorted(within, within + inward * grid.stride(r)).clip(max=len(k) - 1)
            own[1] = ((own[1] ** 0.5 + own[1, deeper] ** 0.5) / 2) ** 2
            for order, weights in zip((2, 3), own, strict=True):
                steps = inward * (np.arange(order + 1) - 1)
                fits = (index + steps.min() >= 0) & (index + steps.max() <= grid.cells[r])
                matrix = _matrix(
                    within[:, None] + np.outer(fits, steps * grid.stride(r)), grid.size
                )
                matrix = sparse.kron(sparse.eye_array(fields), matrix, "csr")
                yield matrix, weights * fits, normals[:, k], [sites.at(within)]


def _along_lines(grid: StretchedGrid, planes: Planes, nodes: gf.Indices) -> Iterator[tuple]:
    """For each direction, σ₂ and σ₃ times the cross-section of its lines, and the ports' normal."""
    points, metrics = grid.points(nodes), planes.metrics(nodes)
    stretched = cofactors(metrics) / abs(jacobian(metrics)) ** (grid.dimension - 2)
    # The cofactors of Λ are its inverse, but for a factor.
    tangents = (stretched[:, :, None] * cofactors(grid.opening.stretch(points))).sum(axis=1)
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    found = {line: grid.opening.damping(points, tangents, line.profiles) for line in {*grid.lines}}
    for r, line in enumerate(grid.lines):
        section = abs(jacobian(metrics)) / np.linalg.norm(stretched[r], axis=0)
        yield found[line][0][r] * section * grid.weights(nodes, without=r), found[line][1][r]


def _slabs(indices: tuple[gf.Indices, ...], r: int) -> Iterator[list[gf.Indices]]:
    """Boxes that hold some nodes and lie apart along r, each as a range of indices each way."""
    along = np.unique(indices[r])
    for run in np.split(along, 1 + np.flatnonzero(np.diff(along) > 2)) if len(along) else ():
        own = np.isin(indices[r], run)
        yield [np.arange(each[own].min(), each[own].max() + 1) for each in indices]


def _matrix(stencils: gf.Indices, size: int) -> gf.Sparse:
    """Undivided differences over 2^m, on the nodes in each row of the `stencils`."""
    count, order = len(stencils), stencils.shape[1] - 1
    taps = [(-1) ** k * math.comb(order, k) / 2**order for k in range(order + 1)]
    entries = np.tile(taps, count), stencils.ravel(), (order + 1) * np.arange(count + 1)
    return sparse.csr_array(entries, (count, size))
