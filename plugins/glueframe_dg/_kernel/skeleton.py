"""The skeleton: Legendre modes of effort and flow on every side, and how faces meet it.

It is shaped (rows, modes, effort and flow of each port, LANES). Row 3c + k holds side k of chunk
c. The rows after those hold a ghost for each exposed side: a neighbour with e* and −f*.
"""

from typing import NamedTuple

import numba
import numpy as np

import glueframe as gf
from glueframe_dg._scheme.elements import Elements
from glueframe_dg._scheme.layout import LANES, Layout


class Skeleton(NamedTuple):
    """Addresses in the flat skeleton.

    Attributes:
        size: its length.
        across: (triangles, 3), the address of the neighbour or ghost across each side.
        intervals: (intervals of all faces, 4): the addresses of the side and of its ghost, the
            place of its first node in the subdomain's traces, and the nodes of its face.
    """

    size: int
    across: gf.Indices
    intervals: gf.Indices


def skeleton_of(elements: Elements, layout: Layout, ports: int) -> Skeleton:
    mesh, nodes = elements.mesh, elements.side_nodes
    row = nodes * 2 * ports * LANES
    chunk, lane = np.divmod(layout.position[:, None], LANES)
    own = ((3 * chunk + np.arange(3)) * row + lane).ravel()
    others = mesh._neighbours.ravel()
    across = own[others]
    ghost_row, ghost_lane = np.divmod(np.arange(np.count_nonzero(others < 0)), LANES)
    across[others < 0] = (3 * layout.chunks + ghost_row) * row + ghost_lane
    intervals, start = [], 0
    for sides in elements.faces.values():
        length = len(sides) * nodes
        first = np.arange(start, start + length, nodes)
        intervals.append(np.c_[own[sides], across[sides], first, np.full(len(sides), length)])
        start += 2 * ports * length
    size = int(3 * layout.chunks + ghost_row[-1] + 1) * row
    return Skeleton(size, across.reshape(-1, 3), np.ascontiguousarray(np.vstack(intervals)))


@numba.njit(error_model="numpy")
def fill_ghosts(
    skeleton: gf.Array, intervals: gf.Indices, moments: gf.Array, penalties: gf.Array, ports: int
) -> None:
    """Give each ghost e + δe and −(f + δf), running backwards. Overlapping faces add up."""
    nodes = len(moments)
    for j in range(len(intervals)):
        own, ghost = intervals[j, 0], intervals[j, 1]
        for mode in range(nodes):
            for k in range(2 * ports):
                at = (mode * 2 * ports + k) * LANES
                sign = 1.0 if (mode & 1 == 0) == (k < ports) else -1.0
                skeleton[np.uintp(ghost + at)] = sign * skeleton[np.uintp(own + at)]
    for j in range(len(intervals)):
        ghost, first, length = intervals[j, 1], intervals[j, 2], intervals[j, 3]
        for mode in range(nodes):
            for k in range(2 * ports):
                total = 0.0
                for node in range(nodes):
                    total += moments[mode, node] * penalties[np.uintp(first + k * length + node)]
                sign = 1.0 if (mode & 1 == 0) == (k < ports) else -1.0
                skeleton[np.uintp(ghost + (mode * 2 * ports + k) * LANES)] += sign * total


@numba.njit(error_model="numpy")
def write_traces(
    skeleton: gf.Array, intervals: gf.Indices, values: gf.Array, traces: gf.Array, ports: int
) -> None:
    """Evaluate the exposed sides' effort and flow at their Gauss points."""
    nodes = len(values)
    for j in range(len(intervals)):
        own, first, length = intervals[j, 0], intervals[j, 2], intervals[j, 3]
        for k in range(2 * ports):
            for node in range(nodes):
                total = 0.0
                for mode in range(nodes):
                    at = np.uintp(own + (mode * 2 * ports + k) * LANES)
                    total += values[node, mode] * skeleton[at]
                traces[np.uintp(first + k * length + node)] = total
