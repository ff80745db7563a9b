"""Write the table of coefficients anew: `python -m glueframe_sbp._line._tabulate`."""

import json
import re

import glueframe as gf
from glueframe_sbp._line import _derive_operator, _derive_projection
from glueframe_sbp._line._families import ORDERS
from glueframe_sbp._line._table import PATH


def derived(order: int) -> dict[str, gf.Array]:
    """One order's entry in the table."""
    weights, rows = _derive_operator.closure(order)
    return {
        "weights": weights.astype(float),
        "derivative_interior": _derive_operator.central(order).astype(float),
        "derivative_closure": (rows / weights[:, None]).astype(float),
        "projection_interior": _derive_projection.interior(order),
        "projection_closure": _derive_projection.closure(order, weights),
    }


def main() -> None:
    """Write every order, with each innermost list on one line."""
    table = {
        order: {name: array.tolist() for name, array in derived(order).items()} for order in ORDERS
    }
    text = re.sub(r"\s+(?=[-\d])|(?<=\d)\s+(?=\])", "", json.dumps(table, indent=1))
    PATH.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
