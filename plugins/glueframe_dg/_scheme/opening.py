"""What an open layer needs of cells: their resolution at a wall, and a derivative to damp.

That is the scheme's own derivative, with central fluxes. Unlike a filter within each cell, it
damps a smooth wave alike everywhere, and so does not scatter it.
"""

import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import attrs
import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_dg._mesh import lattice
from glueframe_dg._mesh.determinants import determinant
from glueframe_dg._mesh.topology import sides_of
from glueframe_dg._scheme import reference
from glueframe_dg._scheme.elements import Elements
from glueframe_dg._scheme.ordering import Ordering
from glueframe_dg._scheme.sides import facing, measure, side_basis
from glueframe_dg._scheme.terms import owned

#: By dimension, how much coarser than its legs a cell is for the profiles, which were fitted to
#: triangles. A cube's six tetrahedra reach along its diagonal.
_COARSER = {2: 1.0, 3: 1.8}


@cache
def profiles(degree: int) -> gf.Profiles:
    """Those of the nearest degree that `examples/coefficients/open_profiles.py` has fitted."""
    table = json.loads(Path(__file__).with_name("open.json").read_text(encoding="utf-8"))
    return gf.Profiles(**table[min(table, key=lambda key: abs(int(key) - degree))])


def crossing(elements: Elements, numbers: gf.Indices) -> gf.Array:
    """As `gf.Openable`, on some sides."""
    sides, filling = measure(elements, numbers), elements.filling
    found = np.empty((3, *sides.weights.shape))
    cells, dimension = numbers // elements.sides, elements.dimension
    found[2] = _spacings(elements, cells)[:, None]
    for k, mine in owned(filling.owner[cells]):
        material = filling.physics[k].material(*sides.deep[:, mine].reshape(dimension, -1))
        normals = sides.normals[:, mine].reshape(dimension, -1)
        speeds = np.sqrt(filling.medium(k).squared_frequencies(material.coefficients, normals))
        found[:2, mine] = np.reshape([speeds[-1], speeds.min(axis=0)], found[:2, mine].shape)
    return found.reshape(3, -1)


def differences(elements: Elements, ordering: Ordering, opening: gf.Opening) -> Iterator[tuple]:
    """As `gf.Openable`: half a spacing times the derivative along each axis of the stretch."""
    cells, plain = np.flatnonzero(elements.stretched), attrs.evolve(elements, opening=None)
    if elements.dimension == 3:
        # The term joins a cell to its neighbours' neighbours.
        entries = len(cells) * 17 * elements.modes**2 * ordering.fields
        what = f"an Open layer in {len(cells):,} tetrahedra of degree {elements.degree}"
        gf.require_memory(what, 60.0 * entries, "let blocks fill the layer, or use gf.Sponge")
    rs, weights = lattice.rule(2 * elements.degree, elements.dimension)
    points, basis = plain.points(cells, rs), reference.basis(elements.degree, rs)
    areas = (determinant(plain.jacobian(cells, rs)) * weights).ravel()
    points, spacings = points.reshape(len(rs), -1), _spacings(plain, cells).repeat(len(weights))
    factors, axes = np.linalg.eigh(opening.stretch(points).T)
    strengths, normals = opening.damping(points, axes.T, profiles(elements.degree))

    values = sparse.kron(sparse.eye_array(len(cells)), basis, "csr")
    slopes = [values @ each for each in _derivatives(plain, cells)]
    places = ordering.unknowns(np.arange(len(elements.mesh))).reshape(-1, ordering.fields).T
    owners = elements.filling.owner[cells].repeat(len(weights))
    for axis, (strength, _) in enumerate(strengths):
        if len(used := np.flatnonzero(strength)):
            parts = zip(spacings[used] / 2 * axes.T[axis][:, used], slopes, strict=True)
            one = sparse.csr_array(sum(sparse.diags_array(t) @ d[used] for t, d in parts))
            shape = len(used), ordering.size
            rows = [sparse.csr_array((one.data, k[one.indices], one.indptr), shape) for k in places]
            sites = [
                gf.Sites(
                    elements.filling.physics[k], points[:, used[mine]], np.arange(len(used))[mine]
                )
                for k, mine in owned(owners[used])
            ]
            section = areas * np.delete(factors, axis, 1).prod(axis=1) / spacings
            yield (
                sparse.vstack(rows, "csr"),
                (strength * section)[used],
                normals[axis][:, used],
                sites,
            )


def _spacings(elements: Elements, cells: gf.Indices) -> gf.Array:
    """Between the nodes of a right-angled cell of the same size, unless this one is far thinner."""
    jacobian, dimension = determinant(elements.central_jacobian(cells)), elements.dimension
    thickness = jacobian / (elements.longest[cells] / np.sqrt(2)) ** (dimension - 1)
    legs = np.minimum(jacobian ** (1 / dimension), thickness)
    return _COARSER[dimension] * legs / (elements.degree + 1)


def _derivatives(elements: Elements, cells: gf.Indices) -> Iterator[gf.Sparse]:
    """From a field's modes on all cells to those of each derivative, on some sorted ones."""
    numbers, modes, count = sides_of(cells, elements.sides), elements.modes, elements.sides
    others = elements.mesh._neighbours.ravel()[numbers]
    sides, basis = measure(elements, numbers), side_basis(elements)
    halves = sides.normals * sides.weights * (others >= 0)[:, None] / 2
    tests = basis[numbers % count].mT * halves[:, :, None]
    own, far = (
        (tests @ each).reshape(elements.dimension, -1, count, modes, modes)
        for each in (basis[numbers % count], facing(elements, numbers, basis[others % count], -2))
    )
    grams = np.empty((len(cells), 1, modes, modes))
    for rule in elements.cubatures(cells):
        grams[np.searchsorted(cells, rule.cells), 0] = rule.gram()
    inside = elements.stiffness(cells) - own.sum(axis=2)
    columns = np.c_[cells, others.clip(0).reshape(-1, count) // count].ravel()
    shape = len(cells) * modes, len(elements.mesh) * modes
    for blocks in np.linalg.inv(grams) @ np.concatenate([inside[:, :, None], far], axis=2):
        entries = np.concatenate(blocks), columns, (count + 1) * np.arange(len(cells) + 1)
        yield sparse.bsr_array(entries, shape).tocsr()
