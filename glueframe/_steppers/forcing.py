"""The part of du/dt that does not depend on u, as fixed shapes times functions of time."""

import math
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
        units: in which the amplitudes measure the signals.
    """

    rates: Sparse
    penalties: Sparse
    roles: np.ndarray
    signals: Sequence[Callable[[Array], Array]]
    units: Array | float = 1.0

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
        return np.hstack(columns).reshape(*times.shape, len(self)) / self.units

    def rescaled(self, units: Array, scale: float) -> Self:
        """So many times as strong, with its amplitudes in these units."""
        factors = sparse.diags_array(scale * units)
        rates, penalties = (sparse.coo_array(m @ factors) for m in (self.rates, self.penalties))
        return attrs.evolve(self, rates=rates, penalties=penalties, units=units)

    def most(self, operator: Operator, sizes: Array) -> float:
        """About the largest norm that amplitudes of these sizes can give du/dt, on all ranks."""
        if not any(operator.ranks.gather("the sources' sizes", bool(sizes.any()))):
            return 0.0
        rate, penalties = abs(self.rates) @ sizes, abs(self.penalties) @ sizes
        for name, subdomain, part in operator.parts():
            for key, face in subdomain.faces.items():
                shape, start = face.ports.impedance.shape, operator.halo.offsets[f"{name}.{key}"]
                if (own := penalties[start:][: 2 * math.prod(shape)]).any():
                    rate[part] += abs(subdomain.lift(key, *own.reshape(2, *shape)))
        return math.sqrt(operator.rough_inner(rate, rate))
