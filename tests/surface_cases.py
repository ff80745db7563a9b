"""Layouts whose surfaces are not those of two like grids, for several tests."""

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import glueframe as gf
from glueframe._core.matching.tiling import quadrature
from glueframe_dg import Tetrahedra, TetrahedralMesh
from glueframe_dg._mesh.lattice import lattice
from glueframe_sbp import Block
from space_cases import WATER, warped
from tetrahedral_cases import box_mesh

LOWER, UPPER = ((0, 0, 0), (1, 1, 0.5)), ((0, 0, 0.5), (1, 1, 1))


def tetrahedra(low, high, cells, physics, amount=0.05, seed=0, degree=2):
    """The same warped box as `block`."""
    mesh = box_mesh(cells, lambda *at: warped(*at, amount), 3 if amount else 1, low, high, seed)
    return Tetrahedra(mesh, degree, physics)


def twisted(cells, order, physics, angle=0.4):
    """The upper half of the unit cube, with grid lines that wind about its upright axis."""

    def mapping(a, b, c):
        turn = angle * (1 - a**2) * (1 - b**2)
        x, y = a * np.cos(turn) - b * np.sin(turn), b * np.cos(turn) + a * np.sin(turn)
        return (x + 1) / 2, (y + 1) / 2, (c + 3) / 4

    return Block(mapping, cells, order, physics)


def shell(count, inner, outer, physics=WATER, order=3):
    """One layer of tetrahedra between two spheres, with so many points on each."""
    k = np.arange(count)
    z, angles = 1 - (2 * k + 1) / count, 2.399963 * k
    points = np.column_stack([np.sqrt(1 - z**2) * f(angles) for f in (np.cos, np.sin)] + [z])
    points = Rotation.random(random_state=count).apply(points)
    triangles = np.sort(ConvexHull(points).simplices)
    prisms = np.hstack([triangles, triangles + count])
    cells = prisms[:, [[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]]].reshape(-1, 4)
    shares, radii = lattice(order, 3).T / order, np.repeat([inner, outer], count)
    rays = shares @ points[cells % count]
    nodes = rays / np.linalg.norm(rays, axis=2, keepdims=True) * (shares @ radii[cells, None])
    corners = radii[:, None] * np.vstack([points, points])
    surfaces = {"inside": triangles, "outside": triangles + count}
    return Tetrahedra(TetrahedralMesh(corners, cells, surfaces, nodes=nodes), 2, physics)


def squares(count, physics=WATER, shake=0.0):
    """The unit square at z = 0 in quadrilaterals, as the arguments of `gf.cell_face`."""
    corners = np.stack(np.meshgrid(*[np.linspace(0, 1, count + 1)] * 2, [0.0]))[..., 0]
    shakes = np.random.default_rng(count).uniform(-shake, shake, (2, count - 1, count - 1))
    corners[:2, 1:-1, 1:-1] += shakes / count
    parameters, weights = quadrature(False, 3)
    (r, s), ends = parameters.T, (slice(None, -1), slice(1, None))
    blend = [[(1 - r) * (1 - s), r * (1 - s)], [(1 - r) * s, r * s]]
    points = sum(corners[:, ends[j], ends[i], None] * blend[j][i] for i, j in np.ndindex(2, 2))
    return physics, points.reshape(3, count**2, -1), (0, 0, 1), (parameters.T, weights), 2


def linear_miss(subdomains, physics):
    """What the interfaces add to the rate of a linear state, which has no jump; by subdomain."""
    slopes = np.random.default_rng(0).standard_normal((len(physics.fields), 3))

    def linear(*point):
        return dict(zip(physics.fields, 1 + slopes @ point, strict=True))

    coupler = gf.Coupler()
    for name, each in subdomains.items():
        coupler.add(name, each)
    coupler.connect_touching()
    coupler.bound(gf.Incoming(lambda x, y, z, t: linear(x, y, z)))
    system = coupler.build()
    states, rates = (
        system.parts(u) for u in (system.state(linear), system.rhs(0, system.state(linear)))
    )
    return {
        n: np.abs(rates[n] - each.volume(states[n], 1.0)).max() for n, each in subdomains.items()
    }
