"""The largest eigenvalues of an operator that is known only by what it does to a vector."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from glueframe._core.contract.arrays import Array
from glueframe._core.errors import CompatibilityError

Linear: TypeAlias = Callable[[Array], Array]
Inner: TypeAlias = Callable[[Array, Array], float]


def norm_of(u: Array, inner: Inner) -> float:
    """Refuses one of zero, or one that is not finite."""
    size = math.sqrt(inner(u, u))
    if not 0 < size < math.inf:
        raise CompatibilityError(f"the operator takes noise to a state of norm {size}")
    return size


def normalise(u: Array, inner: Inner) -> float:
    """Divide a vector by its norm, and give that."""
    u /= (size := norm_of(u, inner))
    return size


def growths(apply: Linear, inner: Inner, u: Array, products: int) -> list[float]:
    """The power method: the factor by which each product makes u grow, and turns it, in place.

    They tend to the spectral radius, or swing about it, and u to the modes that have it.
    """
    normalise(u, inner)
    found = []
    for _ in range(products):
        u[:] = apply(u)
        found.append(normalise(u, inner))
    return found


def lanczos(apply: Linear, inner: Inner, u: Array) -> Iterator[tuple[float, float]]:
    """The entries on and below the diagonal of a self-adjoint operator's tridiagonal form.

    The start u has a norm of 1. The entries end if it lies in a subspace that has been exhausted.
    """
    before, below, largest = np.zeros_like(u), 0.0, 0.0
    while True:
        before *= -below
        before += apply(u)
        before -= (diagonal := inner(u, before)) * u
        yield diagonal, (below := math.sqrt(inner(before, before)))
        if below <= 1e-8 * (largest := max(largest, below)):
            return
        before /= below
        before, u = u, before


def top_eigenvalue(entries: Iterable[tuple[float, float]]) -> float:
    """From the first entries of `lanczos`. It approaches the operator's from below."""
    diagonal, below = np.transpose([*entries])
    return float(eigvalsh_tridiagonal(diagonal, below[:-1])[-1])
