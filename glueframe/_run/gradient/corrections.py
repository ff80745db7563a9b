"""The part of a gradient that comes through leapfrog's correction for its explicit terms −P.

A half predicts x°, and corrects that to x′. Its adjoint a has a prediction a° likewise. With N for
the norm and D for the implicit terms that take energy, the correction adds to the gradient

    (a − a°)·(dN − ½dt·dD)·(x′ − x°)  −  dt·a°·dP·(x + x°)/2.

So the usual sums serve, over the few unknowns that a correction reaches, and with other vectors.
P depends on the impedances, and through its rates ρ on N.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Mask, Sparse
from glueframe._core.contract.compiled import Products, Task
from glueframe._operator.interpreter import Interpreter
from glueframe._operator.jumps import Jumps, exchange
from glueframe._operator.kinds import kinds_of, odd_of
from glueframe._operator.operator import Operator
from glueframe._operator.stages import Stages
from glueframe._run.gradient.tape import taped
from glueframe._steppers.leapfrog.explicit import Explicit
from glueframe._steppers.leapfrog.halves import Half, Update, halves_of


class Corrections:
    """Follows both runs, and keeps two states of each up to date.

    Attributes:
        reach: the unknowns that a correction may read or change.
        ahead: x° − x′, and then x + x°.
        back: a − a°, and then a°.
    """

    def __init__(self, operator: Operator, explicit: Explicit, dtype: np.dtype) -> None:
        self.explicit, self.reach = explicit, np.zeros(operator.size, bool)
        for half in halves_of(operator, explicit):
            self.reach[half.reach] = True
        self.ahead, self.back = np.zeros((2, 2 * operator.size), dtype)

    def forward(self, stages: Stages, u: Array, half: Half, update: Update) -> list[Task]:
        (change, total), keep = np.split(self.ahead, 2), _keeping(half)
        return [
            *stages.product(keep, u, total, add=False),
            *update.predicting,
            *stages.product(keep, u, total),
            *stages.product(keep, u, change, add=False),
            *update.correcting,
            *stages.product(-keep, u, change),
        ]

    def backward(self, stages: Stages, y: Array, half: Half, update: Update) -> list[Task]:
        """The adjoint run predicts the mean of two steps, so their a − a° add up to y′ − y°."""
        (change, predicted), keep = np.split(self.back, 2), _keeping(half)
        return [
            *update.predicting,
            *stages.product(-keep, change, change, add=False),
            *stages.product(-keep, y, change),
            *update.correcting,
            *stages.product(keep, y, change),
            *stages.product(keep, y, predicted, add=False),
            *stages.product(-keep, change, predicted),
        ]


class Reached:
    """The volumes' sums in the cells that a correction reaches, for a step from 0 to x° − x′.

    Args:
        of_change, of_state: as `Dependence` finds them, by unknowns in the place of columns.

    Attributes:
        columns: of the tapes of `Corrections`.
        products: what it sums from those.
    """

    def __init__(
        self, of_change: Sequence[Products], of_state: Sequence[Products], reach: Mask
    ) -> None:
        self._wholes, self._changes, parts = [], 0, []
        for whole in (*of_change, *of_state):
            [unknowns] = whole.columns
            if len(cells := np.flatnonzero(reach[unknowns].any(axis=(1, 2)))):
                terms = [(k, i, j, 0.0, after) for k, i, j, _, after in whole.terms]
                sums = np.zeros_like(whole.sums[:, cells], order="C")
                parts.append(Products(whole.bases, [unknowns[cells]], terms, sums))
                self._wholes.append((whole.sums, cells))
                self._changes += whole in of_change
        self.columns, [self.products] = taped(len(reach), parts)

    def finish(self, operator: Operator, explicit: Explicit, by_rates: Array) -> None:
        """Add to the volumes' own sums, with the part that comes through ρ.

        The rates on the faces are −trace·w, where w is the lift of the unit penalties. Lift is
        N⁻¹ times the transpose of trace, so they change as if by one more step from 0 to w.
        """
        kinds, coupling, unknowns = kinds_of(operator), operator.coupling, self.columns.unknowns
        by_values = Jumps(coupling, [each.sides for each in explicit.joints]).sums().T @ by_rates
        adjoint = kinds.lift @ (coupling.inverse_weights * by_values)[exchange(coupling)]
        left = np.where(odd_of(operator), -adjoint, adjoint)[None, unknowns]
        right = np.outer([0, 1], (kinds.lift @ explicit.unit)[unknowns])
        Interpreter().correlation(left, right, np.array([0, 1]), self.products[: self._changes])(0)
        for (sums, cells), products in zip(self._wholes, self.products, strict=True):
            sums[:, cells] += products.sums


def _keeping(half: Half) -> Sparse:
    reach, size = half.reach, half.trace.shape[1]
    return sparse.coo_array((np.ones(len(reach)), (reach, reach)), (size, size))
