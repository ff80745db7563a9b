"""Kozdon and Wilcox's own projections, read from a file that is kept beside the checkout."""

import json
from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
from glueframe_sbp._line import operator

PATH = Path(__file__).resolve().parents[2] / "shared" / "reference" / "published_projections.json"


def published_coefficients(order):
    """An interior row and the first rows of from_glue, by interval and orthonormal mode."""
    if not PATH.exists():
        pytest.skip(f"the published projections are not at {PATH}")
    entry = json.loads(PATH.read_text(encoding="utf-8"))["operators"][str(order)]
    scale = np.sqrt(2 * np.arange(order) + 1)
    return scale * entry["interior"], scale * entry["boundary"]


def published_projection(order, cells):
    """The published pair at unit spacing, on a grid long enough to keep its two ends apart."""
    interior, boundary = published_coefficients(order)
    rows, intervals, _ = boundary.shape
    q = order // 2
    assert cells + 1 >= 2 * rows, f"the published order {order} needs {2 * rows - 1} cells"
    from_glue = np.zeros((cells + 1, cells, order))
    for k in range(rows, cells + 1 - rows):
        from_glue[k, k - q : k + q] = interior
    from_glue[:rows, :intervals] = boundary
    from_glue[-rows:, -intervals:] = boundary[::-1, ::-1] * (-1) ** np.arange(order)
    from_glue = from_glue.reshape(cells + 1, -1)
    norm = operator(order).norm(cells)
    return gf.MatrixProjection(order, q - 1, to_glue=from_glue.T * norm, from_glue=from_glue)
