"""Derive the coefficients that `glueframe_sbp` stores, and compare them with the stored ones.

With `--write` the new tables are put in the current folder. Checkpoints depend on every digit of a
released entry, so only an entry that is new may be copied into the package.
"""

import json
import re
import sys
from collections.abc import Callable
from pathlib import Path

import classical_operator
import classical_projection
import fitted_closure
import fitted_interior
import glueframe as gf
from classical_families import FAMILIES
from fitted_designs import DESIGNS
from glueframe_sbp._line import _pairing
from glueframe_sbp._line._table import stored


def derived(order: int) -> dict[str, gf.Array]:
    """The entry of a classical operator."""
    weights, rows = classical_operator.closure(order)
    return {
        "weights": weights.astype(float),
        "derivative_interior": classical_operator.central(order).astype(float),
        "derivative_closure": (rows / weights[:, None]).astype(float),
        "projection_interior": classical_projection.interior(order),
        "projection_closure": classical_projection.closure(order, weights),
    }


def fitted(name: str) -> dict[str, gf.Array]:
    """The entry of a fitted operator."""
    design = DESIGNS[name]
    r, degree, band = design.rows, design.degree - 1, design.band
    end = fitted_closure.closure(fitted_interior.interior(design), design)
    (nodes, _), (norm, plus, minus) = end.nodes(3 * r), end.matrices(3 * r)
    stencil = _pairing.interior(*design.projection, degree, band)
    return {
        "weights": end.weights,
        "spacings": end.spacings,
        "interior": end.stencil,
        "plus": (plus / norm[:, None])[:r, : r + design.width],
        "minus": (minus / norm[:, None])[:r, : r + design.width],
        "projection_interior": stencil,
        "projection_closure": _pairing.correction(stencil, nodes, norm, r, degree, band),
    }


TABLES: dict[str, tuple[Callable, tuple]] = {
    "table": (derived, tuple(FAMILIES)),
    "fitted": (fitted, tuple(DESIGNS)),
}


def as_text(table: dict) -> str:
    """JSON, with each innermost list on one line."""
    text = json.dumps(table, indent=1, default=lambda array: array.tolist())
    return re.sub(r"\s+(?=[-\d])|(?<=\d)\s+(?=\])", "", text) + "\n"


def main() -> None:
    print("| table | entry | largest difference |\n|---|---|---|")
    for name, (derive, keys) in TABLES.items():
        table = {key: derive(key) for key in (keys[:1] if "--quick" in sys.argv else keys)}
        for key, entry in table.items():
            miss = max(abs(each - stored(name, key)[part]).max() for part, each in entry.items())
            print(f"| {name} | {key} | {miss:.0e} |")
        if "--write" in sys.argv:
            Path(f"{name}.json").write_text(as_text(table), encoding="utf-8")


if __name__ == "__main__":
    main()
