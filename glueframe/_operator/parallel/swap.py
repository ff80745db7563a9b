"""Entries of one vector that pass between ranks, again and again."""

from collections.abc import Callable, Mapping

import attrs

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.contract.compiled import Task
from glueframe._operator.parallel.ranks import Ranks


@attrs.frozen(eq=False)
class Swap:
    """By the other rank: the entries that go to it, and the places of those that come from it."""

    ranks: Ranks
    sends: Mapping[int, Indices]
    receives: Mapping[int, slice]

    def exchanging(self, vector: Array) -> tuple[list[Task], list[Task]]:
        """The tasks that start the messages, and those that wait for them. One rank has none."""
        waits: list[Callable[[], None]] = []

        def send(step: int) -> None:
            sends = [(rank, vector[which]) for rank, which in self.sends.items()]
            receives = [(rank, vector[where]) for rank, where in self.receives.items()]
            waits.append(self.ranks.exchange(sends, receives))

        return ([send], [lambda step: waits.pop()()]) if self.ranks.count > 1 else ([], [])

    def at_once(self, vector: Array) -> list[Task]:
        """Those tasks, with no work between them."""
        send, wait = self.exchanging(vector)
        return send + wait
