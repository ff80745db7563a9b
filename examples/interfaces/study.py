"""Print the tables of docs/interfaces.md.

python examples/interfaces/study.py
"""

import argparse
import functools
import math
import sys
import time
from pathlib import Path

import attrs
import numpy as np

import glueframe as gf
from exchanged import ExchangedAcoustic
from glueframe_sbp import Block
from layouts import HALVES, LAYOUTS, MEDIUM, PAIRINGS, Layout, reparameterised, slipped, step_alone
from reflection import INTERFACES, reflection

sys.path.append(str(Path(__file__).parents[1] / "paper"))
import paper_problem

ANNULI = LAYOUTS["annuli, each joined to itself"]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: object) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def identity(system: gf.System) -> str:
    u = np.random.default_rng(0).standard_normal(system.size)
    rate = system.rhs(0.0, u)
    scale = math.sqrt(system.inner(u, u) * system.inner(rate, rate))
    return f"{abs(system.inner(u, rate) + system.dissipation(u)) / scale:.0e}"


def measure(layout: Layout, pairing: str, q: int, refinement: int, medium: object) -> tuple:
    """The system and its error. Half the stable step keeps the error of time stepping out."""
    system = layout.couple(layout.subdomains(pairing, q, refinement, (medium, medium)))
    return system, layout.error(system, system.stable_dt() / 2)


def layout_row(
    name: str, layout: Layout, pairing: str, qs: list[int], fine: int, medium=MEDIUM
) -> None:
    columns = []
    for q in qs:
        coarse, before = measure(layout, pairing, q, fine // 2, medium)
        _, error = measure(layout, pairing, q, fine, medium)
        rate, ratio = math.log2(before / error), "–"
        if layout.conforming:
            methods = set(pairing.split("-"))
            errors = [conforming_error(layout.conforming, each, q, fine) for each in methods]
            ratio = f"{error / max(errors):.2f}"
        flagged = f"{rate:.2f}" if rate >= q + 0.8 else f"**{rate:.2f}**"
        step = coarse.stable_dt() / step_alone(coarse)
        columns.append((q, identity(coarse), f"{error:.1e}", flagged, ratio, f"{step:.2f}"))
    row(name, pairing, *(", ".join(map(str, each)) for each in zip(*columns, strict=True)))


_conforming_errors: dict[tuple, float] = {}


def conforming_error(layout: Layout, method: str, q: int, refinement: int) -> float:
    key = (id(layout), method, q, refinement)
    if key not in _conforming_errors:
        _conforming_errors[key] = measure(layout, f"{method}-{method}", q, refinement, MEDIUM)[1]
    return _conforming_errors[key]


def paper_row(order: int, sizes: list[int]) -> None:
    errors = []
    for n in sizes:
        left = Block(paper_problem.left_map, (n // 2, n), order, MEDIUM)
        right = Block(reparameterised, (n + 1, 2 * n + 1), order, MEDIUM)
        system = paper_problem.couple({"left": left, "right": right})
        errors.append(paper_problem.error(system))
    row(
        f"the paper's, reparameterised, N = {', '.join(map(str, sizes))}",
        "SBP-SBP",
        order // 2,
        identity(system),
        ", ".join(f"{error:.2e}" for error in errors),
        f"{math.log2(errors[-2] / errors[-1]):.2f}",
        "–",
        f"{system.stable_dt() / step_alone(system):.2f}",
    )


def change_row(name: str, base: Layout, variants: list[Layout], pairing: str, q: int) -> None:
    """How far the variants' errors and steps get from those of the base."""
    system = base.build(pairing, q)
    dt, errors, steps = system.stable_dt(), [], []
    error = base.error(system, dt / 2)
    for variant in variants:
        system = variant.build(pairing, q)
        errors.append(abs(variant.error(system, dt / 2) / error - 1))
        steps.append(abs(system.stable_dt() / variant.scale / dt - 1))
    changes = f"1 ± {max(errors):.0e}", f"1 ± {max(steps):.3f}"
    row(name, pairing, q, identity(system), f"{error:.1e}", "–", *changes)


def cost_row(columns: int, rows: int) -> None:
    bricks = {
        f"brick{i}_{j}": Block.rectangle(
            (x, x + 1), (j, j + 1), (10 + i % 3, 10 + (i + j) % 4), 4, MEDIUM
        )
        for j in range(rows)
        for i, x in enumerate(np.arange(columns) + 0.37 * (j % 2))
    }
    coupler, clock = gf.Coupler(), [time.process_time()]
    for name, brick in bricks.items():
        coupler.add(name, brick)
    clock.append(time.process_time())
    for stage in (
        coupler.connect_touching,
        functools.partial(coupler.bound, gf.Free()),
        coupler.build,
    ):
        stage()
        clock.append(time.process_time())
    row(len(bricks), *(f"{seconds:.1f}" for seconds in np.diff(clock)))


def layouts_table(quick: bool) -> None:
    header("layout", "methods", "q", "identity", "error", "rate", "÷ reference", "step")
    qs, fine = ([2], 2) if quick else ([2, 3], 4)
    pairings = PAIRINGS[:1] if quick else PAIRINGS
    for name, layout in list(LAYOUTS.items())[:: 4 if quick else 1]:
        for pairing in (each for each in layout.pairings if each in pairings):
            layout_row(name, layout, pairing, qs, 2 if "16" in name else fine)
    if not quick:
        for pairing in pairings:
            layout_row("reparameterised", LAYOUTS["reparameterised"], pairing, [4], 4)
        for pairing in pairings[:2]:
            layout_row("1:16, twice as fine", LAYOUTS["1:16"], pairing, [3], 4)
        layout_row("annuli, conforming", ANNULI.conforming, "SBP-SBP", qs, fine)
        layout_row(
            "the same, exchanged", ANNULI.conforming, "SBP-SBP", qs, fine, ExchangedAcoustic()
        )
        layout_row("doubly periodic, 4 times finer", LAYOUTS["doubly periodic"], "SBP-SBP", qs, 16)
    for order in (4,) if quick else (4, 8):
        paper_row(order, [32, 64] if quick else [32, 64, 128])
    base = LAYOUTS["reparameterised"]
    moved = [attrs.evolve(base, scale=scale) for scale in (1e-6, 1e6)]
    moved.append(attrs.evolve(base, scale=120.0, origin=(5e5, 4e6)))
    slips = [slipped(10.0**-k) for k in range(3, 14, 2)]
    for pairing in pairings:
        change_row("breakpoints 1e-13 to 1e-3 apart", HALVES, slips, pairing, qs[-1])
    for pairing in pairings:
        change_row("× 1e-6, × 1e6, map coordinates", base, moved, pairing, qs[-1])


def reflection_table(quick: bool) -> None:
    points = [8] if quick else [8, 12, 16, 24, 32]
    header("interface", "q", *points)
    for q in [2] if quick else [2, 3]:
        for name in ["1:2"] if quick else INTERFACES:
            row(name, q, *(f"{reflection(name, q, each):.1e}" for each in points))


def cost_table(quick: bool) -> None:
    header("blocks", "`add`", "`connect_touching`", "`bound`", "`build`")
    for shape in [(4, 3)] if quick else [(10, 10), (40, 25), (50, 40)]:
        cost_row(*shape)


if __name__ == "__main__":
    tables = {"layouts": layouts_table, "reflection": reflection_table, "cost": cost_table}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--quick", action="store_true", help="a few rows, on coarse grids")
    options = parser.parse_args()
    for table in options.tables:
        tables[table](options.quick)
