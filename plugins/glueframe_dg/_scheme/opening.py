"""What an open layer needs of triangles: their resolution at a wall, and a derivative to damp.

That is the scheme's own derivative, with central fluxes. Unlike a filter within each triangle, it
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
from glueframe_dg._mesh.geometry import determinant
from glueframe_dg._scheme import reference
from glueframe_dg._scheme.elements import Elements
from glueframe_dg._scheme.ordering import Ordering
from glueframe_dg._scheme.sides import measure, side_basis, sides_of
from glueframe_dg._scheme.terms import owned


@cache
def profiles(degree: int) -> gf.Profiles:
    """Those of the nearest degree that `examples/coefficients/open_profiles.py` has fitted."""
    table = json.loads(Path(__file__).with_name("open.json").read_text(encoding="utf-8"))
    return gf.Profiles(**table[min(table, key=lambda key: abs(int(key) - degree))])


def crossing(elements: Elements, numbers: gf.Indices) -> gf.Array:
    """As `gf.Openable`, on some sides."""
    sides, filling = measure(elements, numbers), elements.filling
    found = np.empty((3, *sides.weights.shape))
    found[2] = _spacings(elements, numbers // 3)[:, None]
    for k, mine in owned(filling.owner[numbers // 3]):
        medium = gf.Medium(filling.physics[k], filling.places[k])
        material = filling.physics[k].material(*sides.deep[:, mine].reshape(2, -1))
        normals = sides.normals[:, mine].reshape(2, -1)
        speeds = np.sqrt(medium.squared_frequencies(material.coefficients, normals))
        found[:2, mine] = np.reshape([speeds[-1], speeds.min(axis=0)], found[:2, mine].shape)
    return found.reshape(3, -1)


def differences(elements: Elements, ordering: Ordering, opening: gf.Opening) -> Iterator[tuple]:
    """As `gf.Openable`: half a spacing times the derivative along each axis of the stretch."""
    triangles, plain = np.flatnonzero(elements.stretched), attrs.evolve(elements, opening=None)
    r, s, weights = reference.cubature(2 * elements.degree)
    points, basis = plain.points(triangles, r, s), reference.basis(elements.degree, r, s)
    areas = (determinant(plain.jacobian(triangles, r, s)) * weights).ravel()
    points, spacings = points.reshape(2, -1), _spacings(plain, triangles).repeat(len(r))
    factors, axes = np.linalg.eigh(opening.stretch(points).T)
    strengths, normals = opening.damping(points, axes.T, profiles(elements.degree))

    values = sparse.kron(sparse.eye_array(len(triangles)), basis, "csr")
    slopes = [values @ each for each in _derivatives(plain, triangles)]
    places = ordering.unknowns(np.arange(len(elements.mesh))).reshape(-1, ordering.fields).T
    owners = elements.filling.owner[triangles].repeat(len(r))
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
            section = areas * factors[:, 1 - axis] / spacings
            yield (
                sparse.vstack(rows, "csr"),
                (strength * section)[used],
                normals[axis][:, used],
                sites,
            )


def _spacings(elements: Elements, triangles: gf.Indices) -> gf.Array:
    """Between the nodes of a right triangle of the same area, unless this one is far thinner."""
    doubled = determinant(elements.centres(triangles)[1])
    legs = np.minimum(np.sqrt(doubled), np.sqrt(2) * doubled / elements._longest[triangles])
    return legs / (elements.degree + 1)


def _derivatives(elements: Elements, triangles: gf.Indices) -> Iterator[gf.Sparse]:
    """From a field's modes on all triangles to those of its ∂/∂x, and ∂/∂y, on some sorted ones."""
    numbers, modes = sides_of(triangles), elements.modes
    others = elements.mesh._neighbours.ravel()[numbers]
    sides, basis = measure(elements, numbers), side_basis(elements)
    halves = sides.normals * sides.weights * (others >= 0)[:, None] / 2
    tests = basis[numbers % 3].mT * halves[:, :, None]
    own, far = (
        (tests @ each).reshape(2, -1, 3, modes, modes)
        for each in (basis[numbers % 3], basis[others % 3, ::-1])
    )
    grams = np.empty((len(triangles), 1, modes, modes))
    for rule in elements.cubatures(triangles):
        grams[np.searchsorted(triangles, rule.triangles), 0] = rule.gram()
    inside = elements.stiffness(triangles) - own.sum(axis=2)
    columns = np.c_[triangles, others.clip(0).reshape(-1, 3) // 3].ravel()
    shape = len(triangles) * modes, len(elements.mesh) * modes
    for blocks in np.linalg.inv(grams) @ np.concatenate([inside[:, :, None], far], axis=2):
        entries = np.concatenate(blocks), columns, 4 * np.arange(len(triangles) + 1)
        yield sparse.bsr_array(entries, shape).tocsr()
