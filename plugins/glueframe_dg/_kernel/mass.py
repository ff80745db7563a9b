"""The mass matrices as a kernel reads them, with the loss, and the inner product that they make.

Where the material is uniform within a triangle, its mass matrix is M times the Gram matrix of its
polynomials, and the two are inverted apart. We call such a chunk separable. All chunks are, unless
the material varies within some triangle; then only the plain ones are treated so.
"""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np

import glueframe as gf
import glueframe_kernels as gk
from glueframe_dg._kernel.form import Form
from glueframe_dg._kernel.tables import Tables, table
from glueframe_dg._mesh.geometry import determinant
from glueframe_dg._scheme.elements import Cubature, Elements
from glueframe_dg._scheme.ordering import LANES, Ordering


@attrs.frozen(eq=False, slots=False)
class Masses:
    """The tables of one subdomain.

    material: (separable chunks, terms, LANES), the coefficients of M⁻¹. In a plain chunk the Gram
        matrix is the Jacobian J times the identity, and they are divided by J.
    loss: (separable chunks, terms, LANES), the coefficients of C, likewise multiplied by J.
    factors: (general chunks, entries, LANES): the triangular factors of the Gram matrix if the
        chunk is separable, or else of each block's mass matrix; see `_factored`.
    loss_grams: (other chunks, modes, modes, terms, LANES), ∫ φ_m c_k φ_n for each coefficient of C.
    """

    elements: Elements
    ordering: Ordering
    form: Form

    @cached_property
    def tables(self) -> Tables:
        elements, loss, modes = self.elements, self.elements.filling.loss, self.elements.modes

        def grams(rule: Cubature) -> gf.Array:
            values = np.moveaxis(loss.coefficients(rule.triangles, rule.xy), 2, 0)
            return np.stack([rule.gram(each) for each in values], axis=-1)

        terms = len(loss.patterns)
        return {
            "material": self._pointwise(
                len(self.form.patterns),
                -1,
                lambda k: elements.uniform(elements.filling.material, k),
            ),
            "loss": self._pointwise(terms, 1, lambda k: elements.uniform(loss, k)),
            "factors": self._factors(self.form, 0.0),
            "loss_grams": self._integrated(self._separable, (modes, modes, terms), grams),
        }

    def shifted(self, form: Form, shift: float) -> Tables:
        """Those of the tables that change when M + shift·C takes the place of M, in a drift."""
        filling = self.elements.filling

        def inverses(triangles: gf.Indices) -> gf.Array:
            inverse, loss = (
                np.tensordot(self.elements.uniform(terms, triangles), terms.patterns, 1)
                for terms in (filling.material, filling.loss)
            )
            found = []
            for own, *_ in form.blocks:
                m, c = inverse[:, own[:, None], own], loss[:, own[:, None], own]
                found.append(np.linalg.solve(np.eye(len(own)) + shift * m @ c, m))
            return np.hstack([each.reshape(len(triangles), -1) for each in found])

        tables = {"material": self._pointwise(len(form.patterns), -1, inverses)}
        if self._separable < self.ordering.chunks:
            tables["factors"] = self._factors(form, shift)
        return tables

    def inner(self, u: gf.Array, v: gf.Array) -> float:
        """Of two states shaped (chunks, modes, fields, LANES), with the very matrices above."""
        plain = self.ordering.first_general
        total = self._weighted(u[:plain], v[:plain], slice(plain))
        if plain < len(u):
            left = self._roots(u[plain:])
            right = left if v is u else self._roots(v[plain:])
            if self._separable == plain:
                return total + float(sum(map(np.vdot, left, right)))
            (a,), (b,) = left, right
            total += self._weighted(np.moveaxis(a, 0, 2), np.moveaxis(b, 0, 2), slice(plain, None))
        return total

    @cached_property
    def _separable(self) -> int:
        return self.ordering.first_general if self.elements.varying.any() else self.ordering.chunks

    def _pointwise(self, terms: int, power: int, fn: Callable[[gf.Indices], gf.Array]) -> gf.Array:
        def scaled(triangles: gf.Indices) -> gf.Array:
            plain = self.ordering.position[triangles] < LANES * self.ordering.first_general
            area = determinant(self.elements.centres(triangles)[1])
            return fn(triangles) * np.where(plain, area, 1)[:, None] ** power

        return table(self.ordering, 0, self._separable, (terms,), scaled)

    def _integrated(
        self, first: int, shape: tuple[int, ...], fn: Callable[[Cubature], gf.Array]
    ) -> gf.Array:
        def values(triangles: gf.Indices) -> gf.Array:
            distinct, repeat = np.unique(triangles, return_inverse=True)
            found = np.empty((len(distinct), *shape))
            for rule in self.elements.cubatures(distinct):
                found[np.searchsorted(distinct, rule.triangles)] = fn(rule)
            return found[repeat]

        return table(self.ordering, first, self.ordering.chunks, shape, values)

    def _factors(self, form: Form, shift: float) -> gf.Array:
        modes, first = self.elements.modes, self.ordering.first_general
        if self._separable > first:
            return self._integrated(
                first, (triangular(modes),), lambda r: _factored(r.gram(), True)
            )

        def factors(rule: Cubature) -> gf.Array:
            matrix = self.elements.material(rule)
            if shift:
                matrix += shift * self.elements.filling.loss.matrix(rule.triangles, rule.xy)
            masses = (rule.mass(matrix[..., own[:, None], own]) for own, *_ in form.blocks)
            return np.hstack([_factored(each, form.symmetric) for each in masses])

        entries = sum(triangular(modes * copies.shape[1]) for copies in form.blocks)
        return self._integrated(first, (entries * (1 if form.symmetric else 2),), factors)

    def _weighted(self, u: gf.Array, v: gf.Array, chunks: slice) -> float:
        return float(
            sum(
                np.vdot(np.einsum("cml,cml->cl", u[:, :, f], v[:, :, g]), mass[chunks])
                for (f, g), mass in self._pointwise_mass.items()
            )
        )

    @cached_property
    def _pointwise_mass(self) -> dict[tuple[int, int], gf.Array]:
        """The entries of the inverse of `material` that are not always zero: (chunks, LANES)."""
        entries = {}
        for copies in self.form.blocks:
            patterns = self.form.patterns[:, copies[0, :, None], copies[0]]
            mass = np.linalg.inv(np.tensordot(self.tables["material"].mT, patterns, 1))
            for fields in copies:
                for i, j in np.ndindex(mass.shape[2:]):
                    entries[fields[i], fields[j]] = np.ascontiguousarray(mass[..., i, j])
        return entries

    def _roots(self, u: gf.Array) -> list[gf.Array]:
        """Lᵀ·u on the general chunks, for each factor L: (copies, chunks, its rows, LANES)."""
        roots, start, kernel = [], 0, gk.kernel(_transposed_product, lanes=LANES)
        apart = self._separable > self.ordering.first_general
        for copies in [np.arange(self.form.fields)[:, None]] if apart else self.form.blocks:
            rows = np.moveaxis(u[:, :, copies], 2, 0).reshape(len(copies), len(u), -1, LANES).copy()
            kernel.task(factors=self.tables["factors"], start=start, rows=rows)(0)
            start += triangular(rows.shape[2])
            roots.append(rows)
        return roots


def _transposed_product(code: gk.Code) -> None:
    """rows = Lᵀ·rows, where L begins at the entry `start` of each chunk's factors."""
    rows = code.array("rows", None, None, None, LANES).vectors()
    factors = code.array("factors", None, None, LANES).vectors()
    for chunk in code.range(0, rows.shape[1]):
        for copy in code.range(0, rows.shape[0]):
            own = rows.at(copy, chunk)
            for i in code.range(0, rows.shape[2]):
                row, value = factors.at(chunk, code.integer("start") + (i * (i + 1) >> 1)), own[i]
                for n in code.range(0, i):
                    own[n] += row[n] * value
                own[i] = value / row[i]


def triangular(n: int) -> int:
    """The entries of a triangular matrix of order n."""
    return n * (n + 1) // 2


def _factored(matrices: gf.Array, symmetric: bool) -> gf.Array:
    """L of L·Lᵀ, or else L and then U of L·Uᵀ: lower triangles by rows, with the diagonal inverted.

    A matrix whose symmetric part is positive definite needs no pivoting.
    """
    size = matrices.shape[1]
    if symmetric:
        factors = [np.linalg.cholesky(matrices)]
    else:
        both = matrices.copy()
        for k in range(size):
            both[:, k, k] **= 0.5
            both[:, k + 1 :, k] /= both[:, k, k, None]
            both[:, k, k + 1 :] /= both[:, k, k, None]
            both[:, k + 1 :, k + 1 :] -= both[:, k + 1 :, k, None] * both[:, None, k, k + 1 :]
        factors = [both, both.mT.copy()]
    for factor in factors:
        factor[:, range(size), range(size)] **= -1
    return np.hstack([factor[:, *np.tril_indices(size)] for factor in factors])
