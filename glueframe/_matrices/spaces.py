"""The nodes and mass matrix of each field, and the matrices that a material makes of them."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from glueframe._core.arguments import as_array
from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.errors import GlueframeError, place

#: Coordinates ↦ a matrix at each point, shaped (fields, fields, points or 1).
Coefficients = Callable[..., Array]


def as_matrix(name: str, matrix: Any, shape: tuple[int, int], meaning: str) -> Sparse:
    """A finite real matrix of a shape, dense or sparse."""
    if not sparse.issparse(matrix):
        matrix = as_array(name, matrix)
    if matrix.shape != shape:
        raise GlueframeError(f"{name} must be shaped {meaning}, {shape}, not {matrix.shape}")
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.data = as_array(f"the entries of {name}", matrix.data)
    matrix.eliminate_zeros()
    return matrix


def by_field(name: str, value: Any, fields: tuple[str, ...]) -> dict[str, Any]:
    """From one value for all fields, or from a dict by field."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(fields, value)
    for field in value:
        if field not in fields:
            raise GlueframeError.unknown(f"field, in {name},", field, fields)
    return dict(value)


@attrs.frozen(eq=False)
class Spaces:
    """Where each field's unknowns lie. A state holds them field after field.

    Attributes:
        nodes: for each field, (dimension, its nodes).
        masses: for each field, the matrix of ∫ φ_i φ_j.
        groups: for each field, a number that those share which the material couples.
    """

    fields: tuple[str, ...]
    nodes: list[Array]
    masses: list[Sparse]
    groups: Indices

    @classmethod
    def of(
        cls, fields: tuple[str, ...], nodes: Any, mass: Any, patterns: Array, dimension: int
    ) -> Self:
        """A field that a dict omits lies with one that the `patterns` of M or C couple it to."""
        groups = connected_components(np.abs(patterns).sum(axis=0) > 0, directed=False)[1]

        def each(name: str, value: Any) -> list[Any]:
            given = by_field(name, value, fields)
            of_group = {groups[fields.index(field)]: own for field, own in given.items()}
            if missing := [f for f, g in zip(fields, groups, strict=True) if g not in of_group]:
                raise GlueframeError(f"{name} lacks the fields {', '.join(missing)}")
            return [given.get(f, of_group[g]) for f, g in zip(fields, groups, strict=True)]

        points, masses, made = [_nodes(own, dimension) for own in each("nodes", nodes)], [], {}
        for field, own, xy in zip(fields, each("mass", mass), points, strict=True):
            if (key := (id(own), xy.shape)) not in made:
                made[key] = _mass(f"the mass of {field}", own, xy)
            masses.append(made[key])
        for k, first in enumerate(np.unique(groups, return_index=True)[1][groups]):
            if not np.array_equal(points[k], points[first]) or (masses[k] != masses[first]).nnz:
                raise GlueframeError(
                    f"the material couples {fields[first]} and {fields[k]} at each point, so they "
                    "must have the same nodes and mass"
                )
        return cls(fields, points, masses, groups)

    @property
    def counts(self) -> list[int]:
        return [xy.shape[1] for xy in self.nodes]

    @property
    def diagonal(self) -> bool:
        return all(mass.nnz == np.count_nonzero(mass.diagonal()) for mass in self.masses)

    def joined(self, blocks: Mapping[tuple[int, int], Sparse]) -> Sparse:
        """A matrix on states, from its blocks by the numbers of two fields."""
        rows = [
            [blocks.get((f, g), sparse.csr_array((m, n))) for g, n in enumerate(self.counts)]
            for f, m in enumerate(self.counts)
        ]
        return sparse.block_array(rows, format="csr")

    def nodal(self, matrix: Coefficients) -> Sparse:
        """The product of a state with a matrix, node by node."""
        blocks = {}
        for group in self._members():
            values = matrix(*self.nodes[group[0]])
            for f, g in _pairs(group, values):
                blocks[f, g] = sparse.diags_array(values[f, g] * np.ones(self.counts[f]))
        return self.joined(blocks)

    def weighted(self, matrix: Coefficients, mass: Any) -> Sparse:
        """The matrix of ∫ uᵀ·matrix·v. `mass` is as it was given, perhaps as functions."""
        if self.diagonal:
            return sparse.csr_array(sparse.block_diag(self.masses) @ self.nodal(matrix))
        blocks: dict[tuple[int, int], Sparse] = {}
        given, remembered = by_field("mass", mass, self.fields), _remembered(matrix)
        for group in self._members():
            own, values = self.masses[group[0]], matrix(*self.nodes[group[0]])
            form = next(given[self.fields[f]] for f in group if self.fields[f] in given)
            if (values == values[..., :1]).all() and (values.shape[2] == 1 or not callable(form)):
                blocks |= {(f, g): values[f, g, 0] * own for f, g in _pairs(group, values)}
            elif callable(form):
                for f, g in _pairs(group, values):
                    block = form(lambda *at, f=f, g=g: remembered(*at)[f, g])
                    blocks[f, g] = as_matrix("what mass gives", block, own.shape, "(nodes, nodes)")
            else:
                raise GlueframeError(
                    "the material varies, and a mass matrix that is not diagonal cannot be "
                    "weighted with it afterwards; give mass as a function that takes c(x, y) and "
                    "assembles the matrix of ∫ c φ_i φ_j"
                )
        return self.joined(blocks)

    def _members(self) -> list[Indices]:
        return [np.flatnonzero(self.groups == group) for group in np.unique(self.groups)]


def _pairs(group: Indices, values: Array) -> list[tuple[int, int]]:
    return [(f, g) for f in group for g in group if values[f, g].any()]


def _remembered(matrix: Coefficients) -> Coefficients:
    """For points of any shape. Every entry asks for the same points, so the last are kept."""
    last: list[Array] = []

    def at(*points: Array) -> Array:
        if not (last and np.array_equal(points, last[0])):
            values = matrix(*map(np.ravel, points))
            values = np.broadcast_to(values, (*values.shape[:2], np.size(points[0])))
            last[:] = np.array(points), values.reshape(*values.shape[:2], *np.shape(points[0]))
        return last[1]

    return at


def _nodes(nodes: Any, dimension: int) -> Array:
    points = as_array("nodes", nodes)
    if points.ndim < 2 or len(points) != dimension or not points.size:
        rows = "x and then y" if dimension == 2 else "x, y and then z"
        raise GlueframeError(
            f"nodes must be shaped ({dimension}, nodes), {rows}, not {points.shape}"
        )
    return points.reshape(dimension, -1).copy()


def _mass(name: str, mass: Any, nodes: Array) -> Sparse:
    if callable(mass):
        mass = mass(lambda x, *_: np.ones(np.shape(x)))
    if not sparse.issparse(mass) and (mass := as_array(name, mass)).ndim == 1:
        mass = sparse.diags_array(mass)
    matrix = as_matrix(name, mass, (nodes.shape[1],) * 2, "(nodes, nodes), or be its diagonal")
    if not (positive := matrix.diagonal() > 1e-14 * matrix.diagonal().max()).all():
        node = int(positive.argmin())
        raise GlueframeError(
            f"{name} is {matrix.diagonal()[node]:.3g} at node {node}, {place(nodes[:, node])}, but "
            "must be positive; where lumping gives such weights, keep the whole mass matrix"
        )
    if abs(matrix - matrix.T).max() > 1e-12 * matrix.max():
        raise GlueframeError(f"{name} must be symmetric, as ∫ φ_i φ_j is")
    return matrix
