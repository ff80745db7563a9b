"""The polynomials of `RungeKutta(6)` and `RungeKutta(8)`, found again.

Beyond the order, the coefficients c_j of P(z) = Σ c_j·zʲ/j! are free. They are chosen so that
|P| ≤ 1 on the left half of the largest ellipse of a given shape. That condition is convex in them,
so linear programs tell whether a size can be had, and bisection finds the largest.
"""

import sys
from itertools import product
from math import factorial

import numpy as np
from scipy.optimize import linprog

#: By order, the number of stages.
STAGES = {6: 10, 8: 12}
#: The real half-axis over the imaginary one: for central fluxes, and for upwind ones.
SHAPES = (1.0, 2.3)


def coefficients(order, shape, radius):
    """The free c_j of a polynomial that is stable on the half-ellipse, or None."""
    powers = np.arange(STAGES[order] + 1)
    angles = np.linspace(np.pi / 2, np.pi, 200)
    rim = shape * np.cos(angles) + 1j * np.sin(angles)
    z = radius * np.concatenate([1j * np.linspace(0.12, 1, 150), rim])
    terms = z[:, None] ** powers / np.array([factorial(j) for j in powers])
    fixed, free = terms[:, : order + 1].sum(axis=1), terms[:, order + 1 :]
    # P is damped a little, by a margin that shrinks towards 0 as its error does.
    size = np.abs(free[:, 0])
    bound, c = 1 - 1e-4 * np.minimum(size, 10), np.ones(len(free.T))
    rows, limits = [], []
    for _ in range(60):  # Each round cuts the unit circle by its tangent nearest to each P(z).
        values = fixed + free @ c
        if (np.abs(values) - bound <= 1e-5 * size).all():
            return c
        turn = np.exp(-1j * np.angle(values))
        rows.append((turn[:, None] * free).real / size[:, None])
        limits.append((bound - (turn * fixed).real) / size)
        best = linprog(-np.eye(len(c))[0], np.vstack(rows), np.concatenate(limits), bounds=(0, 1.5))
        if not best.success:
            return None
        c = best.x
    return None


print("| order | stages | real axis | imaginary axis | error a radian, a quarter up | free c_j |")
print("|---" * 6 + "|")
for (order, stages), shape in product(STAGES.items(), SHAPES):
    low, high = 0.3 * stages, 0.7 * stages
    for _ in range(3 if "--quick" in sys.argv else 10):
        middle = (low + high) / 2
        low, high = (low, middle) if coefficients(order, shape, middle) is None else (middle, high)
    c, z = coefficients(order, shape, low), 0.25j * low
    value = sum(each * z**j / factorial(j) for j, each in enumerate([1] * (order + 1) + [*c]))
    error, free = abs((value - np.exp(z)) / z), ", ".join(f"{each:.9f}" for each in c)
    print(f"| {order} | {stages} | {shape * low:.2f} | {low:.2f} | {error:.0e} | {free} |")
