"""The part of du/dt that does not depend on u, as fixed shapes times functions of time."""

from collections.abc import Callable, Sequence
from typing import Self

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._operator.operator import Operator

#: What an amplitude is: the strength of a source, or an effort or a flow that a wall prescribes.
STRENGTH, EFFORT, FLOW = range(3)


@attrs.frozen(eq=False)
class Forcing:
    """With the amplitudes g(t), du/dt gains rates·g + lift(penalties·g), on one rank.

    Attributes:
        rates: (size, amplitudes).
        penalties: (face values of this rank, amplitudes).
        roles: (amplitudes,), what each is.
        signals: each takes a flat array of times to some of the amplitudes, shaped (times, some).
    """

    rates: Sparse
    penalties: Sparse
    roles: np.ndarray
    signals: Sequence[Callable[[Array], Array]]

    @classmethod
    def in_volume(
        cls, operator: Operator, rates: Sparse, signals: Sequence[Callable[[Array], Array]]
    ) -> Self:
        count = rates.shape[1]
        nothing = sparse.coo_array((operator.halo.own, count))
        return cls(sparse.coo_array(rates), nothing, np.full(count, STRENGTH, np.int8), signals)

    @classmethod
    def total(cls, operator: Operator, parts: Sequence[Self] = ()) -> Self:
        """The sum of some, or of none."""
        parts = [cls.in_volume(operator, sparse.coo_array((operator.size, 0)), ()), *parts]
        return cls(
            sparse.hstack([each.rates for each in parts], "coo"),
            sparse.hstack([each.penalties for each in parts], "coo"),
            np.concatenate([each.roles for each in parts]),
            [signal for each in parts for signal in each.signals],
        )

    def __len__(self) -> int:
        return len(self.roles)

    def amplitudes(self, times: Array) -> Array:
        """Shaped (*times.shape, amplitudes)."""
        columns = [np.empty((times.size, 0)), *(signal(times.ravel()) for signal in self.signals)]
        return np.hstack(columns).reshape(*times.shape, len(self))
