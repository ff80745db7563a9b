"""A user's own coefficients: made into matrices, and checked."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legder, legval
from scipy import sparse

import glueframe as gf

# Relative to the terms of an identity. Coefficients with 12 digits or more pass.
TOLERANCE = 1e-10

Matrices = tuple[gf.Array, gf.Array, gf.Array, gf.Array]


def printed(
    interior: Any, closure: Sequence[Any], weights: Any, spacings: Any, minus: Sequence[Any] | None
) -> Matrices:
    """Nodes, norm, D⁺ and D⁻ on a long line whose far end mirrors the near one."""
    if isinstance(interior, Mapping):
        w = max(map(abs, interior), default=0)
        interior = [interior.get(offset, 0) for offset in range(-w, w + 1)]
    stencil = _numbers("interior", interior, 1)
    if len(stencil) % 2 == 0 or len(stencil) < 3:
        raise gf.GlueframeError(
            f"an operator's interior must be a whole centred stencil, such as [-1/2, 0, 1/2], or "
            f"map offsets to coefficients, such as {{0: -3/2, 1: 2, 2: -1/2}}, not {interior!r}"
        )
    weights, spacings = _numbers("weights", weights, 1), _numbers("spacings", spacings, 1)
    rows = [_rows("closure", closure), [] if minus is None else _rows("minus", minus)]
    half = max(map(len, [weights, spacings, *rows, *rows[0], *rows[1]])) + 2 * len(stencil)
    n, w = 2 * half + 1, len(stencil) // 2
    norm = np.concatenate([weights, np.ones(n - 2 * len(weights)), weights[::-1]])
    gaps = np.concatenate([[0], spacings, np.ones(n - 1 - 2 * len(spacings)), spacings[::-1]])
    _require_positive(norm)

    def near(stencil: gf.Array, rows: list[gf.Array]) -> gf.Array:
        matrix = np.sum([c * np.eye(n, k=j - w) for j, c in enumerate(stencil)], axis=0)
        for i, row in enumerate(rows):
            matrix[i] = np.pad(row, (0, n - len(row)))
        return matrix

    forward = near(stencil, rows[0])
    if minus is not None:
        backward = near(-stencil[::-1], rows[1])
    elif np.allclose(stencil, -stencil[::-1], rtol=0, atol=TOLERANCE):
        backward = forward
    else:
        backward = _dual(np.concatenate([norm[:half], np.ones(half + 1)]), forward)
    pair = [
        np.vstack([own[: half + 1], -other[:half][::-1, ::-1]])
        for own, other in ((forward, backward), (backward, forward))
    ]
    return gaps.cumsum(), norm, pair[0], pair[1]


def checked(nodes: Any, norm: Any, plus: Any, minus: Any) -> Matrices:
    """The same as dense arrays, with the rounding taken out of the summation-by-parts identity."""
    x = _numbers("nodes", nodes, 1)
    if len(x) < 2 or (np.diff(x) <= 0).any():
        raise gf.GlueframeError("an operator's nodes must be two or more, and must increase")
    norm = _numbers("norm", norm, 1, 2)
    if norm.ndim == 2:
        if np.count_nonzero(norm) > np.count_nonzero(np.diag(norm)):
            raise gf.GlueframeError(
                "an operator's norm must be diagonal: with any other, the energy identity fails on "
                "curved grids and in varying materials"
            )
        norm = np.diag(norm)
    plus = _numbers("plus", plus, 2)
    minus = plus if minus is None else _numbers("minus", minus, 2)
    if not (norm.shape == x.shape and plus.shape == minus.shape == 2 * x.shape):
        raise gf.GlueframeError(
            f"an operator on {len(x)} nodes needs {len(x)} weights and derivatives shaped "
            f"{2 * x.shape}, not {len(norm)} weights, {plus.shape} and {minus.shape}"
        )
    _require_positive(norm)
    _require_end_nodes(x, norm, plus, minus)
    central = np.allclose(plus, minus, rtol=0, atol=TOLERANCE * abs(plus).max())
    _require_derivatives(x, {"D": plus} if central else {"D⁺": plus, "D⁻": minus})
    dual = _dual(norm, plus)
    miss = abs(norm[:, None] * (minus - dual))
    if miss.max() > TOLERANCE * abs(norm[:, None] * plus).max():
        i, j = np.argwhere(miss > 0.999 * miss.max())[0]
        identity = "H·D + (H·D)ᵀ" if central else "H·D⁻ + (H·D⁺)ᵀ"
        raise gf.GlueframeError(
            f"the operator does not sum by parts: {identity} = diag(−1, 0, …, 0, 1) fails by "
            f"{miss[i, j]:.1e} in row {i}, column {j}; check the weights and rows {i} and {j}"
            + (", or give D⁻ too if this is one of a dual pair" if central else "")
        )
    return (x, norm, (plus + dual) / 2, (plus + dual) / 2) if central else (x, norm, plus, dual)


def inexactness(x: gf.Array, derivative: gf.Array, degree: int) -> gf.Array:
    """Each row's relative error on a polynomial that is scaled to the nodes that the row takes."""
    errors = []
    for at, row in zip(x, derivative, strict=True):
        used = np.append(x[row != 0], at)
        scale, basis = 2 / (np.ptp(used) or 1), np.eye(degree + 1)[degree]
        s = scale * (used - used.min()) - 1
        miss = row[row != 0] @ legval(s[:-1], basis) - scale * legval(s[-1], legder(basis))
        errors.append(abs(miss) / (abs(row).sum() or 1))
    return np.array(errors)


def _dual(norm: gf.Array, plus: gf.Array) -> gf.Array:
    """The one D⁻ that sums by parts with D⁺."""
    ends = np.diag(np.concatenate([[-1], np.zeros(len(norm) - 2), [1]]))
    return (ends - plus.T * norm) / norm[:, None]


def _require_derivatives(x: gf.Array, named: Mapping[str, gf.Array]) -> None:
    identities = [f"{name}·{rule}" for rule in ("1 = 0", "x = 1") for name in named]
    misses = np.transpose([inexactness(x, d, degree) for degree in (0, 1) for d in named.values()])
    if misses.max() > TOLERANCE:
        row, which = np.argwhere(misses > TOLERANCE)[0]
        raise gf.GlueframeError(
            f"the operator is not a derivative: {identities[which]} fails in row {row}, by "
            f"{misses[row, which]:.1e} of its terms; check that row, the nodes and the weights, "
            "give 12 digits or more, and give the rows of D, not those of Q = H·D"
        )


def _require_end_nodes(x: gf.Array, norm: gf.Array, plus: gf.Array, minus: gf.Array) -> None:
    """Without them a sound operator has H·D⁻ + (H·D⁺)ᵀ = r rᵀ − l lᵀ, where l and r extrapolate."""
    ends = norm[:, None] * minus + plus.T * norm
    size = abs(ends).max()
    two = np.linalg.matrix_rank(ends, 1e3 * TOLERANCE * size) == 2
    extrapolates = abs(ends - np.diag(np.diag(ends))).max() > 1e-3 * size
    if two and extrapolates and norm.sum() > (1 + 1e-6) * np.ptp(x):
        raise gf.GlueframeError(
            f"the operator has no node at one or both ends: its nodes span {np.ptp(x):.6g} of the "
            f"{norm.sum():.6g} that its weights do. It sums by parts with values that are "
            "extrapolated there, but a block takes its faces to be its first and last nodes. Give "
            "these matrices to gf.MatrixSubdomain, with the extrapolation as each face's matrix"
        )


def _require_positive(norm: gf.Array) -> None:
    if norm.min() <= 0:
        raise gf.GlueframeError(
            f"an operator's norm must be positive, but weight {norm.argmin()} is {norm.min():g}"
        )


def _rows(name: str, rows: Any) -> list[gf.Array]:
    rows = rows.toarray() if sparse.issparse(rows) else rows
    return [_numbers(f"rows of {name}", row, 1) for row in (rows if np.iterable(rows) else [rows])]


def _numbers(name: str, values: Any, *axes: int) -> gf.Array:
    try:
        array = np.array(values.toarray() if sparse.issparse(values) else values)
        real = array.astype(float) if array.dtype.kind in "iufO" else np.array(np.nan)
    except (TypeError, ValueError):
        real = np.array(np.nan)
    if real.ndim not in axes or not np.isfinite(real).all():
        form = " or ".join(("a list", "a matrix")[each - 1] for each in axes)
        raise gf.GlueframeError(f"an operator's {name} must be {form} of finite real numbers")
    return real
