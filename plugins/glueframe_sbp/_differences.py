"""What an open layer damps in a block: short differences along the grid lines that cross it."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_sbp._geometry.grid import cofactors, jacobian
from glueframe_sbp._geometry.stretched import StretchedGrid
from glueframe_sbp._jumps import Nodal
from glueframe_sbp._planes import Planes

#: The rows of a slab are so many nodes long, or a multiple of that, if the block has room.
_LANES = 8


def differences(grid: StretchedGrid, sites: Nodal, planes: Planes) -> Iterator[tuple]:
    """As `gf.Openable`, for each direction and order in the slabs that the layers fill."""
    for r, box, inward, strengths, normals in _damped(grid, planes):
        within = grid.lattice(box)
        for order, weights in zip((2, 3), strengths, strict=True):
            steps = np.outer(weights != 0, inward * (np.arange(order + 1) - 1) * grid.stride(r))
            matrix = _matrix(within[:, None] + steps, grid.size)
            matrix = sparse.kron(sparse.eye_array(len(planes.patterns[0])), matrix, "csr")
            yield matrix, weights, normals, [sites.at(within)]


def slabs(grid: StretchedGrid, sites: Nodal, planes: Planes) -> Iterator[tuple]:
    """The same on boxes that hold all that the differences read, as the operator's `Slab`."""
    varying = np.broadcast_shapes(*(each.shape for each in planes.material))
    for r, box, inward, strengths, normals in _damped(grid, planes, planes.separable):
        before, after = (1, 2)[::inward]
        first, last = max(box[r][0] - before, 0), min(box[r][-1] + after, grid.cells[r])
        if r == 0:  # Rows of whole vectors are quicker.
            first = max(first - (first - last - 1) % _LANES, 0)
            last = min(last + (first - last - 1) % _LANES, grid.cells[r])
        shape, more = [len(each) for each in box[::-1]], [(0, 0)] * (grid.dimension + 1)
        more[-1 - r] = box[r][0] - first, last - box[r][-1]
        weights = np.pad(strengths.reshape(2, *shape), more)
        weights[1] = np.roll(weights[1], min(inward, 0), -1 - r)
        box[r] = np.arange(first, last + 1)
        volumes = planes.areas(grid.lattice(box)).reshape(weights.shape[1:])
        if planes.separable:
            box = [box[r] if s == r else np.arange(n + 1) for s, n in enumerate(grid.cells)]
            normals = np.eye(3)[r].reshape(3, 1, 1, 1)
        else:
            normals = np.pad(normals.reshape(-1, *shape), more, "edge")
        counts = np.maximum(varying, normals.shape[1:])[::-1]
        picks = [
            each if n > 1 else each[[len(each) // 2]] for each, n in zip(box, counts, strict=True)
        ]
        normals = np.broadcast_to(normals, (3, *map(len, picks[::-1])))
        whole = len(planes.patterns[0]), *grid.shape
        ranges = tuple(slice(each[0], each[-1] + 1) for each in box[::-1])
        yield whole, ranges, 2 - r, weights, volumes, normals, sites.at(grid.lattice(picks))


def _damped(grid: StretchedGrid, planes: Planes, alike: bool = False) -> Iterator[tuple]:
    """For each slab: its direction, its box, the way into its layer, weights and normals.

    If all lines of a direction are `alike`, one of them stands for the box.
    """
    if alike:
        lines = (
            [range(n + 1) if s == r else [0] for s, n in enumerate(grid.cells)] for r in range(3)
        )
        chosen = [grid.lattice(each) for each in lines]
        found = [[*_along_lines(grid, planes, each)][r] for r, each in enumerate(chosen)]
    else:
        covered = [grid.opening.covers(grid.slab_points(rows)) for rows in grid.slabs()]
        chosen = [np.flatnonzero(np.concatenate(covered))] * grid.dimension
        found = [*_along_lines(grid, planes, chosen[0])]
    for r, (nodes, (strengths, normals)) in enumerate(zip(chosen, found, strict=True)):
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
                ends = index + inward * np.array([[-1], [order - 1]])
                weights *= ((ends >= 0) & (ends <= grid.cells[r])).all(axis=0)
            yield r, box, inward, own, normals[:, k]


def _along_lines(grid: StretchedGrid, planes: Planes, nodes: gf.Indices) -> Iterator[tuple]:
    """For each direction, σ₂ and σ₃ times the cross-section of its lines, and the ports' normal."""
    points, metrics = grid.points(nodes), planes.metrics(nodes)
    stretched = np.array(cofactors(metrics)) / abs(jacobian(metrics)) ** (grid.dimension - 2)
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
