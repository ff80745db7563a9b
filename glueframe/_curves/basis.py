"""A joint that passes everything through the span of a glue space's `basis`.

With B the basis at the glue's points, times the root of their lengths, each side's G becomes
B·B⁺·G. The energy identity holds for any G, so a poor basis costs accuracy and nothing else.
"""

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.contract.subdomain import Face
from glueframe._core.coupling.glue import Joint
from glueframe._core.errors import GlueframeError, called
from glueframe._core.matching.arcs import Arcs, plane
from glueframe._core.matching.tree import point_tree
from glueframe._core.memory import require_memory
from glueframe._curves.segments import Segments

#: B⁺·G fades away from its diagonal, and is cut off at this share of each column's largest entry.
_NEGLIGIBLE = 1e-14
#: A basis is tried on waves with so many of the coarser face's nodes to a wavelength.
_NODES = 10


def through_basis(
    joint: Joint,
    faces: tuple[Face, Face],
    arcs: Arcs,
    segments: Segments,
    glue: Any,
    shift: complex,
) -> tuple[Joint, str | None]:
    """The joint, which `join` has made from these segments, and a warning if one is due."""
    between = " and ".join(side.face for side in joint.sides)
    name = f"the basis of {type(glue).__name__} between {between}"
    eta = np.asarray(glue.points(max(face.projection.modes for face in faces)))
    along = _lengths(arcs, segments, np.append(eta, 1))
    rows = np.arange(len(joint.lengths)).reshape(len(segments), -1)
    blocks, order = [], []
    for chain, forwards in _stretches(arcs, segments):
        within, lengths = along[chain, :-1], along[chain, -1:]
        cuts = np.append(0, np.cumsum(lengths))
        s = (cuts[:-1, None] + np.where(forwards[:, None], within, lengths - within)).ravel()
        rising = np.argsort(s, kind="stable")
        blocks.append(_values(name, glue.basis, s[rising] / cuts[-1], cuts / cuts[-1]))
        order.append(rows[chain].ravel()[rising])
    values = sparse.block_diag(blocks, "csr")[np.argsort(np.concatenate(order))]
    project = _projector(name, sparse.diags_array(np.sqrt(joint.lengths)) @ values)
    near, far = (attrs.evolve(side, matrix=project(side.matrix)) for side in joint.sides)
    return attrs.evolve(joint, sides=(near, far)), _too_poor(name, joint, faces, project, shift)


def _lengths(arcs: Arcs, segments: Segments, eta: Array) -> Array:
    """The arc length from each segment's start to these shares of its τ: (segments, eta)."""
    (nodes, weights), (start, stop) = leggauss(12), segments.ends[0, :, :, None, None]
    tau = start + (stop - start) * np.outer(eta, (nodes + 1) / 2)
    speeds = np.abs(arcs.velocity(segments.arcs[0, :, None, None], tau))
    return speeds @ weights / 2 * eta * (stop - start)[..., 0]


def _stretches(arcs: Arcs, segments: Segments) -> Iterator[tuple[Indices, Array]]:
    """Each unbroken row of segments in its order, and which of them run that way themselves."""
    ends = arcs.position(segments.arcs[0], segments.ends[0])
    turning = (np.conj(ends[1] - ends[0]) * segments.normals[0].mean(axis=0)).imag > 0
    forwards = turning == turning[np.lexsort((segments.ends[0, 0], segments.arcs[0]))[0]]
    starts, stops = np.where(forwards, ends, ends[::-1])
    tree = point_tree(plane(starts))
    # A sliver's own start may be the nearest to its end.
    gaps, nearest = tree.query(plane(stops), 2)
    every = np.arange(len(segments))
    pick = every, (nearest[:, 0] == every).astype(int)
    following = np.where(gaps[pick] <= 1e-3 * segments.cell, nearest[pick], -1).tolist()
    left = dict.fromkeys([*np.setdiff1d(every, following).tolist(), *every.tolist()])
    while left:
        chain, k = [], next(iter(left))
        while k in left:
            del left[k]
            chain.append(k)
            k = following[k]
        yield np.array(chain), forwards[chain]


def _values(name: str, basis: Callable[..., Any], s: Array, cuts: Array) -> Sparse:
    found = called(name, "(s, cuts)", basis, s, cuts)
    found = found if sparse.issparse(found) else np.asarray(found)
    if found.ndim != 2 or found.shape[0] != len(s) or found.dtype.kind not in "biuf":
        raise GlueframeError(
            f"{name} must be real and shaped (points, functions) = ({len(s)}, any), not "
            f"{found.dtype.name} shaped {found.shape}"
        )
    values = sparse.csr_array(found, dtype=float)
    if not np.isfinite(values.data).all() or not values.data.any():
        raise GlueframeError(f"{name} must be finite, and have a function that is not zero")
    return values


def _projector(name: str, values: Sparse) -> Callable[[Sparse], Sparse]:
    """G ↦ B·B⁺·G. A function that adds nothing to the span of the others is passed over."""
    require_memory(name, 48 * values.shape[1] ** 2, "give it fewer functions")
    peaks = abs(values).max(axis=0).toarray().ravel()
    values = values[:, peaks > 0] @ sparse.diags_array(1 / peaks[peaks > 0])
    squares, vectors = np.linalg.eigh((values.T @ values).toarray())
    roots = vectors[:, (kept := squares > 1e-14 * squares[-1])] / np.sqrt(squares[kept])
    # The first pass squares the condition number, and a second one wins the digits back.
    if squares[kept][0] < 1e-6 * squares[-1]:
        roots = roots @ np.linalg.inv(np.linalg.qr(values @ roots, "r"))

    def project(matrix: Sparse) -> Sparse:
        shares = roots @ ((matrix.T @ values) @ roots).T
        shares[np.abs(shares) < _NEGLIGIBLE * np.abs(shares).max(axis=0)] = 0
        return sparse.csr_array(values @ sparse.csr_array(shares))

    return project


def _too_poor(
    name: str,
    joint: Joint,
    faces: tuple[Face, Face],
    project: Callable[[Sparse], Sparse],
    shift: complex,
) -> str | None:
    """If it loses far more of a plane wave's effort and flow than the faces' own nodes do."""
    reached = [f.weights[s.matrix.indices] for f, s in zip(faces, joint.sides, strict=True)]
    wavelength = _NODES * max(weights.mean() for weights in reached)

    def waves(points: Array, normals: Array) -> Array:
        efforts = np.exp(2j * np.pi / wavelength * (points - joint.points[:, :1]))
        both = np.vstack([efforts, efforts * normals[0], efforts * normals[1]])
        return np.vstack([both.real, both.imag]).T

    exact = np.sqrt(joint.lengths)[:, None] * waves(joint.points, joint.normals)
    near, far = (
        joint.sides[0].matrix @ waves(faces[0].nodes, faces[0].normals),
        joint.sides[1].matrix
        @ waves(faces[1].nodes - [[shift.real], [shift.imag]], -faces[1].normals),
    )
    error, *own = (
        np.linalg.norm(each - exact) / np.sqrt(2 * joint.lengths.sum())
        for each in (project(sparse.csr_array(exact)).toarray(), near, far)
    )
    if error <= max(3 * max(own), 1e-3):
        return None
    return (
        f"{name} is too poor for these grids: its error is {error:.1e} on waves of length "
        f"{wavelength:.3g}, where their own is {max(own):.1e}. The scheme is stable all the same; "
        "give the basis more functions, or smoother ones"
    )
