"""Write the tables of coefficients anew: `python -m glueframe_sbp._line._tabulate [fitted]`.

Checkpoints depend on the tables, so a released entry must never change.
"""

import json
import re
import sys
from collections.abc import Callable

import glueframe as gf
from glueframe_sbp._line import (
    _derive_closure,
    _derive_interior,
    _derive_operator,
    _derive_projection,
    _pairing,
)
from glueframe_sbp._line._designs import DESIGNS
from glueframe_sbp._line._families import ORDERS
from glueframe_sbp._line._table import path


def derived(order: int) -> dict[str, gf.Array]:
    """The entry of a classical operator."""
    weights, rows = _derive_operator.closure(order)
    return {
        "weights": weights.astype(float),
        "derivative_interior": _derive_operator.central(order).astype(float),
        "derivative_closure": (rows / weights[:, None]).astype(float),
        "projection_interior": _derive_projection.interior(order),
        "projection_closure": _derive_projection.closure(order, weights),
    }


def fitted(name: str) -> dict[str, gf.Array]:
    """The entry of a fitted operator."""
    design = DESIGNS[name]
    r, degree, band = design.rows, design.degree - 1, design.band
    end = _derive_closure.closure(_derive_interior.interior(design), design)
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
    "table": (derived, ORDERS),
    "fitted": (fitted, tuple(DESIGNS)),
}


def main() -> None:
    """Write the tables that are named, or both, with each innermost list on one line."""
    for name in sys.argv[1:] or TABLES:
        derive, keys = TABLES[name]
        table = {key: {part: each.tolist() for part, each in derive(key).items()} for key in keys}
        text = re.sub(r"\s+(?=[-\d])|(?<=\d)\s+(?=\])", "", json.dumps(table, indent=1))
        path(name).write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
