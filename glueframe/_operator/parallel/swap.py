"""Entries of one vector that pass between ranks, again and again."""

from collections.abc import Callable, Mapping

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.contract.compiled import Task
from glueframe._operator.parallel.ranks import Ranks


@attrs.frozen(eq=False)
class Swap:
    """By the other rank: the entries that go to it, and the places of those that come from it."""

    ranks: Ranks
    sends: Mapping[int, Indices]
    receives: Mapping[int, slice]

    def exchanging(self, vector: Array, only: Mask | None = None) -> tuple[list[Task], list[Task]]:
        """The tasks that start the messages, and those that wait for them. One rank has none.

        Args:
            only: the entries that are to pass, on which the ranks must agree.
        """
        waits: list[Callable[[], None]] = []
        sent = {rank: k if only is None else k[only[k]] for rank, k in self.sends.items()}
        places = {
            rank: span if only is None else span.start + np.flatnonzero(only[span])
            for rank, span in self.receives.items()
        }
        # Views where all entries pass, and else buffers.
        receives = [(rank, vector[where]) for rank, where in places.items()]

        def send(step: int) -> None:
            sends = [(rank, vector[which]) for rank, which in sent.items()]
            waits.append(self.ranks.exchange(sends, receives))

        def wait(step: int) -> None:
            waits.pop()()
            for rank, values in receives if only is not None else ():
                vector[places[rank]] = values

        return ([send], [wait]) if self.ranks.count > 1 else ([], [])

    def at_once(self, vector: Array) -> list[Task]:
        """Those tasks, with no work between them."""
        send, wait = self.exchanging(vector)
        return send + wait
