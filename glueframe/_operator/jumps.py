"""What the fluxes act on: at an interface, the jump of the efforts and the sum of the flows."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise, product

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.coupling.glue import Side
from glueframe._core.coupling.penalties import Coupling


@attrs.frozen(eq=False)
class Jumps:
    """Those of some meetings, each of which is a joint's two sides or a wall's one.

    The efforts of all meetings come first, and then their flows. Each is flattened from (ports,
    points), with the ports of the side that has more.
    """

    coupling: Coupling
    meetings: Sequence[Sequence[Side]]

    @cached_property
    def shapes(self) -> list[tuple[int, ...]]:
        return [max(side.impedance.shape for side in sides) for sides in self.meetings]

    @cached_property
    def starts(self) -> Indices:
        """Of each meeting's efforts, and last their number."""
        return np.cumsum([0, *map(np.prod, self.shapes)])

    def matrix(self) -> Sparse:
        """From the face values."""
        return self._assembled(lambda side: side.matrix, -1)

    def sums(self) -> Sparse:
        """From numbers at the places of the face values to the sum of both sides' at each jump."""
        return self._assembled(lambda side: side.interpolation, 1)

    def split(self, values: Array) -> list[Array]:
        """From (..., efforts) to (..., ports, points) for each meeting."""
        parts = zip(np.split(values, self.starts[1:], axis=-1), self.shapes, strict=False)
        return [part.reshape(*values.shape[:-1], *shape) for part, shape in parts]

    def _assembled(self, matrix_of: Callable[[Side], Sparse], far_effort: int) -> Sparse:
        width = len(self.coupling.weights)

        def rows(side: Side, flow: int, port: int) -> Sparse:
            matrix, ports = sparse.csr_array(matrix_of(side)), len(side.impedance)
            if port >= ports:
                return sparse.csr_array((matrix.shape[0], width))
            start = self.coupling.offsets[side.face] + (flow * ports + port) * matrix.shape[1]
            entries = matrix.data, matrix.indices + np.intp(start), matrix.indptr
            return sparse.csr_array(entries, (matrix.shape[0], width))

        blocks = [sparse.csr_array((0, width))]
        for flow, (sides, shape) in product((0, 1), zip(self.meetings, self.shapes, strict=True)):
            for port in range(shape[0]):
                near, *far = (rows(side, flow, port) for side in sides)
                blocks.append(near + (1 if flow else far_effort) * far[0] if far else near)
        return sparse.vstack(blocks, "csr")


def exchange(coupling: Coupling) -> Indices:
    """For each face value the place of its partner: an effort's flow, or a flow's effort."""
    ends = [*coupling.offsets.values(), len(coupling.weights)]
    halves = (np.roll(np.arange(a, b), (b - a) // 2) for a, b in pairwise(ends))
    return np.concatenate([np.empty(0, np.intp), *halves])
