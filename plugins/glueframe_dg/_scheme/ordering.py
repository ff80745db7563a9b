"""Where each unknown lies in a state.

Kernels work on chunks of `LANES` cells at once, so a state runs through chunks, modes, fields
and last the cells of a chunk. The final chunk may be narrower: nothing is padded.
"""

from functools import cached_property

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._scheme.elements import Elements

LANES = 8


@attrs.frozen(eq=False, slots=False)
class Ordering:
    """Cells by cost: the plain ones, then those near a varying material, then the curved.

    A plain cell is straight, and the material is uniform in it and in its neighbours.

    Attributes:
        order: (cells,), the cell at each position.
        modes, fields: of a cell.
        first_general: the first chunk with a cell that is not plain.
        first_curved: the first chunk with a curved one.
    """

    order: gf.Indices
    modes: int
    fields: int
    first_general: int
    first_curved: int

    @property
    def size(self) -> int:
        return len(self.order) * self.modes * self.fields

    @property
    def chunks(self) -> int:
        return -(-len(self.order) // LANES)

    @cached_property
    def position(self) -> gf.Indices:
        """The inverse of `order`."""
        return np.argsort(self.order)

    @cached_property
    def plain(self) -> gf.Mask:
        """Which cells are in a plain chunk."""
        return self.position < LANES * self.first_general

    def cells(self, start: int, stop: int) -> gf.Indices:
        """Those of a range of chunks, flat. The last cell fills the lanes left over."""
        return self.order.take(np.arange(start * LANES, stop * LANES), mode="clip")

    def unknowns(self, cells: gf.Indices) -> gf.Indices:
        """Their places in a state, shaped (cells, modes, fields)."""
        chunk, lane = np.divmod(self.position[cells, None, None], LANES)
        width = np.minimum(LANES, len(self.order) - chunk * LANES)
        rows = np.arange(self.modes * self.fields).reshape(self.modes, self.fields)
        return chunk * LANES * rows.size + rows * width + lane

    def runs(self, places: gf.Indices) -> gf.Indices:
        """The first and the stop of each run of chunks that hold some places of a state."""
        own = places[(places >= 0) & (places < self.size)]
        used = np.bincount(own // (LANES * self.modes * self.fields)) > 0
        return np.flatnonzero(np.diff(used, prepend=False, append=False)).reshape(-1, 2)

    def state(self, modes: np.ndarray) -> np.ndarray:
        """From an array shaped (cells, modes, fields)."""
        rows = modes[self.order].reshape(len(self.order), -1)
        whole, rest = np.split(rows, [len(rows) // LANES * LANES])
        return np.concatenate([whole.reshape(-1, LANES, rows.shape[1]).mT, rest.T], axis=None)

    def by_cell(self, u: gf.Array) -> gf.Array:
        """The inverse of `state`."""
        rows = self.modes * self.fields
        whole, rest = np.split(u, [len(self.order) // LANES * LANES * rows])
        chunks = whole.reshape(-1, rows, LANES).mT.reshape(-1, rows), rest.reshape(rows, -1).T
        return np.vstack(chunks)[self.position].reshape(-1, self.modes, self.fields)

    def padded_end(self, u: gf.Array) -> gf.Array:
        """What follows a state's whole chunks, as a flat one with zero in the lanes left over."""
        rows, width = self.modes * self.fields, len(self.order) % LANES
        end = np.zeros((rows, LANES))
        end[:, :width] = u[len(u) - rows * width :].reshape(rows, width)
        return end.ravel()


def arrange(elements: Elements) -> Ordering:
    """Sort the cells by cost, and within a cost so that neighbours are close in memory."""
    mesh, varying = elements.mesh, elements.varying
    across = mesh._neighbours
    general = (
        varying | (varying[across // elements.sides] & (across >= 0)).any(axis=1) | elements.curved
    )
    cost = general.astype(int) + elements.curved
    order = np.lexsort((_morton(mesh.points[mesh._cells].mean(axis=1)), cost))
    first_general, first_curved = (
        int(cheaper // LANES if cheaper < len(mesh) else -(-cheaper // LANES))
        for cheaper in np.searchsorted(cost[order], [1, 2])
    )
    return Ordering(
        order, elements.modes, len(elements.filling.fields), first_general, first_curved
    )


def _morton(points: gf.Array, bits: int = 20) -> gf.Indices:
    """The place of each point on a Z-shaped curve that fills their bounding square or cube."""
    extent = np.ptp(points, axis=0).max() or 1.0
    whole = ((points - points.min(axis=0)) / extent * (2**bits - 1)).astype(np.int64).T
    key = np.zeros(len(points), np.int64)
    for bit, axis in np.ndindex(bits, len(whole)):
        key |= (whole[axis] >> bit & 1) << len(whole) * bit + axis
    return key
