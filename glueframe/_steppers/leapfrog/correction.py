"""The part of half a step that adds the terms of `explicit`: x′ − x° = −dt·K⁻¹P (x + x°)/2."""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Mask, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._operator.factored import shifted, within
from glueframe._operator.inertia import Inertia
from glueframe._operator.kinds import kinds_of
from glueframe._operator.open.roughening import Roughening
from glueframe._operator.operator import Operator
from glueframe._operator.stages import Stages
from glueframe._steppers.leapfrog.explicit import Explicit
from glueframe._steppers.leapfrog.faces import ImplicitFaces
from glueframe._steppers.leapfrog.interior import Interior
from glueframe._steppers.leapfrog.on_mean import OnMean


@attrs.frozen(eq=False)
class Correction:
    """Its matrices, for one kind of unknown.

    Attributes:
        copy, trace: from all face values, and from a state, to the face values of this kind.
        layers, lines: their part.
        pushing: whether the implicit faces must answer that, as `layers` does not hold the answer.
        penalties: from the joints' values and then the pushed ones, to the faces' right side.
        foreign: the part of that which reads the joints' values of other ranks.
        reads: the face values of this kind.
    """

    explicit: Explicit
    copy: Sparse
    trace: Sparse
    layers: OnMean
    lines: Sequence[Roughening]
    pushing: bool
    penalties: Sparse
    foreign: Sparse
    reads: Mask

    @classmethod
    def of(
        cls,
        operator: Operator,
        explicit: Explicit,
        interior: Interior,
        faces: ImplicitFaces,
        trace: Sparse,
    ) -> Self:
        """`trace` gives all face values of this kind."""
        alone, reads = operator.ranks.count == 1, kinds_of(operator).flows == interior.odd
        lines = [
            each.scaled(explicit.dt / 2) for each in explicit.lines if each.odd == interior.odd
        ]
        lines, layers = interior.losses.lifted(lines), interior.change(explicit.wide / 2)
        if alone and not lines:  # In the layers' matrix, the faces' answer costs nothing.
            layers = layers + faces.answer(layers)

        joints = within(explicit.penalties, ~reads[: operator.halo.own]) / 2
        count = trace.shape[0]
        if alone or not explicit.joined:
            trace = within(trace, np.bincount(joints.col, minlength=count) > 0)
        copy = within(sparse.eye_array(count), np.bincount(trace.row, minlength=count) > 0)
        pushing = explicit.layered and (bool(lines) or not alone)
        joints, foreign = operator.halo.parted(joints)
        penalties = shifted(joints, 0, 2 * count) + shifted(faces.upwind, count, 2 * count)
        return cls(
            explicit, copy, trace, OnMean.of(layers), lines, pushing, penalties, foreign, reads
        )

    def update(
        self, stages: Stages, u: Array, faces: ImplicitFaces, loads: Inertia
    ) -> tuple[list[Task], list[Task]]:
        """The tasks that come before the prediction, and those that follow it."""
        product, swap, (pick, layers) = stages.product, stages.operator.halo.swap, self.layers
        values, sums = np.zeros(self.penalties.shape[1], u.dtype), np.zeros(pick.shape[0], u.dtype)
        (joints, pushed), (delta, solving) = np.split(values, 2), faces.solving(stages, u)
        lines = stages.roughening(self.lines, u, u)
        keeping = [
            *product(self.copy, stages.face_values, joints, add=False),
            *product(pick, u, sums, add=False),
            *(keep for keep, _, _ in lines),
        ]
        damping = product(layers, sums, u)
        if lines:
            damping += loads.around(stages, u, [damp for _, _, damp in lines])
            before = product(-1 * faces.trace, u, pushed, add=False)
            damping = [*before, *damping, *product(faces.trace, u, pushed)]
        elif self.pushing:
            damping += product(faces.trace @ layers, sums, pushed, add=False)
        send, wait = swap.exchanging(joints, self.reads) if self.explicit.joined else ([], [])
        correcting = [
            *product(self.trace, u, joints),
            *send,
            *product(pick, u, sums),
            *(add for _, add, _ in lines),
            *damping,
            *(swap.at_once(pushed) if self.pushing and self.explicit.spanning else []),
        ]
        if self.explicit.joined or self.pushing:
            correcting += product(self.penalties, values, delta, add=False)
            correcting += [*wait, *product(self.foreign, joints, delta), *solving]
        return keeping, correcting
