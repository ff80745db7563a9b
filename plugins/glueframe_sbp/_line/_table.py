"""The stored coefficients, which `examples/coefficients/write_tables.py` derives.

Deriving them takes seconds, and a fit's last digits vary by machine.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np

import glueframe as gf


def path(table: str) -> Path:
    return Path(__file__).with_name(f"{table}.json")


@cache
def stored(table: str, key: int | str) -> dict[str, gf.Array]:
    """One operator's arrays by name, read-only."""
    entries = json.loads(path(table).read_text(encoding="utf-8"))[str(key)]
    arrays = {name: np.array(values, dtype=float) for name, values in entries.items()}
    for array in arrays.values():
        array.flags.writeable = False
    return arrays
