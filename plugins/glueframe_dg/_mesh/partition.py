"""A mesh in parts of equal cost, by recursive coordinate bisection."""

from collections.abc import Iterator

import numpy as np

import glueframe as gf
from glueframe_dg._mesh.mesh import Mesh


def partition(
    mesh: Mesh, costs: gf.Array, count: int
) -> tuple[dict[str, tuple[Mesh, gf.Indices]], list[tuple[str, str]]]:
    """Meshes by number, with their triangles; and the pairs of edge groups at which they meet."""
    if np.ndim(count) or count not in range(1, len(mesh) + 1):
        raise gf.GlueframeError(
            f"a mesh of {len(mesh)} triangles splits into 1 to {len(mesh)} parts, not {count!r}"
        )
    centres = mesh.points[mesh.triangles].mean(axis=1)
    parts = list(_bisected(np.arange(len(mesh)), centres, costs, int(count)))
    owner = np.empty(len(mesh), np.intp)
    for k, triangles in enumerate(parts):
        owner[triangles] = k

    prefix = "seam "
    while any(name.startswith(prefix) for name in mesh.edges):
        prefix = "_" + prefix
    meshes, seams = {}, []
    for k, triangles in enumerate(parts):
        sides = (3 * triangles[:, None] + np.arange(3)).ravel()
        across = mesh._neighbours.ravel()[sides]
        beyond = np.where(across >= 0, owner[across // 3], k)
        others = np.setdiff1d(beyond, k)
        cut = {f"{prefix}{j}": sides[beyond == j] for j in others}
        meshes[str(k)] = mesh._subset(triangles, cut), triangles
        seams += [(f"{k}.{prefix}{j}", f"{j}.{prefix}{k}") for j in others if j > k]
    return meshes, seams


def _bisected(
    triangles: gf.Indices, centres: gf.Array, costs: gf.Array, count: int
) -> Iterator[gf.Indices]:
    """Cut across the longer side, and share the parts between the halves."""
    if count == 1:
        yield np.sort(triangles)
        return
    axis, half = np.ptp(centres[triangles], axis=0).argmax(), count // 2
    ordered = triangles[np.argsort(centres[triangles, axis], kind="stable")]
    totals = costs[ordered].cumsum()
    cut = np.searchsorted(totals, totals[-1] * half / count) + 1
    cut = np.clip(cut, half, len(ordered) - count + half)
    yield from _bisected(ordered[:cut], centres, costs, half)
    yield from _bisected(ordered[cut:], centres, costs, count - half)
