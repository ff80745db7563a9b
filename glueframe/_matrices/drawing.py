"""Cells on which to draw a subdomain that has only nodes and an outline."""

import numpy as np
from scipy.spatial import Delaunay

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.capabilities import Cells
from glueframe._matrices.points import Enclosure
from glueframe._matrices.solids import EnclosedSolid


def simplices(nodes: Array, region: Enclosure | EnclosedSolid) -> Cells:
    """Those within a region, between some nodes and the corners of its outline."""
    (outline, grain), origin = region.corners(), nodes.mean(axis=1)
    points = np.vstack([nodes.T, outline])
    points = points[np.unique(np.round((points - origin) / grain), axis=0, return_index=True)[1]]
    corners = Delaunay((points - origin) / np.ptp(points, axis=0).max()).simplices
    edges = points[corners[:, 1:]] - points[corners[:, :1]]
    volumes = np.linalg.det(edges) / np.linalg.norm(edges, axis=2).prod(axis=1)
    corners[volumes < 0, :2] = corners[volumes < 0, 1::-1]
    kept = corners[(np.abs(volumes) > 1e-6) & region.contains(points[corners].mean(axis=1).T)]
    return Cells(
        points.T, kept.astype(np.intp), "triangle" if len(nodes) == 2 else "tetrahedron", 1
    )
