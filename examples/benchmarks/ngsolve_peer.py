"""Acoustics between rigid walls by NGSolve's matrix-free DG, with central fluxes."""

from collections.abc import Callable
from itertools import product

import ngsolve as ng
import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

import glueframe as gf
from glueframe_dg import Mesh, TetrahedralMesh
from racing import STAGES, Stepper


class Peer:
    """With Piola-mapped velocities, all cells share one gradient matrix: NGSolve's fastest way.

    `start` takes x and y as NGSolve's symbols, and gives p and vx.
    """

    def __init__(self, mesh: ng.Mesh, degree: int, start: Callable) -> None:
        pressure = ng.L2(mesh, order=degree, all_dofs_together=True)
        velocity = ng.VectorL2(mesh, order=degree, piola=True)
        edges = ng.FacetFESpace(mesh, order=degree)
        p, mean, v = pressure.TrialFunction(), edges.TrialFunction(), velocity.TestFunction()
        outflow, sides = v * ng.specialcf.normal(mesh.dim), ng.dx(element_boundary=True)

        def matrix(space: ng.FESpace, form: object) -> ng.BaseMatrix:
            bilinear = ng.BilinearForm(trialspace=space, testspace=velocity, geom_free=True)
            bilinear += form
            return bilinear.Assemble().mat

        gradient = matrix(pressure, ng.grad(p) * v * ng.dx - p * outflow * sides)
        gradient = gradient + matrix(edges, mean * outflow * sides) @ pressure.TraceOperator(
            edges, True
        )
        self._operators = (
            pressure.Mass(1).Inverse() @ gradient.T,
            velocity.Mass(1).Inverse() @ gradient,
        )
        self._mesh, self._fields = mesh, (ng.GridFunction(pressure), ng.GridFunction(velocity))
        first_p, first_vx = start(ng.x, ng.y)
        firsts = first_p, ng.CF((first_vx, 0, 0)[: mesh.dim])
        for field, first in zip(self._fields, firsts, strict=True):
            load = ng.LinearForm(first * field.space.TestFunction() * ng.dx(bonus_intorder=6))
            field.vec.data = field.space.Mass(1).Inverse() * load.Assemble().vec
        self._carries = [field.vec.CreateVector() for field in self._fields]
        self.size = pressure.ndof + velocity.ndof

    def applying(self, threads: int) -> Stepper:
        """The operator alone, with no update."""
        (p, v), (dp, dv) = (field.vec for field in self._fields), self._carries

        def step(steps: int) -> None:
            ng.SetNumThreads(threads)
            with ng.TaskManager():
                for _ in range(steps * len(STAGES)):
                    dp.data = self._operators[0] * v
                    dv.data = self._operators[1] * p

        return step

    def advance(self, steps: int, dt: float) -> None:
        (p, v), (dp, dv) = (field.vec for field in self._fields), self._carries
        dp[:], dv[:] = 0, 0
        for keep, weight in STAGES * steps:
            dp *= keep
            dv *= keep
            dp.data += dt * self._operators[0] * v
            dv.data -= dt * self._operators[1] * p
            p.data += weight * dp
            v.data += weight * dv

    def leapfrog_limit(self) -> float:
        """2 over the highest frequency, by Arnoldi's method."""
        (p, _), (dp, dv) = (field.vec for field in self._fields), self._carries

        def squared(values: gf.Array) -> gf.Array:
            dp.FV().NumPy()[:] = values
            dv.data = self._operators[1] * dp
            dp.data = self._operators[0] * dv
            return dp.FV().NumPy().copy()

        operator = LinearOperator((len(p),) * 2, squared, dtype=float)
        [top] = eigs(operator, 1, tol=1e-2, v0=np.ones(len(p)), return_eigenvectors=False)
        return 2 / abs(top) ** 0.5

    def leapfrog(self, steps: int, dt: float, points: gf.Array) -> gf.Array:
        """The pressure at the points after each step, shaped (points, steps)."""
        (p, v), located = (field.vec for field in self._fields), self._mesh(*points.T.copy())
        heard = np.empty((len(points), steps))
        for step in range(steps):
            v.data -= (dt if step else dt / 2) * self._operators[1] * p
            p.data += dt * self._operators[0] * v
            heard[:, step] = self._fields[0](located).ravel()
        return heard

    def pressure(self, points: gf.Array) -> gf.Array:
        return self._fields[0](self._mesh(*points.T.copy())).ravel()


def converted(mesh: ng.Mesh) -> Mesh:
    """The same triangles and named edges, straight."""
    edges = {name: [] for name in mesh.GetBoundaries()}
    for edge in mesh.Elements(ng.BND):
        edges[edge.mat].append([vertex.nr for vertex in edge.vertices])
    triangles = [[vertex.nr for vertex in each.vertices] for each in mesh.Elements(ng.VOL)]
    return Mesh(np.array([vertex.point for vertex in mesh.vertices]), triangles, edges)


def curved_tetrahedra(mesh: ng.Mesh, order: int) -> TetrahedralMesh:
    """The same tetrahedra and named surfaces, curved as they are to this order."""
    steps = [each[::-1] for each in product(range(order + 1), repeat=3) if sum(each) <= order]
    rule = ng.IntegrationRule([tuple(each) for each in np.divide(steps, order)], [1] * len(steps))
    nodes = ng.CF((ng.x, ng.y, ng.z))(mesh.MapToAllElements(rule, ng.VOL))
    surfaces = {name: [] for name in mesh.GetBoundaries()}
    for side in mesh.Elements(ng.BND):
        surfaces[side.mat].append([vertex.nr for vertex in side.vertices])
    # NGSolve has a cell's last vertex at the origin of its reference coordinates.
    cells = np.roll([[v.nr for v in each.vertices] for each in mesh.Elements(ng.VOL)], 1, axis=1)
    points = np.array([vertex.point for vertex in mesh.vertices])
    return TetrahedralMesh(points, cells, surfaces, nodes=nodes.reshape(len(cells), -1, 3))
