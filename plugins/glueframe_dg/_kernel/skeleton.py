"""The skeleton: the modes of effort and flow on every side, and how faces meet it.

It is shaped (rows, modes, channels, LANES), where a channel is the effort or the flow of one port.
Each chunk has a row for each side. The rows after those hold a ghost for each exposed side: a
flipped neighbour with e* and −f*.
"""

from collections.abc import Callable, Iterator
from math import ceil

import numpy as np

import glueframe_kernels as gk
from glueframe_dg._kernel.form import Form
from glueframe_dg._kernel.products import Multiplier, Reference
from glueframe_dg._kernel.tables import Tables
from glueframe_dg._scheme.elements import Elements
from glueframe_dg._scheme.ordering import LANES, Ordering


def skeleton_tables(elements: Elements, ordering: Ordering, form: Form) -> tuple[int, Tables]:
    """The length of the flat skeleton, and addresses in it.

    across: (chunks, sides, LANES), that of the neighbour or ghost across each side.
    intervals: (intervals of all faces, 4): those of the side and of its ghost, the place of its
        first node in the subdomain's face values, and the nodes of its face.
    spans: (chunks + 1,), where each chunk's intervals start.
    """
    nodes, count = elements.side_nodes, elements.sides
    row = nodes * len(form.channels) * LANES
    chunk, lane = np.divmod(ordering.position[:, None], LANES)
    own = ((count * chunk + np.arange(count)) * row + lane).ravel()
    others = elements.mesh._neighbours.ravel()
    exposed = np.flatnonzero(others < 0)
    ghost_row, ghost_lane = np.divmod(np.argsort(np.argsort(own[exposed])), LANES)
    across = own[others]
    across[exposed] = (count * ordering.chunks + ghost_row) * row + ghost_lane
    parts, start = [], 0
    for sides in elements.faces.values():
        length = len(sides) * nodes
        first = np.arange(start, start + length, nodes)
        parts.append(np.c_[own[sides], across[sides], first, np.full(len(sides), length)])
        start += 2 * form.ports * length
    intervals = np.vstack(parts)
    intervals = intervals[np.argsort(intervals[:, 0], kind="stable")]
    tables = {
        "across": across.reshape(-1, count)[ordering.cells(0, ordering.chunks)]
        .reshape(-1, LANES, count)
        .mT,
        "intervals": intervals,
        "spans": np.searchsorted(intervals[:, 0], count * row * np.arange(ordering.chunks + 1)),
    }
    size = int(count * ordering.chunks + ghost_row.max() + 1) * row
    return size, {name: np.ascontiguousarray(each, np.int64) for name, each in tables.items()}


class Exposed:
    """Writes the code for the exposed sides of one chunk, which no other chunk reads."""

    def __init__(self, code: gk.Code, form: Form, multiply: Multiplier) -> None:
        self.code, self.form, self.multiply = code, form, multiply
        self.intervals = code.array("intervals", None, 4, dtype=np.int64)
        self.spans = code.array("spans", dtype=np.int64)
        self.parities = code.array("parities")
        self.nodes = self.parities.shape[0]
        self.columns = range(ceil(len(form.channels) / LANES))
        self.given = code.scratch(form.most_nodes, len(self.columns))

    def fill_ghosts(self, chunk: gk.Value, skeleton: gk.Table) -> None:
        """Give each ghost e + δe and −(f + δf), flipped. Overlapping faces add up."""
        code, channels = self.code, self.form.channels
        signs = [1.0 if k < self.form.ports else -1.0 for k in channels]
        for j in code.range(self.spans[chunk], self.spans[chunk + 1]):
            own, ghost = (self._side(skeleton, j, k) for k in (0, 1))
            for mode in code.range(0, self.nodes):
                for k, sign in enumerate(signs):
                    ghost[mode, k, 0] = own[mode, k, 0] * self.parities[mode] * sign
        if self.form.drifts:
            return
        for j in code.range(self.spans[chunk], self.spans[chunk + 1]):
            ghost, penalties = self._side(skeleton, j, 1), self._on_face("penalties", j)
            moments = self._product(Reference.NODES_TO_MODES, lambda n, k: penalties[k, n])  # noqa: B023
            for mode, found in moments:
                for k, sign in enumerate(signs):
                    ghost[mode, k, 0] += found[k] * self.parities[mode] * sign

    def write_values(self, chunk: gk.Value, skeleton: gk.Table) -> None:
        """Evaluate effort and flow at the Gauss points."""
        for j in self.code.range(self.spans[chunk], self.spans[chunk + 1]):
            own, values = self._side(skeleton, j, 0), self._on_face("face_values", j)
            for node, found in self._product(Reference.MODES_TO_NODES, lambda m, k: own[m, k, 0]):  # noqa: B023
                for k, value in enumerate(found):
                    values[k, node] = value

    def _product(
        self, which: Reference, entry: Callable[[gk.Value, int], gk.Value]
    ) -> Iterator[tuple[gk.Value, list[gk.Value]]]:
        """A loop over the rows of a matrix times entry(row, channel). Each channel has a lane."""
        count = len(self.form.channels)
        for row in self.code.range(0, self.nodes):
            lanes = [entry(row, k) for k in range(count)] + [0.0] * (-count % LANES)
            for column in self.columns:
                self.given[row, column] = self.code.vector(lanes[column * LANES :][:LANES])
        for row, sums in self.multiply.rows(which, self.nodes, self.given, self.columns):
            yield row, [sums[k // LANES].lane(k % LANES) for k in range(count)]

    def _side(self, skeleton: gk.Table, interval: gk.Value, which: int) -> gk.Table:
        start = skeleton.after(self.intervals[interval, which])
        return start.reshape(None, len(self.form.channels), LANES)

    def _on_face(self, name: str, interval: gk.Value) -> gk.Table:
        """(channels, nodes of the interval)."""
        start = self.code.array(name).after(self.intervals[interval, 2])
        return start.reshape(None, self.intervals[interval, 3])
