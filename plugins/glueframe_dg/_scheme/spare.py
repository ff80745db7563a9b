"""The modes that a small cell could do without.

On a cell that is ρ times smaller than the usual one, the part of a wave of degree n is ρⁿ times
smaller. From some degree on it is less than what the usual cells leave out. That holds only
where the wave is smooth: not at a corner of the outline, nor where the material changes quickly.
"""

import numpy as np
from scipy.special import factorial

import glueframe as gf
from glueframe_dg._mesh import lattice
from glueframe_dg._mesh.determinants import cofactors
from glueframe_dg._mesh.topology import side_ends
from glueframe_dg._scheme import reference
from glueframe_dg._scheme.elements import Elements

#: The usual cell is as coarse as all but this part of the mesh, by its size in wavelengths.
_FINEST = 0.25
#: A wave's part of degree n is about xⁿ/n!, where x is a quarter of its phase across a cell.
#: This is x for each degree of the usual ones, in a well resolved wave.
_PHASE = 1 / 9
#: The outline has a corner where it turns by more than this angle.
_CORNER = 0.05


def spare_modes(elements: Elements) -> gf.Mask:
    """Shaped (cells, modes)."""
    degree, crossings = elements.degree, elements.crossings
    times = np.sort(crossings)
    areas = np.cumsum(times**elements.dimension)
    sizes = crossings / times[np.searchsorted(areas, _FINEST * areas[-1])]

    degrees, phase = (
        reference.mode_degrees(elements.dimension, degree)[:, -1],
        _PHASE * (degree + 1),
    )
    parts = (phase * sizes[:, None]) ** degrees / factorial(degrees)
    spare = parts < phase ** (degree + 1) / factorial(degree + 1)
    small = np.flatnonzero(spare.any(axis=1))
    spare[small[_variation(elements, small) > sizes[small]]] = False
    corners = _corners(elements) if elements.dimension == 2 else _creases(elements)
    spare[corners[elements.mesh._cells].any(axis=1)] = False
    return spare


def _variation(elements: Elements, cells: gf.Indices) -> gf.Array:
    """By what part the material varies over each, and those that share a vertex with it."""
    mesh, (rs, _) = elements.mesh, lattice.rule(4, elements.dimension)
    near = np.flatnonzero(np.isin(mesh._cells, mesh._cells[cells]).any(axis=1))
    matrix = elements.filling.material.matrix(near, elements.points(near, rs))
    values = np.abs(matrix.diagonal(axis1=2, axis2=3))
    low, high = (np.full((len(mesh.points), matrix.shape[2]), start) for start in (np.inf, 0.0))
    np.minimum.at(low, mesh._cells[near], values.min(axis=1)[:, None])
    np.maximum.at(high, mesh._cells[near], values.max(axis=1)[:, None])
    corners = mesh._cells[cells]
    return (high[corners].max(axis=1) / low[corners].min(axis=1)).max(axis=1) - 1


def _corners(elements: Elements) -> gf.Mask:
    """The vertices at which a face ends or turns."""
    mesh = elements.mesh
    corners, z = np.zeros(len(mesh.points), bool), mesh.points @ [1, 1j]
    for sides in elements.faces.values():
        starts, ends = side_ends(mesh._cells)[sides].T
        chords = z[ends] - z[starts]
        turns = np.abs(np.angle(np.roll(chords, -1) / chords))
        broken = (ends != np.roll(starts, -1)) | (turns > _CORNER)
        corners[ends[broken]] = corners[np.roll(starts, -1)[broken]] = True
    return corners


def _creases(elements: Elements) -> gf.Mask:
    """The vertices at which faces meet in space, or at which the sides of one differ in normal."""
    mesh, simplex = elements.mesh, elements.mesh._simplex
    low, high = (np.full((len(mesh.points), 4), start) for start in (np.inf, -np.inf))
    for face, numbers in enumerate(elements.faces.values()):
        cells, side = np.divmod(numbers, elements.sides)
        metric = cofactors(
            mesh._jacobian(cells, *simplex.corners[simplex.sides[side]].transpose(2, 0, 1))
        )
        normals = np.einsum("irkn,kr->kni", metric, simplex.normals[side])
        marks = np.insert(normals / np.linalg.norm(normals, axis=2, keepdims=True), 3, face, axis=2)
        vertices = mesh._cells[cells[:, None], simplex.sides[side]]
        np.minimum.at(low, vertices, marks)
        np.maximum.at(high, vertices, marks)
    return (high - low).max(axis=1) > _CORNER
