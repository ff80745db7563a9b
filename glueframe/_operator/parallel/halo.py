"""The face values that one rank holds: those of its own faces, then of the faces that they meet."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Self

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Sparse
from glueframe._operator.factored import within
from glueframe._operator.parallel.ranks import Ranks
from glueframe._operator.parallel.swap import Swap


@attrs.frozen(eq=False)
class Halo:
    """Where each face's values lie, and which of them pass to and from which rank.

    Attributes:
        offsets: by face, in increasing order.
        own: the number of values on this rank's faces.
    """

    offsets: Mapping[str, int]
    own: int
    swap: Swap

    @classmethod
    def of(
        cls,
        ranks: Ranks,
        sizes: Mapping[str, int],
        owner: Callable[[str], int],
        meetings: Iterable[tuple[str, str]],
    ) -> Self:
        """From every face's number of values and owner, and the pairs of faces that meet."""
        sent, received = defaultdict(set), defaultdict(set)
        for pair in meetings:
            for near, far in (pair, pair[::-1]):
                if owner(near) == ranks.rank != owner(far):
                    sent[owner(far)].add(near)
                    received[owner(far)].add(far)

        offsets: dict[str, int] = {}

        def append(faces: Iterable[str], start: int) -> int:
            for face in faces:
                offsets[face], start = start, start + sizes[face]
            return start

        own = end = append((face for face in sizes if owner(face) == ranks.rank), 0)
        sends, receives = {}, {}
        for rank in sorted(sent):
            spans = [offsets[face] + np.arange(sizes[face]) for face in sorted(sent[rank])]
            sends[rank] = np.concatenate(spans)
            receives[rank] = slice(end, end := append(sorted(received[rank]), end))
        return cls(offsets, own, Swap(ranks, sends, receives))

    def parted(self, matrix: Sparse) -> tuple[Sparse, Sparse]:
        """A matrix that reads all face values, as the sum of what reads the `own` and the rest."""
        rows, own = np.ones(matrix.shape[0], bool), np.arange(matrix.shape[1]) < self.own
        if own.all():
            return matrix, sparse.coo_array(matrix.shape)
        return within(matrix, rows, own), within(matrix, rows, ~own)
