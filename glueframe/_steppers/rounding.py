"""Users' times may have been float32, or sums and differences of others. No count hangs on that."""

#: Times that differ by less than this share of themselves are the same.
ROUNDING = 1e-6


def quotient(time: float, step: float) -> float:
    """time / step, as a whole number if it is one but for rounding."""
    ratio = time / step
    nearest = round(ratio, 0)
    return nearest if abs(ratio - nearest) <= ROUNDING * ratio else ratio
