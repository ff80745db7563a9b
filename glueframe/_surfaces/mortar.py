"""Glue between any two surfaces, through the polynomials on the cells of one: the mortar.

With ψ orthonormal on what the joint covers of a cell, a side's G is ∫ ψ·(its own polynomials). So
GₐᵀG_b is the cross mass, and GₐᵀGₐ what the mortar sees of a side's mass. The energy identity holds
for any G, and so whatever the error of the quadrature.
"""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.matching.tiling import Tiling
from glueframe._core.matching.tree import point_tree
from glueframe._surfaces.cells import GridCells, MeshCells, SurfaceCells
from glueframe._surfaces.contact import Contact
from glueframe._surfaces.joints import SurfaceJoint, SurfaceSide
from glueframe._surfaces.panels import PanelColumns, Panels


@attrs.frozen(eq=False)
class PanelSide(SurfaceSide):
    """A side of a mortar.

    Attributes:
        means: (panels, nodes), with positive rows that sum to 1.
        norm: the W for which the columns were made.
    """

    columns: PanelColumns
    means: Sparse
    norm: Array

    @property
    def matrix(self) -> Sparse:
        return self.columns.matrix(*self.means.shape)

    @property
    def nodal(self) -> bool:
        return self.columns.values.size == self.means.shape[0]

    @property
    def roots(self) -> Array:
        """Of the stretch of an open layer. The glue carries them, which keeps its adjoint."""
        return np.sqrt(self.surface.weights / self.norm)

    @property
    def coverage(self) -> Array:
        matrix = self.matrix
        return matrix.T @ matrix.sum(axis=1) / self.norm

    def by_panel(self, values: Array) -> Array:
        return (self.means @ values.reshape(-1, len(self.norm)).T).T.reshape(*values.shape[:-1], -1)


class Glued(NamedTuple):
    """A joint, the share that it takes of every cell on each side, and the error of those."""

    joint: SurfaceJoint
    taken: Sequence[Array]
    slack: float = 0.0
    warning: str | None = None


def join_cells(sides: Sequence[SurfaceCells], found: Contact) -> Glued:
    """The mortar lies on a mesh if there is one, and else on the finer side."""
    cells = found.cells
    ranks = [
        (isinstance(s, GridCells), np.median(s.spacings[k]))
        for s, k in zip(sides, cells, strict=True)
    ]
    main = int(ranks[1] < ranks[0])
    used, panels = np.unique(cells[main], return_inverse=True)
    masses, columns, taken = _integrated(sides, found, main, panels)

    squares, bases = np.linalg.eigh(masses)
    live = squares > 1e-12 * sides[main].tiling.areas[used, None]
    bases /= np.sqrt(np.where(live, squares, np.inf))[:, None]
    columns = [each._replace(values=_transformed(each, bases)) for each in columns]
    # On a sliver of a curved cell, a mode that the quadrature's error outweighs would be stiff.
    gains = [
        _sums(each.panels, each.values**2 / side.surface.weights[each.nodes, None], len(used))
        for each, side in zip(columns, sides, strict=True)
    ]
    sound, made = np.maximum(*gains) < 2, []
    areas = np.concatenate([each.areas for each in found.parts])
    for side, own, each, shares in zip(sides, cells, columns, taken, strict=True):
        nodes, weights = side.means(own)
        weights *= (areas / weights.sum(axis=1))[:, None]
        kept = each._replace(values=each.values * sound[each.panels])
        whole = bool(np.abs(shares - 1).max() < 1e-4)
        made.append(_side(side, kept, _means(panels, nodes, weights, side), whole))
    return Glued(_joint(len(used), *made), taken, found.slack, found.warning)


def _integrated(
    sides: Sequence[SurfaceCells], found: Contact, main: int, panels: Indices
) -> tuple[Array, list[PanelColumns], list[Array]]:
    """∫ ψψᵀ on each panel; and for each side ∫ ψ·(its polynomials), and its cells' shares.

    Args:
        main: the side on whose cells the ψ are.
        panels: that of each part.
    """
    masses, columns, cells = [], list[list[PanelColumns]]([[], []]), found.cells
    taken: list[Array] = [np.zeros(len(each.outline.ceded)) for each in sides]
    degree = sides[main].mortar_degree + max(each.degree for each in sides)
    for patches, parameters, jacobians, weights in found.quadratures(degree):
        parts, part = np.unique(patches, return_inverse=True)
        mortar = sides[main].mortar(parameters[main])
        tests = (mortar * weights[..., None]).mT
        masses.append((panels[patches], tests @ mortar))
        for k, side in enumerate(sides):
            moments = tests @ side.basis(cells[k, patches], parameters[k], jacobians[k])
            nodes, values = side.spread(cells[k, parts], _sums(part, moments))
            columns[k].append(_merged(panels[parts, None], nodes, values.mT))
            shares = (weights / jacobians[k]).sum(axis=1) * (1 + side.tiling.triangular)
            np.add.at(taken[k], side.numbers[cells[k, patches]], shares)
    owners, values = _joined(masses)
    return _sums(owners, values), [_merged(*_joined(each)) for each in columns], taken


def join_same_nodes(first: MeshCells, second: MeshCells, lips: bool) -> Glued | None:
    """The classical joint, G = √W, of all cells that face one with the same nodes and weights."""
    sides, count, radii = (first, second), first.nodes.shape[1], first.tiling.radii
    cells = _opposite(first.tiling, second.tiling)
    cells = cells[:, cells[0] < cells[1]] if lips else cells
    if count != second.nodes.shape[1] or not cells.size:
        return None
    # Each pair of cells is set apart from the others along a fourth axis.
    level = radii.max() * np.arange(cells.shape[1]).repeat(count)
    nodes = np.array([side.nodes[own].ravel() for side, own in zip(sides, cells, strict=True)])
    ours, theirs = (
        np.column_stack([side.surface.nodes.T[own] + side.shift, level])
        for side, own in zip(sides, nodes, strict=True)
    )
    distances, order = point_tree(theirs).query(ours)
    nodes[1] = nodes[1, order]
    ratios = first.surface.weights[nodes[0]] / second.surface.weights[nodes[1]]
    sizes = radii[cells[0]].repeat(count)
    slack = 1e-9 * sizes + 100 * max(each.tiling.rounding for each in sides)
    alike = (distances <= slack) & (np.abs(ratios - 1) * sizes <= 100 * slack)
    if not (same := alike.reshape(-1, count).all(axis=1)).any():
        return None

    made, taken, panels = [], [], np.arange(count * same.sum())
    for side, own, picks in zip(sides, cells, nodes[:, same.repeat(count)], strict=True):
        roots = np.sqrt(side.surface.weights[picks, None])
        means = _means(panels, picks[:, None], roots, side)
        made.append(_side(side, PanelColumns(panels, picks, roots), means, whole=False))
        taken.append(1.0 * np.bincount(side.numbers[own[same]], minlength=len(side.outline.ceded)))
    return Glued(_joint(len(panels), *made), taken)


def _opposite(first: Tiling, second: Tiling) -> Indices:
    """(2, pairs): the cells that have one centre, and opposite normals there."""
    size = first.radii.mean()
    ours, theirs = (
        np.hstack([each.centres.points[:, 0], way * size * each.centres.normals[:, 0]])
        for each, way in ((first, 1), (second, -1))
    )
    distances, found = point_tree(theirs).query(ours, distance_upper_bound=1e-3 * size)
    return np.array([np.arange(len(ours)), found])[:, np.isfinite(distances)]


def _side(cells: SurfaceCells, columns: PanelColumns, means: Sparse, whole: bool) -> PanelSide:
    surface = cells.surface
    return PanelSide(cells.outline.name, surface, whole, columns, means, surface.weights)


def _joint(count: int, first: PanelSide, second: PanelSide) -> SurfaceJoint:
    return SurfaceJoint((first, second), Panels(count, (first.columns, second.columns)))


def _means(panels: Indices, nodes: Indices, weights: Array, side: SurfaceCells) -> Sparse:
    shares = weights / np.bincount(panels, weights.sum(axis=1))[panels, None]
    places = panels.repeat(nodes.shape[1]), nodes.ravel()
    means = sparse.csr_array(
        (shares.ravel(), places), (panels.max() + 1, len(side.surface.weights))
    )
    means.eliminate_zeros()
    return means


def _joined(batches: Sequence[tuple[np.ndarray, ...]]) -> list[np.ndarray]:
    return [np.concatenate(each) for each in zip(*batches, strict=True)]


def _merged(panels: Indices, nodes: Indices, values: Array) -> PanelColumns:
    """Each column once, and none that is zero."""
    values, size = values.reshape(nodes.size, -1), nodes.max() + 1
    keys = (panels * size + nodes).ravel()
    kept = np.flatnonzero(values.any(axis=1))
    keys, column = np.unique(keys[kept], return_inverse=True)
    return PanelColumns(*np.divmod(keys, size), _sums(column, values[kept]))


def _sums(owners: Indices, values: Array, count: int | None = None) -> Array:
    """Of the values that have each owner, along the first axis."""
    entries = np.ones(len(owners)), owners, np.arange(len(owners) + 1)
    adding = sparse.csc_array(entries, (count or owners.max() + 1, len(owners)))
    return (adding @ values.reshape(len(owners), -1)).reshape(-1, *values.shape[1:])


def _transformed(columns: PanelColumns, bases: Array) -> Array:
    """Their values times the matrix of each one's panel."""
    count, modes = columns.values.shape
    blocks = columns.values[:, None], columns.panels, np.arange(count + 1)
    return sparse.bsr_array(blocks, (count, modes * len(bases))) @ bases.reshape(-1, modes)
