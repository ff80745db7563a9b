"""The closure of a dual pair: the least error in waves at an end, for a given spectral radius."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import null_space

import glueframe as gf
from fitted_designs import Design
from fitted_end import End, Linearised, banded, corner_slopes
from fitted_errors import Waves

# Against an error of 1: the price of exceeding the design's radius by 1, and that of leaving the
# interior stencil. Without the second, a mode trapped in the closure can fall into the band.
EXCESS, RIDGE = 2.0, 1e-3
ITERATIONS = 120


def closure(stencil: gf.Array, design: Design) -> End:
    """By Levenberg and Marquardt's method, among the closures that are exact to the degree."""
    r, w = design.rows, design.width
    spacings = 1 - 0.5 * 0.3 ** np.arange(r - w)
    weights = np.concatenate([np.convolve(spacings, [0.5, 0.5])[:-1], np.ones(w)])
    plain = np.concatenate([weights, banded(stencil, r).ravel(), spacings])
    waves = Waves.of(stencil, design)
    ridge = RIDGE * np.eye(len(plain))

    def cost(end: End) -> Linearised:
        terms = [*waves.errors(end), *_excess(end, design), (ridge @ (end.vector - plain), ridge)]
        errors, slopes = map(np.concatenate, zip(*terms, strict=True))
        return errors, slopes

    end = _made_exact(End(stencil, r, plain), design.degree)
    (errors, slopes), damping = cost(end), 1e-1
    for _ in range(ITERATIONS):
        free = null_space(_inexactness(end, design.degree)[1], rcond=1e-9)
        normal = free.T @ (slopes.T @ slopes) @ free + damping * np.eye(free.shape[1])
        step = -free @ np.linalg.solve(normal, free.T @ (slopes.T @ errors))
        trial = _made_exact(end.moved(step), design.degree)
        found = cost(trial) if trial.weights.min() > 0 else None
        if found and found[0] @ found[0] < errors @ errors:
            end, (errors, slopes), damping = trial, found, damping / 3
        else:
            damping *= 4
    return end


def _inexactness(end: End, degree: int) -> Linearised:
    """H·(D f − f′) on the closure's rows, for both derivatives and each monomial f."""
    r, count = end.rows, end.rows + len(end.stencil) // 2
    (x, moves), (norm, *pair) = end.nodes(count), end.matrices(count)
    errors, slopes = [], []
    for n in range(degree + 1):
        monomial = np.polynomial.Polynomial.basis(n, domain=(0, r))
        f, df, ddf = (monomial.deriv(m)(x) for m in range(3))
        for q, by_corner in zip(pair, corner_slopes(r, f, f), strict=True):
            by_spacings = (q * df - np.diag(norm * ddf))[:r] @ moves
            errors.append((q @ f - norm * df)[:r])
            slopes.append(np.hstack([-np.diag(df[:r]), by_corner, by_spacings]))
    return np.concatenate(errors), np.vstack(slopes)


def _made_exact(end: End, degree: int) -> End:
    """The nearest exact closure on the same nodes."""
    errors, slopes = _inexactness(end, degree)
    slopes[:, end.rows * (end.rows + 1) :] = 0
    return end.moved(-np.linalg.lstsq(slopes, errors, rcond=1e-10)[0])


def _excess(end: End, design: Design) -> Iterator[Linearised]:
    """How far the singular values of D⁺ and D⁻, the frequencies at a wall, exceed the radius."""
    r = end.rows
    norm, *pair = end.matrices(r + 2 * design.width)
    for sign, q in zip((1, -1), pair, strict=True):
        left, values, right = np.linalg.svd(q / np.sqrt(np.outer(norm, norm)))
        for n in np.flatnonzero(values > design.radius):
            u, v = (each[:r] / np.sqrt(norm[:r]) for each in (left[:, n], right[n]))
            by_corner = np.outer(u, v) if sign > 0 else -np.outer(v, u)
            slope = [-values[n] * (u**2 + v**2) / 2, by_corner.ravel(), 0 * end.spacings]
            yield EXCESS * (values[[n]] - design.radius), EXCESS * np.concatenate(slope)[None]
