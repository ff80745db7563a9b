"""stable_dt() on Kozdon and Wilcox's cases: over a long run, and against the true limit.

The limit is found by bisection, with no help from glueframe's own estimate: a step is too long if
the time stepper's polynomial, applied to noise a few hundred times, doubles its energy.
"""

import argparse

import numpy as np

import glueframe as gf
from paper_problem import CASES, build


def grows(system: gf.System, u: gf.Array, dt: float) -> bool:
    start = system.energy(u)
    for _ in range(40):
        for _ in range(10):
            # Horner's rule for 1 + z + z²/2 + z³/6 + z⁴/24 + z⁵/200, with z = dt·A.
            term = u
            for ratio in (24 / 200, 1 / 4, 1 / 3, 1 / 2, 1):
                term = u + ratio * dt * system.rhs(0.0, term)
            u = term
        if system.energy(u) > 2 * start:
            return True
    return False


def true_limit(system: gf.System, u: gf.Array) -> float:
    stable, unstable = system.stable_dt() / 2, system.stable_dt() * 2
    while unstable > 1.01 * stable:
        middle = np.sqrt(stable * unstable)
        stable, unstable = (stable, middle) if grows(system, u, middle) else (middle, unstable)
    return unstable


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--orders", type=int, nargs="+", choices=(4, 6, 8, 10), default=[4, 6, 8, 10])
parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
parser.add_argument("--steps", type=int, default=20_000)
parser.add_argument("--quick", action="store_true", help="one small case, to see that it runs")
options = parser.parse_args()
if options.quick:
    options.steps, options.orders, options.cases = 100, [4], ["conforming"]

print("| case | order | stable_dt | / true limit | energy at the end / start |")
print("|---|---|---|---|---|")
for case in options.cases:
    for order in options.orders:
        system = build(case, order, 64)
        u = np.random.default_rng(0).standard_normal(system.size)
        dt = system.stable_dt()
        left = system.energy(system.solve(u, options.steps * dt).state) / system.energy(u)
        share = dt / true_limit(system, u)
        print(f"| {case} | {order} | {dt:.2e} | {share:.2f} | {left:.1e} |", flush=True)
