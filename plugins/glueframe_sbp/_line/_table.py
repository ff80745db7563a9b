"""The stored coefficients. Deriving them takes seconds, and a fit's last digits vary by machine."""

import json
from functools import cache
from pathlib import Path

import numpy as np

import glueframe as gf

PATH = Path(__file__).with_name("table.json")


@cache
def stored(order: int) -> dict[str, gf.Array]:
    """One order's arrays by name, read-only."""
    entries = json.loads(PATH.read_text(encoding="utf-8"))[str(order)]
    arrays = {name: np.array(values, dtype=float) for name, values in entries.items()}
    for array in arrays.values():
        array.flags.writeable = False
    return arrays
