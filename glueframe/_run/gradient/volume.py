"""The part of a gradient that comes through integrals over a subdomain: of M, of C, and of σM."""

from collections.abc import Collection, Sequence
from typing import TypeAlias, cast

import attrs
import numpy as np
from scipy.sparse.csgraph import connected_components

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.contract.compiled import Products
from glueframe._core.contract.physics import Loss
from glueframe._operator.sampling import Quadrature, Sites
from glueframe._physics.gridded import GriddedModel
from glueframe._physics.members import loss_at
from glueframe._run.gradient.slopes import AnySlope, Gradients, slopes
from glueframe._run.gradient.sweep import TapedSweep
from glueframe._run.gradient.tape import CHANGE
from glueframe._run.gradient.transpose import odd_of

_Cells: TypeAlias = Indices | slice


@attrs.frozen(eq=False)
class _Gram:
    """The products of all pairs of some fields, in some cells."""

    fields: Indices
    cells: _Cells
    products: Products


class Volume:
    """The integrals of one rule, all of whose nodes have one physics.

    Args:
        offset: of the subdomain in a state.
        sigma: the sponges' σ at the nodes.
        by_sigma: whether the derivative by σ is wanted.

    Attributes:
        read: the models that its physics calls.
    """

    def __init__(
        self,
        rule: Quadrature,
        offset: int,
        sweep: TapedSweep,
        models: Collection[GriddedModel],
        sigma: Array,
        by_sigma: bool,
    ) -> None:
        [self._sites], self._weights, self._sigma = rule.sites, rule.weights, sigma
        mass, loss = (slopes(rule.sites, models, q) for q in (_coefficients, _loss_coefficients))
        self.read = {model for slope in mass + loss for model in slope.models}
        self._mass, self._loss = _nonzero(mass), _nonzero(loss)
        odd, (x, y) = odd_of(sweep.problem.operator), self._sites.points[:, :1]
        self._signs = np.where(odd[offset + rule.unknowns[0, 0]], -1.0, 1.0)
        self._patterns = np.asarray(self._sites.physics.material(x, y).patterns, float)

        def gram(fields: Indices, blend: tuple[float, float], cells: _Cells = slice(None)) -> _Gram:
            unknowns = offset + rule.unknowns[cells][..., fields]
            terms = [(k, *divmod(k, len(fields)), *blend) for k in range(len(fields) ** 2)]
            sums = np.zeros((len(terms), len(unknowns), len(rule.basis)), sweep.problem.dtype)
            return _Gram(fields, cells, Products([rule.basis], [unknowns], terms, sums))

        sets, local = _sets((self._patterns != 0).sum(axis=0) > 0), sweep.blends.within_kind
        changing = _among(sets, _touched(self._patterns, self._mass))
        self._changes, self._losses, self._sponges = [gram(f, CHANGE) for f in changing], [], []
        if self._loss:
            self._loss_patterns = cast(Loss, loss_at(self._sites.physics, x, y)).patterns
            links = _touched(self._loss_patterns, self._loss)
            self._losses = [gram(fields, local) for fields in _among(_sets(links), links)]
        if len(layer := np.flatnonzero(sigma.any(axis=1))):
            self._sponges = [gram(f, local, layer) for f in (sets if by_sigma else changing)]

    @property
    def of_change(self) -> list[Products]:
        """What it sums with the adjoint of the change, by unknowns in the place of columns."""
        return [gram.products for gram in self._changes]

    @property
    def of_state(self) -> list[Products]:
        """Likewise with the adjoint of the state."""
        return [gram.products for gram in self._losses + self._sponges]

    def finish(self, dt: float, gradients: Gradients) -> Array:
        """Add to the gradients, and give the derivative by σ at each node."""
        by_sigma = np.zeros(self._weights.shape)
        if self._changes or self._sponges:
            coefficients = _coefficients(self._sites).reshape(-1, *by_sigma.shape)
            by_coefficient = np.zeros(coefficients.shape)
            for gram in self._changes + self._sponges:
                patterns, cells = self._patterns[:, gram.fields[:, None], gram.fields], gram.cells
                mass = _inverse(np.tensordot(patterns, coefficients[:, cells], (0, 0)))
                integrand = self._integrand(gram)
                if gram in self._sponges:
                    by_sigma[cells] -= dt * (mass * integrand).sum(axis=(0, 1))
                    integrand *= dt * self._sigma[cells]
                # −dM is M·d(M⁻¹)·M.
                sandwich = _product(_product(mass, integrand), mass)
                by_coefficient[:, cells] += np.tensordot(patterns, sandwich, 2)
            for slope in self._mass:
                slope.pull_back(by_coefficient.reshape(len(coefficients), -1), gradients)
        for gram in self._losses:
            patterns = self._loss_patterns[:, gram.fields[:, None], gram.fields]
            by_loss = -dt * np.tensordot(patterns, self._integrand(gram), 2)
            for slope in self._loss:
                slope.pull_back(by_loss.reshape(len(patterns), -1), gradients)
        return by_sigma

    def _integrand(self, gram: _Gram) -> Array:
        """Shaped (fields, fields, cells, nodes of a cell)."""
        weights = self._signs[gram.fields, None, None, None] * self._weights[gram.cells]
        return gram.products.sums.reshape(len(gram.fields), -1, *weights.shape[2:]) * weights


def _coefficients(sites: Sites) -> Array:
    """Those of M⁻¹, shaped (terms, points)."""
    return _spread(sites.physics.material(*sites.points).coefficients, sites)


def _loss_coefficients(sites: Sites) -> Array:
    loss = getattr(sites.physics, "loss", None)
    found = loss(*sites.points) if callable(loss) else None
    return _spread(np.empty((0, 1)) if found is None else found.coefficients, sites)


def _spread(coefficients: Array, sites: Sites) -> Array:
    return np.broadcast_to(coefficients, (len(coefficients), sites.points.shape[1]))


def _nonzero(found: Sequence[AnySlope]) -> list[AnySlope]:
    return [slope for slope in found if slope.touched.any()]


def _touched(patterns: Array, found: Sequence[AnySlope]) -> Mask:
    """The entries of a matrix that change with a model."""
    terms = np.any([np.zeros(len(patterns), bool), *(s.touched for s in found)], axis=0)
    return (patterns[terms] != 0).sum(axis=0) > 0


def _sets(links: Mask) -> list[Indices]:
    """The sets of fields that a matrix joins."""
    count, labels = connected_components(links, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _among(sets: Sequence[Indices], links: Mask) -> list[Indices]:
    return [fields for fields in sets if links[np.ix_(fields, fields)].any()]


def _inverse(matrices: Array) -> Array:
    """Of matrices along the first two axes."""
    return 1 / matrices if len(matrices) == 1 else np.linalg.inv(matrices.T).T


def _product(left: Array, right: Array) -> Array:
    return left * right if len(left) == 1 else (right.T @ left.T).T
