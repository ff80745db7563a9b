"""The value of a field at any point: by the method's own basis, or else from its nodes alone."""

import math
from collections.abc import Callable, Collection
from itertools import product
from typing import Any, Self

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.contract.surface import projections_of
from glueframe._core.errors import GlueframeError, called, place
from glueframe._core.matching.tree import point_tree
from glueframe._matrices.spaces import Spaces, as_matrix, by_field

#: What a field is taken to be where no basis says: smooth over so many node spacings, plus noise
#: of this relative variance at each node. Less noise reads waves better, and passes more sawteeth.
_SMOOTH, _NOISE = 6.0, 1e-6
#: The fewest nodes that a receiver reads, and those that a picture reads, by the dimension.
_FEWEST, _DRAWN = {2: 100, 3: 500}, {2: 25, 3: 40}


@attrs.frozen(eq=False)
class PointRule:
    """From one field's values at its nodes to those at points: matrices shaped (points, nodes).

    Attributes:
        mass: the matrix of ∫ φ_i φ_j.
        basis: points ↦ the φ_j there, if the method gives that.
        degree: without it, polynomials of this degree are read exactly.
    """

    field: str
    nodes: Array
    mass: Sparse
    basis: Callable[[Array], Any] | None
    degree: int

    @classmethod
    def of_fields(cls, spaces: Spaces, basis: Any, faces: Collection[Any]) -> list[Self]:
        """One for each field. Those that are read alike share theirs."""
        degrees = ([p.modes - 1 for p in projections_of(face)] or [face.degree] for face in faces)
        degree = int(np.clip(max(map(max, degrees)), 3, 7))
        given, found = by_field("basis", basis, spaces.fields), list[Self]()
        for field, nodes, mass in zip(spaces.fields, spaces.nodes, spaces.masses, strict=True):
            own = given.get(field)
            if found and found[-1].basis is own and np.array_equal(found[-1].nodes, nodes):
                found.append(found[-1])
                continue
            if not (own is None or callable(own)):
                raise GlueframeError(
                    f"the basis of {field} must be a function from points to a matrix shaped "
                    f"(points, nodes), not a {type(own).__name__}"
                )
            found.append(cls(field, nodes, mass, own, degree))
            if own is not None:
                found[-1]._require_own_basis(np.hstack([face.nodes for face in faces]))
        return found

    def values(self, points: Array) -> Sparse:
        if self.basis is None or not points.size:
            dimension = len(self.nodes)
            count = max(_FEWEST[dimension], 4 * math.comb(self.degree + dimension, dimension))
            return self._bumps(points, self.degree, count)
        name, shape = f"the basis of {self.field}", (points.shape[1], self.nodes.shape[1])
        given = called(name, "points", self.basis, points.copy())
        return as_matrix(f"what {name} gives", given, shape, "(points, nodes)")

    def drawn(self, points: Array) -> Sparse:
        """Cheaper, for pictures: a node keeps its own value, and the rest need only be near."""
        dimension, size = self.nodes.shape
        distances, nearest = point_tree(self.nodes.T).query(points.T)
        between = distances > 1e-9 * self.mass.diagonal()[nearest] ** (1 / dimension)
        own = sparse.eye_array(size, format="csr")[nearest[~between]]
        both = sparse.vstack([own, self._bumps(points[:, between], 2, _DRAWN[dimension])], "csr")
        return both[np.argsort(np.argsort(between, kind="stable"))]

    def _require_own_basis(self, outline: Array) -> None:
        """At some inner nodes it must give back 1 and the coordinates, to a part of a spacing."""
        depths = point_tree(outline.T).query(self.nodes.T)[0]
        inner = np.flatnonzero(depths >= np.median(depths))
        points = self.nodes[:, np.random.default_rng(0).choice(inner, 8)]
        values, centre = self.values(points), self.nodes.mean(axis=1, keepdims=True)
        sums, read = values.sum(axis=1), (values @ (self.nodes - centre).T).T + centre
        spacing = self.mass.diagonal().max() ** (1 / len(points))
        misses = np.maximum(np.linalg.norm(read - points, axis=0) / spacing, 10 * np.abs(sums - 1))
        if misses[k := misses.argmax()] > 0.5:
            raise GlueframeError(
                f"the basis of {self.field} does not fit its nodes: at the node "
                f"{place(points[:, k])} it reads the constant 1 as {sums[k]:.3g}, and the nodes' "
                f"coordinates as {place(read[:, k])}. Its columns must be in the order of `nodes`, "
                f"and its argument is the points' coordinates, shaped ({len(points)}, points)"
            )

    def _bumps(self, points: Array, degree: int, count: int) -> Sparse:
        if not points.size:
            return sparse.csr_array((0, self.nodes.shape[1]))
        tree = point_tree(self.nodes.T)
        near = tree.query(points.T, k=np.arange(1, min(count, tree.n) + 1))[1]
        step = 1 + 400_000 // count**2
        batches = (slice(start, start + step) for start in range(0, len(near), step))
        parts = [_means(points[:, k], self.nodes, self.mass, near[k], degree) for k in batches]
        return sparse.vstack(parts, "csr")


def _means(points: Array, nodes: Array, mass: Sparse, near: Indices, degree: int) -> Sparse:
    """The mean of a field against a smooth bump g on the `near` nodes: the weights w = mass·g.

    The adjoint, a point source, is then that bump. One that is as sharp as the grid would feed the
    sawtooth waves that most central schemes have. The weights are exact on polynomials P, and
    otherwise the best for a noisy field with the covariance K between nodes, and k to the point:

        (noise/window)·g + K w + P λ = k,    Pᵀw = P(point).
    """
    count = near.shape[1]
    read, spread = _neighbourhoods(mass, near)
    area = spread.sum(axis=(1, 2)) / count
    spread, spacing = spread / area[:, None, None], area ** (1 / len(points))
    # The point itself comes last, after the near nodes and then all that are read.
    places = np.concatenate([nodes[:, near], nodes[:, read], points[..., None]], axis=2)
    offsets = np.moveaxis(places - points[..., None], 0, 2) / spacing[:, None, None]
    own, squares = offsets[:, :count], (offsets**2).sum(axis=2)
    reach = 1.2 * squares[:, :count].max(axis=1, keepdims=True) + 1e-9
    window = (1 - squares[:, :count] / reach) ** 3
    apart = squares[:, :count, None] + squares[:, None, count:] - 2 * own @ offsets[:, count:].mT
    covariance = np.exp(-apart / _SMOOTH**2)
    polynomials = _polynomials(offsets / np.sqrt(reach)[..., None], count, degree)

    ours, theirs = polynomials[:, :count], polynomials[:, count:-1]
    top = covariance[..., :-1] @ spread + _NOISE / window[..., None] * np.eye(count)
    unused = (np.abs(ours).max(axis=1) == 0)[..., None] * np.eye(ours.shape[2])
    system = np.block([[top, ours], [theirs.mT @ spread, unused]])
    wanted = np.concatenate([covariance[..., -1], polynomials[:, -1]], axis=1)
    weights = spread @ np.linalg.solve(system, wanted[..., None])[:, :count]
    entries = weights.ravel(), (np.arange(len(near)).repeat(read.shape[1]), read.ravel())
    return sparse.csr_array(entries, shape=(len(near), nodes.shape[1]))


def _neighbourhoods(mass: Sparse, near: Indices) -> tuple[Indices, Array]:
    """For each point, the nodes that `mass` joins to its near ones, and that part of `mass`.

    They are shaped (points, read) and (points, read, near). Short rows repeat a node, with zeros.
    """
    rows, (points, count), size = mass[near.ravel()].tocoo(), near.shape, mass.shape[0]
    point = rows.row.astype(np.intp) // count
    pairs, entry = np.unique(point * size + rows.col, return_inverse=True)
    slot = np.arange(len(pairs)) - np.searchsorted(pairs, pairs // size * size)
    read = near[:, :1].repeat(slot.max() + 1, axis=1)
    read[pairs // size, slot] = pairs % size
    part = np.zeros((points, read.shape[1], count))
    part[point, slot[entry], rows.row % count] = rows.data
    return read, part


def _polynomials(offsets: Array, count: int, degree: int) -> Array:
    """Shaped (points, places, terms), and orthonormal on the first `count` places.

    A term that those cannot tell from lower ones is zero, so that the lower ones stay exact.
    """
    powers = product(range(degree + 1), repeat=offsets.shape[2])
    exponents = sorted((each for each in powers if sum(each) <= degree), key=sum)
    raised = np.polynomial.chebyshev.chebvander(offsets, degree)
    terms = np.zeros((len(offsets), len(exponents), offsets.shape[1]))
    for n, exponent in enumerate(exponents):
        term = raised[:, None, :, range(len(exponent)), exponent].prod(axis=-1)
        for _ in range(2):
            term = term - (term[..., :count] @ terms[:, :n, :count].mT) @ terms[:, :n]
        size = np.linalg.norm(term[..., :count], axis=2, keepdims=True)
        terms[:, [n]] = term / np.where(size > 1e-5, size, np.inf)
    return terms.mT
