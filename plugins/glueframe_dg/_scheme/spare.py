"""The modes that a small triangle could do without.

On a triangle that is ρ times smaller than the usual one, the part of a wave of degree n is ρⁿ times
smaller. From some degree on it is less than what the usual triangles leave out. That holds only
where the wave is smooth: not at a corner of the outline, nor where the material changes quickly.
"""

import numpy as np
from scipy.special import factorial

import glueframe as gf
from glueframe_dg._mesh.topology import side_ends
from glueframe_dg._scheme import reference
from glueframe_dg._scheme.elements import Elements

#: The usual triangle is as coarse as all but this part of the mesh, by its area in wavelengths.
_FINEST = 0.25
#: A wave's part of degree n is about xⁿ/n!, where x is a quarter of its phase across a triangle.
#: This is x for each degree of the usual ones, in a well resolved wave.
_PHASE = 1 / 9
#: The outline has a corner where it turns by more than this angle.
_CORNER = 0.05


def spare_modes(elements: Elements) -> gf.Mask:
    """Shaped (triangles, modes)."""
    degree, crossings = elements.degree, elements.crossings
    times = np.sort(crossings)
    areas = np.cumsum(times**2)
    sizes = crossings / times[np.searchsorted(areas, _FINEST * areas[-1])]

    degrees, phase = (
        np.repeat(np.arange(degree + 1), np.arange(1, degree + 2)),
        _PHASE * (degree + 1),
    )
    parts = (phase * sizes[:, None]) ** degrees / factorial(degrees)
    spare = parts < phase ** (degree + 1) / factorial(degree + 1)
    small = np.flatnonzero(spare.any(axis=1))
    spare[small[_variation(elements, small) > sizes[small]]] = False
    spare[_corners(elements)[elements.mesh.triangles].any(axis=1)] = False
    return spare


def _variation(elements: Elements, triangles: gf.Indices) -> gf.Array:
    """By what part the material varies over each, and those that share a vertex with it."""
    mesh, (r, s, _) = elements.mesh, reference.cubature(4)
    near = np.flatnonzero(np.isin(mesh.triangles, mesh.triangles[triangles]).any(axis=1))
    matrix = elements.filling.material.matrix(near, elements.points(near, r, s))
    values = np.abs(matrix.diagonal(axis1=2, axis2=3))
    low, high = (np.full((len(mesh.points), matrix.shape[2]), start) for start in (np.inf, 0.0))
    np.minimum.at(low, mesh.triangles[near], values.min(axis=1)[:, None])
    np.maximum.at(high, mesh.triangles[near], values.max(axis=1)[:, None])
    corners = mesh.triangles[triangles]
    return (high[corners].max(axis=1) / low[corners].min(axis=1)).max(axis=1) - 1


def _corners(elements: Elements) -> gf.Mask:
    """The vertices at which a face ends or turns."""
    mesh = elements.mesh
    corners, z = np.zeros(len(mesh.points), bool), mesh.points @ [1, 1j]
    for sides in elements.faces.values():
        starts, ends = side_ends(mesh.triangles)[sides].T
        chords = z[ends] - z[starts]
        turns = np.abs(np.angle(np.roll(chords, -1) / chords))
        broken = (ends != np.roll(starts, -1)) | (turns > _CORNER)
        corners[ends[broken]] = corners[np.roll(starts, -1)[broken]] = True
    return corners
