"""A mesh in parts of equal cost, by recursive coordinate bisection."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np

import glueframe as gf
from glueframe_dg._mesh.simplices import SimplexMesh
from glueframe_dg._mesh.topology import sides_of

M = TypeVar("M", bound=SimplexMesh)


def partition(
    mesh: M, costs: gf.Array, count: int
) -> tuple[dict[str, tuple[M, gf.Indices]], list[tuple[str, str]]]:
    """Meshes by number, with their cells; and the pairs of groups at which they meet."""
    if np.ndim(count) or count not in range(1, len(mesh) + 1):
        raise gf.GlueframeError(
            f"a mesh of {len(mesh)} {mesh._simplex.plural} splits into 1 to {len(mesh)} parts, "
            f"not {count!r}"
        )
    centres = mesh.points[mesh._cells].mean(axis=1)
    parts = list(_bisected(np.arange(len(mesh)), centres, costs, int(count)))
    owner = np.empty(len(mesh), np.intp)
    for k, cells in enumerate(parts):
        owner[cells] = k

    prefix = "seam "
    while any(name.startswith(prefix) for name in mesh._groups):
        prefix = "_" + prefix
    meshes, seams, each = {}, [], mesh._cells.shape[1]
    for k, cells in enumerate(parts):
        sides = sides_of(cells, each)
        across = mesh._neighbours.ravel()[sides]
        beyond = np.where(across >= 0, owner[across // each], k)
        others = np.setdiff1d(beyond, k)
        cut = {f"{prefix}{j}": sides[beyond == j] for j in others}
        meshes[str(k)] = mesh._subset(cells, cut), cells
        seams += [(f"{k}.{prefix}{j}", f"{j}.{prefix}{k}") for j in others if j > k]
    return meshes, seams


def _bisected(
    cells: gf.Indices, centres: gf.Array, costs: gf.Array, count: int
) -> Iterator[gf.Indices]:
    """Cut across the longer side, and share the parts between the halves."""
    if count == 1:
        yield np.sort(cells)
        return
    axis, half = np.ptp(centres[cells], axis=0).argmax(), count // 2
    ordered = cells[np.argsort(centres[cells, axis], kind="stable")]
    totals = costs[ordered].cumsum()
    cut = np.searchsorted(totals, totals[-1] * half / count) + 1
    cut = np.clip(cut, half, len(ordered) - count + half)
    yield from _bisected(ordered[:cut], centres, costs, half)
    yield from _bisected(ordered[cut:], centres, costs, count - half)
