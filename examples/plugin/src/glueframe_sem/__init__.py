"""Continuous Gauss-Lobatto spectral elements on curved quadrilaterals, for any physics."""

from collections.abc import Callable
from functools import cached_property
from numbers import Integral

import numpy as np
from numpy.polynomial import Legendre
from scipy import sparse

import glueframe as gf

#: The reference coordinate that is constant on each face, and its value there.
SIDES = {"west": (0, -1), "east": (0, 1), "south": (1, -1), "north": (1, 1)}


class Line:
    """Elements in a row on [−1, 1] that share their end nodes: H D + (H D)ᵀ = diag(−1, 0, …, 1)."""

    def __init__(self, cells: int, degree: int) -> None:
        legendre = Legendre.basis(degree)
        inner = legendre.deriv().roots().real
        r = np.concatenate([[-1], inner, [1]])
        weights = 2 / (degree * (degree + 1) * legendre(r) ** 2)
        derivative = np.outer(legendre(r), 1 / legendre(r)) / (r[:, None] - r + np.eye(len(r)))
        derivative -= np.diag(derivative.sum(axis=1))

        # `spread` copies each node to the elements that hold it, and its transpose sums them.
        node = np.add.outer(degree * np.arange(cells), np.arange(degree + 1)).ravel()
        spread = sparse.eye_array(cells * degree + 1, format="csr")[node]
        self.breakpoints = np.linspace(-1, 1, cells + 1)
        self.nodes = np.append(np.add.outer(self.breakpoints[:-1], (r[:-1] + 1) / cells), 1)
        self.norm = spread.T @ np.tile(weights / cells, cells)
        assemble = sparse.diags_array(1 / self.norm) @ spread.T
        stiffness = sparse.kron(sparse.eye_array(cells), weights[:, None] * derivative)
        self.derivative = (assemble @ stiffness @ spread).toarray()

        # To the glue by interpolation on each element, and back by the adjoint.
        each = gf.element_projection((r + 1) / 2, weights / 2, cells)
        back = assemble @ sparse.diags_array(np.tile(weights / cells, cells)) @ each.from_glue
        self.projection = gf.MatrixProjection(each.modes, each.degree, each.to_glue @ spread, back)


class SpectralElements:
    """`cells` elements of a `degree` on the image of [−1, 1]² under `mapping(a, b)`.

    A state holds nodal values, flattened from (fields, nodes along a, nodes along b).
    """

    def __init__(
        self, mapping: Callable, cells: tuple[int, int], degree: int, physics: gf.Physics
    ) -> None:
        if len(cells) != 2 or not all(isinstance(n, Integral) and n > 0 for n in (*cells, degree)):
            raise gf.GlueframeError(
                f"two cell counts and a degree must be positive integers, not {cells} and {degree}"
            )
        physics = gf.as_physics(physics)
        self.mapping, self.physics, self.fields = mapping, physics, tuple(physics.fields)
        self.lines = [Line(count, degree) for count in cells]
        a, b = np.meshgrid(*(line.nodes for line in self.lines), indexing="ij")
        self.points = np.array(mapping(a, b), float)
        self.shape = (len(self.fields), *a.shape)
        self.size = len(self.fields) * a.size

        # metrics[r, i] is J ∂r/∂x_i. It comes from D itself, so the elements are isoparametric.
        offsets = self.points - self.points[:, :1, :1]
        (x_a, y_a), (x_b, y_b) = self._along(0, offsets), self._along(1, offsets)
        jacobian = x_a * y_b - x_b * y_a
        if not (jacobian * jacobian[0, 0] > 0).all():
            raise gf.GeometryError("the mapping folds, or the elements are too few to follow it")
        self.metrics = np.sign(jacobian) * np.array([[y_b, -x_b], [-y_a, x_a]])
        self.quadrature = np.outer(*(line.norm for line in self.lines))

        # The energy norm is H J M at each node.
        mass = physics.material(*self.points.reshape(2, -1)).mass
        mass = np.broadcast_to(mass, (*mass.shape[:2], a.size)).reshape(-1, *self.shape)
        self.mass = mass * self.quadrature * np.abs(jacobian)
        self.inverse_mass = np.linalg.inv(self.mass.T).T

        # A physics' loss takes H J C u at each node.
        loss = gf.loss_at(physics, *self.points.reshape(2, -1))
        loss = np.broadcast_to(0 if loss is None else loss.matrix, (*mass.shape[:2], a.size))
        self.loss = loss.reshape(mass.shape) * self.quadrature * np.abs(jacobian)

    @cached_property
    def faces(self) -> dict[str, gf.Face]:
        return {name: self._face(name) for name in SIDES}

    def volume(self, u: gf.Array, upwind: float) -> gf.Array:
        """With the metric outside D for b and inside it for a, so that the two are adjoint."""
        coupling = self.physics.coupling
        a, b = np.split(u.reshape(self.shape), [coupling.shape[2]])
        of_b = of_a = 0
        for r, matrix in enumerate(np.einsum("rixy,iba->rbaxy", self.metrics, coupling)):
            of_b += np.einsum("baxy,bxy->axy", matrix, self._along(r, b))
            of_a += self._along(r, np.einsum("baxy,axy->bxy", matrix, a))
        lost = np.einsum("fgxy,gxy->fxy", self.loss, u.reshape(self.shape))
        return self._response(-self.quadrature * np.concatenate([of_b, of_a]) - lost)

    def trace(self, face: str, u: gf.Array) -> tuple[gf.Array, gf.Array]:
        ports, values = self.faces[face].ports, u.reshape(self.shape)[_on(face)]
        return (ports.effort * values).sum(axis=1), (ports.flow * values).sum(axis=1)

    def lift(self, face: str, effort: gf.Array, flow: gf.Array) -> gf.Array:
        """The transpose of `trace`, with effort and flow exchanged."""
        ports, load = self.faces[face].ports, np.zeros(self.shape)
        terms = ports.flow * effort[:, None] + ports.effort * flow[:, None]
        load[_on(face)] = -self.faces[face].weights * terms.sum(axis=0)
        return self._response(load)

    def inner(self, u: gf.Array, v: gf.Array) -> float:
        u, v = u.reshape(self.shape), v.reshape(self.shape)
        return float(np.einsum("fgxy,fxy,gxy->", self.mass, u, v))

    def sample(self, fn: gf.FieldFunction) -> gf.Array:
        u = np.zeros(self.shape).reshape(len(self.fields), -1)
        for field, values in fn(*self.points.reshape(2, -1)).items():
            u[self.fields.index(field)] = values
        return u.ravel()

    def _along(self, r: int, values: gf.Array) -> gf.Array:
        """The derivative along a (r = 0) or b (r = 1) of values shaped (..., a, b)."""
        derivative = self.lines[r].derivative
        return values @ derivative.T if r else derivative @ values

    def _response(self, load: gf.Array) -> gf.Array:
        """The state w for which inner(u, w) = Σ u·load."""
        return np.einsum("fgxy,gxy->fxy", self.inverse_mass, load).ravel()

    def _face(self, name: str) -> gf.Face:
        r, end = SIDES[name]
        line, nodes = self.lines[1 - r], self.points[_on(name)]
        outward = end * self.metrics[r][_on(name)]
        jacobian = np.hypot(*outward)
        return gf.Face(
            curve=lambda t: self.mapping(*((t, 0 * t + end) if r else (0 * t + end, t))),
            breakpoints=line.breakpoints,
            parameters=line.nodes,
            nodes=nodes,
            normals=outward / jacobian,
            weights=line.norm * jacobian,
            jacobian=jacobian,
            ports=self.physics.ports(*nodes, outward / jacobian),
            projection=line.projection,
        )


def _on(face: str) -> tuple:
    """The index of a face's nodes in an array shaped (..., a, b)."""
    r, end = SIDES[face]
    last = 0 if end < 0 else -1
    return (..., last) if r else (..., last, slice(None))


@gf.hookimpl
def glueframe_plugin() -> gf.Plugin:
    rates = {degree: degree for degree in (3, 2, 4, 5, 6)}
    sem = gf.Discretization(SpectralElements, rates, fewest_cells=lambda degree: 2)
    return gf.Plugin(api=1, discretizations={"sem": sem})
