"""The mass matrices as a kernel reads them, with the loss, and the inner product that they make.

Where the material is uniform within a cell, its mass matrix is M times the Gram matrix of its
polynomials, and the two are inverted apart. We call such a chunk separable. All chunks are, unless
the material varies within some cell; then only the plain ones are treated so.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import glueframe as gf
import glueframe_kernels as gk
from glueframe_dg._kernel import energy
from glueframe_dg._kernel.form import Form
from glueframe_dg._kernel.tables import Tables, table
from glueframe_dg._mesh.determinants import determinant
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
            values = np.moveaxis(loss.coefficients(rule.cells, rule.xy), 2, 0)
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

        def inverses(cells: gf.Indices) -> gf.Array:
            inverse, loss = (
                np.tensordot(self.elements.uniform(terms, cells), terms.patterns, 1)
                for terms in (filling.material, filling.loss)
            )
            found = []
            for own, *_ in form.blocks:
                m, c = inverse[:, own[:, None], own], loss[:, own[:, None], own]
                found.append(np.linalg.solve(np.eye(len(own)) + shift * m @ c, m))
            return np.hstack([each.reshape(len(cells), -1) for each in found])

        tables = {"material": self._pointwise(len(form.patterns), -1, inverses)}
        if self._separable < self.ordering.chunks:
            tables["factors"] = self._factors(form, shift)
        return tables

    def inner(self, u: gf.Array, v: gf.Array) -> float:
        sums, end = np.empty((self.ordering.chunks, LANES)), self.ordering.padded_end
        u, v = np.ascontiguousarray(u), np.ascontiguousarray(v)
        self._inner.run(u=u, v=v, u_end=end(u), v_end=end(v), sums=sums)
        return float(sums.sum())

    @cached_property
    def _inner(self) -> Any:
        masses = np.linalg.inv(np.tensordot(self.tables["material"].mT, self.form.patterns, 1))
        return gk.kernel(energy.inner, self.form, lanes=LANES).given(
            masses=np.ascontiguousarray(masses[..., *np.transpose(self.form.coupled)].mT),
            factors=self.tables["factors"],
            plain=self.ordering.first_general,
            whole=len(self.ordering.order) // LANES,
            modes=self.ordering.modes,
        )

    @cached_property
    def _separable(self) -> int:
        return self.ordering.first_general if self.elements.varying.any() else self.ordering.chunks

    def _pointwise(self, terms: int, power: int, fn: Callable[[gf.Indices], gf.Array]) -> gf.Array:
        def scaled(cells: gf.Indices) -> gf.Array:
            area = determinant(self.elements.central_jacobian(cells))
            return fn(cells) * np.where(self.ordering.plain[cells], area, 1)[:, None] ** power

        return table(self.ordering, 0, self._separable, (terms,), scaled)

    def _integrated(
        self, first: int, shape: tuple[int, ...], fn: Callable[[Cubature], gf.Array]
    ) -> gf.Array:
        def values(cells: gf.Indices) -> gf.Array:
            distinct, repeat = np.unique(cells, return_inverse=True)
            found = np.empty((len(distinct), *shape))
            for rule in self.elements.cubatures(distinct):
                found[np.searchsorted(distinct, rule.cells)] = fn(rule)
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
                matrix += shift * self.elements.filling.loss.matrix(rule.cells, rule.xy)
            masses = (rule.mass(matrix[..., own[:, None], own]) for own, *_ in form.blocks)
            return np.hstack([_factored(each, form.symmetric) for each in masses])

        entries = sum(triangular(modes * copies.shape[1]) for copies in form.blocks)
        return self._integrated(first, (entries * (1 if form.symmetric else 2),), factors)


def triangular(n: int) -> int:
    """The entries of a triangular matrix of order n."""
    return n * (n + 1) // 2


def _factored(matrices: gf.Array, symmetric: bool) -> gf.Array:
    """L of L·Lᵀ, or else L and then U of L·Uᵀ: lower cells by rows, with the diagonal inverted.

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
