"""The part of a gradient that comes through integrals over a subdomain: of M, of C, and of σM."""

from collections.abc import Collection, Sequence
from typing import cast

import numpy as np
from scipy.sparse.csgraph import connected_components

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.contract.physics import Loss
from glueframe._physics.gridded import GriddedModel
from glueframe._physics.members import loss_at
from glueframe._run.gradient.contract import Quadrature, Sites
from glueframe._run.gradient.gram import Gram
from glueframe._run.gradient.slopes import Gradients, Slope, slopes
from glueframe._run.gradient.tape import Window


class Volume:
    """The integrals of one rule, all of whose nodes have one physics.

    Args:
        offset: of the subdomain in a state.
        odd: which of the system's unknowns are.
        sigma: the sponges' σ at the nodes.
        by_sigma: whether the derivative by σ is wanted.

    Attributes:
        read: the models that its physics calls.
    """

    def __init__(
        self,
        rule: Quadrature,
        offset: int,
        odd: Mask,
        models: Collection[GriddedModel],
        sigma: Array,
        by_sigma: bool,
    ) -> None:
        [self._sites], self._weights = rule.sites, rule.weights
        mass, loss = (slopes(rule.sites, models, q) for q in (_coefficients, _loss_coefficients))
        self.read = {slope.reading.model for slope in mass + loss}
        self._mass, self._loss = _nonzero(mass), _nonzero(loss)
        unknowns, (x, y) = rule.unknowns + offset, self._sites.points[:, :1]
        self._signs = np.where(odd[unknowns[0, 0]], -1.0, 1.0)
        self._patterns = np.asarray(self._sites.physics.material(x, y).patterns, float)

        changing = _touched(self._patterns, self._mass)
        sets = _sets(self._patterns.any(axis=0))
        self._changes = [
            (f, Gram(rule.basis, unknowns[..., f])) for f in sets if changing[np.ix_(f, f)].any()
        ]
        self._losses: list[tuple[Indices, Gram]] = []
        if self._loss:
            self._loss_patterns = np.asarray(
                cast(Loss, loss_at(self._sites.physics, x, y)).patterns
            )
            links = _touched(self._loss_patterns, self._loss)
            lossy = [f for f in _sets(links) if links[np.ix_(f, f)].any()]
            self._losses = [(f, Gram(rule.basis, unknowns[..., f])) for f in lossy]
        self._sigma = sigma
        self._layer = np.flatnonzero(self._sigma.any(axis=1))
        damped = (sets if by_sigma else [f for f, _ in self._changes]) * bool(len(self._layer))
        self._sponges = [(f, Gram(rule.basis, unknowns[self._layer][..., f])) for f in damped]

    @property
    def grams(self) -> list[Gram]:
        return [gram for _, gram in self._changes + self._losses + self._sponges]

    @property
    def local(self) -> bool:
        """Whether it reads `Window.of_state`."""
        return bool(self._losses or self._sponges)

    def add(self, window: Window) -> None:
        self.add_change(window)
        for _, gram in self._losses + self._sponges:
            gram.add(window.of_state, window.forward, window.within_kind)

    def add_change(self, window: Window) -> None:
        for _, gram in self._changes:
            gram.add(window.of_change, window.forward, window.change)

    def finish(self, dt: float, gradients: Gradients) -> Array:
        """Add to the gradients, and give the derivative by σ at each node."""
        shape, by_sigma = self._weights.shape, np.zeros(self._weights.shape)
        if self._changes or self._sponges:
            coefficients = _coefficients(self._sites).reshape(-1, *shape)
            by_coefficient = np.zeros(coefficients.shape)
            terms = [(f, gram, slice(None), None) for f, gram in self._changes]
            for f, gram, cells, sigma in terms + [
                (f, gram, self._layer, self._sigma[self._layer]) for f, gram in self._sponges
            ]:
                patterns = self._patterns[:, f[:, None], f]
                mass = _inverse(np.tensordot(patterns, coefficients[:, cells], (0, 0)))
                products = self._integrand(f, gram, cells)
                if sigma is not None:
                    by_sigma[cells] -= dt * (mass * products).sum(axis=(0, 1))
                    products *= dt * sigma
                # −dM is M·d(M⁻¹)·M.
                sandwich = _product(_product(mass, products), mass)
                by_coefficient[:, cells] += np.tensordot(patterns, sandwich, 2)
            for slope in self._mass:
                slope.pull_back(by_coefficient.reshape(len(coefficients), -1), gradients)
        if self._losses:
            by_coefficient = -dt * sum(
                np.tensordot(self._loss_patterns[:, f[:, None], f], self._integrand(f, gram), 2)
                for f, gram in self._losses
            )
            for slope in self._loss:
                slope.pull_back(np.reshape(by_coefficient, (-1, self._weights.size)), gradients)
        return by_sigma

    def _integrand(
        self, fields: Indices, gram: Gram, cells: Indices | slice = slice(None)
    ) -> Array:
        return gram.at_nodes() * (self._signs[fields, None, None, None] * self._weights[cells])


def _coefficients(sites: Sites) -> Array:
    """Those of M⁻¹, shaped (terms, points)."""
    return _spread(sites.physics.material(*sites.points).coefficients, sites)


def _loss_coefficients(sites: Sites) -> Array:
    found = loss_at(sites.physics, *sites.points)
    return _spread(np.empty((0, 1)) if found is None else found.coefficients, sites)


def _spread(coefficients: Array, sites: Sites) -> Array:
    return np.broadcast_to(coefficients, (len(coefficients), sites.points.shape[1]))


def _nonzero(found: Sequence[Slope]) -> list[Slope]:
    return [slope for slope in found if slope.values.any()]


def _touched(patterns: Array, found: Sequence[Slope]) -> Mask:
    """The entries of a matrix that change with a model."""
    terms = np.any([np.zeros(len(patterns), bool), *(s.values.any(axis=1) for s in found)], axis=0)
    return patterns[terms].any(axis=0)


def _sets(links: Mask) -> list[Indices]:
    """The sets of fields that a matrix joins."""
    count, labels = connected_components(links, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _inverse(matrices: Array) -> Array:
    """Of matrices along the first two axes."""
    return 1 / matrices if len(matrices) == 1 else np.linalg.inv(matrices.T).T


def _product(left: Array, right: Array) -> Array:
    return left * right if len(left) == 1 else (right.T @ left.T).T
