"""The operators' coefficients, from their accuracy conditions, in rational arithmetic."""

from fractions import Fraction
from math import comb

import numpy as np

from classical_families import FAMILIES
from rational import Exact, exact, solve


def central(order: int) -> Exact:
    """c_1 … c_q of the central difference of order 2q."""
    q = order // 2
    return exact(
        [
            Fraction((-1) ** (k + 1) * comb(order, q + k), k * comb(order, q))
            for k in range(1, q + 1)
        ]
    )


def closure(order: int) -> tuple[Exact, Exact]:
    """The first r weights of H, and the first r rows of Q, shaped (r, r + q).

    They solve Q·xᵏ = k·H·xᵏ⁻¹ for k ≤ q, with Q + Qᵀ zero but for −1 in its corner.
    """
    family, q = FAMILIES[order], order // 2
    r = family.rows
    rows = exact(np.zeros((r, r + q), dtype=int))
    rows[0, 0] = Fraction(-1, 2)
    for k, c in enumerate(central(order), start=1):
        for i in range(r - k, r):
            rows[i, i + k] = c

    powers = np.vander(np.arange(r + q), q + 1, increasing=True).astype(object)
    slopes = np.roll(powers, 1, axis=1) * np.arange(q + 1).astype(object)
    unknowns = [(i, j) for i in range(r) for j in range(i, r)]
    accuracy = np.zeros((r, q + 1, len(unknowns)), dtype=object)
    for n, (i, j) in enumerate(unknowns):
        if i == j:
            accuracy[i, :, n] = -slopes[i]
        else:
            accuracy[i, :, n], accuracy[j, :, n] = powers[j], -powers[i]
    chosen = np.eye(len(unknowns), dtype=object)[[unknowns.index(entry) for entry in family.free]]
    values = solve(
        np.vstack([chosen, accuracy.reshape(-1, len(unknowns))]),
        np.array([*family.free.values(), *-(rows @ powers).ravel()], dtype=object),
    )

    weights = np.empty(r, dtype=object)
    for (i, j), value in zip(unknowns, values, strict=True):
        if i == j:
            weights[i] = value
        else:
            rows[i, j], rows[j, i] = value, -value
    return weights, rows
