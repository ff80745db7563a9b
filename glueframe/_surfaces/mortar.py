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
from glueframe._core.matching.tree import point_tree
from glueframe._surfaces.cells import GridCells, MeshCells
from glueframe._surfaces.contact import Contact
from glueframe._surfaces.joints import SurfaceJoint, SurfaceSide
from glueframe._surfaces.locating import dot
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


def join_cells(sides: Sequence[MeshCells | GridCells], found: Contact) -> Glued:
    """The mortar lies on a mesh if there is one, and else on the finer side."""
    pairs = [parts.cells[:: 1 - 2 * k] for k, parts in enumerate(found.parts)]
    used = [np.unique(each) for each in np.hstack(pairs)]
    ranks = [
        (isinstance(s, GridCells), np.median(s.spacings[k]))
        for s, k in zip(sides, used, strict=True)
    ]
    main = int(ranks[1] < ranks[0])
    own, count = sides[main], len(used[main])
    degree = own.mortar_degree + max(each.degree for each in sides)

    grams, pieces, taken = [], ([], []), [np.zeros(len(each.outline.ceded)) for each in sides]
    for host, (parts, cells) in enumerate(zip(found.parts, pairs, strict=True)):
        for patches, parameters, jacobians, weights in parts.quadratures(degree):
            which, part = np.unique(patches, return_inverse=True)
            panels = np.searchsorted(used[main], cells[main, which])
            mortar = own.mortar(parameters[main != host])
            tests = (mortar * weights[..., None]).mT
            grams.append((panels[part], tests @ mortar))
            for k, side in enumerate(sides):
                here, jacobian = cells[k, patches], jacobians[k != host]
                moments = tests @ side.basis(here, parameters[k != host], jacobian)
                nodes, values = side.spread(cells[k, which], _sums(part, moments))
                pieces[k].append(_merged(panels[:, None], nodes, values.mT))
                shares = (weights / jacobian).sum(axis=1) * (1 + side.tiling.triangular)
                np.add.at(taken[k], side.numbers[here], shares)

    squares, bases = np.linalg.eigh(_sums(*map(np.concatenate, zip(*grams, strict=True))))
    live = squares > 1e-12 * own.tiling.areas[used[main], None]
    bases /= np.sqrt(np.where(live, squares, np.inf))[:, None]
    columns = [_merged(*map(np.concatenate, zip(*each, strict=True))) for each in pieces]
    columns = [c._replace(values=_transformed(c, bases)) for c in columns]
    # On a sliver of a curved cell, a mode that the quadrature's error outweighs would be stiff.
    gains = [
        _sums(c.panels, c.values**2 / side.surface.weights[c.nodes, None], count)
        for c, side in zip(columns, sides, strict=True)
    ]
    sound, made = np.maximum(*gains) < 2, []
    for k, (side, c) in enumerate(zip(sides, columns, strict=True)):
        c = c._replace(values=c.values * sound[c.panels])
        panels = np.searchsorted(used[main], np.hstack(pairs)[main])
        nodes, shares = side.means(np.hstack(pairs)[k])
        areas = np.concatenate([each.areas for each in found.parts])
        means = _means(panels, nodes, shares * (areas / shares.sum(axis=1))[:, None], side)
        made.append(_side(side, c, means, bool(np.abs(taken[k] - 1).max() < 1e-4)))
    return Glued(_joint(count, *made), taken, found.slack, found.warning)


def join_same_nodes(first: MeshCells, second: MeshCells, lips: bool) -> Glued | None:
    """The classical joint, G = √W, of all cells that face one with the same nodes and weights."""
    sides, count = (first, second), first.nodes.shape[1]
    if count != second.nodes.shape[1]:
        return None
    (ours, theirs), radii = (each.tiling.centres for each in sides), first.tiling.radii
    slack = 1e-9 * radii + 100 * max(each.tiling.rounding for each in sides)
    keys = [
        np.hstack([c.points[:, 0], way * radii.mean() * c.normals[:, 0]])
        for c, way in ((ours, 1), (theirs, -1))
    ]
    j = point_tree(keys[1]).query(keys[0], distance_upper_bound=1e-3 * radii.mean())[1]
    i = np.flatnonzero((j < len(keys[1])) & (np.arange(len(j)) < j if lips else True))
    if not len(i):
        return None
    cells = i, j[i]
    # Each pair of cells is set apart from the others along a fourth axis.
    level, points = radii.max() * np.arange(len(i)).repeat(count), []
    for side, own in zip(sides, cells, strict=True):
        moved = side.tiling.modes[own[0], 0] - side.outline.geometry.modes[side.numbers[own[0]], 0]
        points.append(
            np.column_stack([side.surface.nodes[:, side.nodes[own].ravel()].T + moved, level])
        )
    distances, order = point_tree(points[1]).query(points[0])
    nodes = np.array([first.nodes[i].ravel(), second.nodes[j[i]].ravel()[order]])
    a, b = (side.surface.weights[own] for side, own in zip(sides, nodes, strict=True))
    misses = np.maximum(distances, np.abs(a / b - 1) * radii[i].repeat(count) / 100)
    same = (misses.reshape(-1, count) <= slack[i, None]).all(axis=1)
    same &= dot(ours.normals[i, 0], theirs.normals[j[i], 0]) < 0
    if not same.any():
        return None
    made, taken, panels = [], [], np.arange(count * same.sum())
    for side, own, picks in zip(sides, cells, nodes[:, same.repeat(count)], strict=True):
        columns = PanelColumns(panels, picks, np.sqrt(side.surface.weights[picks, None]))
        made.append(
            _side(
                side, columns, _means(panels, picks[:, None], np.ones((len(picks), 1)), side), False
            )
        )
        taken.append(1.0 * np.bincount(side.numbers[own[same]], minlength=len(side.outline.ceded)))
    return Glued(_joint(len(panels), *made), taken)


def _side(
    cells: MeshCells | GridCells, columns: PanelColumns, means: Sparse, whole: bool
) -> PanelSide:
    return PanelSide(
        cells.outline.name, cells.surface, whole, columns, means, cells.surface.weights
    )


def _joint(count: int, first: PanelSide, second: PanelSide) -> SurfaceJoint:
    return SurfaceJoint((first, second), Panels(count, (first.columns, second.columns)))


def _means(panels: Indices, nodes: Indices, weights: Array, side: MeshCells | GridCells) -> Sparse:
    shares = weights / np.bincount(panels, weights.sum(axis=1))[panels, None]
    places = panels.repeat(nodes.shape[1]), nodes.ravel()
    means = sparse.csr_array(
        (shares.ravel(), places), (panels.max() + 1, len(side.surface.weights))
    )
    means.eliminate_zeros()
    return means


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
