"""Checked matrices, taken apart into an interior stencil and two ends."""

from typing import Any

import numpy as np

import glueframe as gf
from glueframe_sbp._line._difference import Difference
from glueframe_sbp._line._given import TOLERANCE, inexactness
from glueframe_sbp._line._waves import symbol


def parts(x: gf.Array, norm: gf.Array, plus: gf.Array, minus: gf.Array) -> dict[str, Any]:
    """The attributes of an operator. One without a repeating interior keeps its size."""
    n, middle = len(x), len(x) // 2
    h = norm[middle] if n % 2 else x[middle] - x[middle - 1]
    gaps, norm, pair = np.diff(x) / h, norm / h, h * np.array([plus, minus])
    degree = next(
        d - 1
        for d in range(n + 1)
        if d == n or max(inexactness(x, each, d).max() for each in (plus, minus)) > TOLERANCE
    )
    w = int(abs(np.flatnonzero(abs(pair[:, middle]).max(axis=0) > 1e-14) - middle).max())
    padded = np.pad(pair, [(0, 0), (0, 0), (n, n)])
    aligned = np.stack([padded[:, i, i : i + 2 * n + 1] for i in range(n)])
    m = _depth(abs(gaps - 1))
    r = max(_depth(abs(aligned - aligned[middle]).max(axis=(1, 2)) + abs(norm - 1)), w + m)
    if fixed := n < 2 * r + 2:
        r, w, m = middle, middle, (n - 1) // 2
    stencils, c = aligned[middle, :, n - w : n + w + 1], n if fixed else r + w
    plus_parts, minus_parts = (
        Difference(stencil, each[:r, :c], each[-r:, -c:])
        for stencil, each in zip(stencils, pair, strict=True)
    )
    return {
        "plus": plus_parts,
        "minus": minus_parts,
        "weights": (norm[:r], norm[-r:]),
        "spacings": (gaps[:m], gaps[n - 1 - m :]),
        "degree": degree,
        "order": degree if fixed else _order(stencils[0]),
        "band": 0.6 if fixed else _band(stencils[0]),
        "most_cells": n - 1 if fixed else None,
    }


def _depth(differences: gf.Array) -> int:
    """How far from the nearer end the last entry lies that is not zero."""
    odd = np.flatnonzero(differences > TOLERANCE)
    return int(np.minimum(odd + 1, len(differences) - odd).max(initial=0))


def _order(stencil: gf.Array) -> int:
    offsets = np.arange(len(stencil), dtype=float) - len(stencil) // 2
    terms = (stencil * offsets**power for power in range(2, len(stencil) + 1))
    inexact = (n for n, each in enumerate(terms, 1) if abs(each.sum()) > 1e-9 * abs(each).sum())
    return next(inexact, len(stencil) - 1)


def _band(stencil: gf.Array) -> float:
    """Up to where the stencil differentiates waves to 0.3%; but no less than 0.6."""
    k = np.arange(12, 41) / 20
    return float(k[np.cumprod(abs(symbol(stencil, k) / (1j * k) - 1) < 3e-3)[1:].sum()])
