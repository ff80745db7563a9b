"""The part of half a step that adds the terms of `explicit`: x′ − x° = −dt·K⁻¹P (x + x°)/2."""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Mask, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._operator.factored import listed, shifted, within
from glueframe._operator.inertia import Inertia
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
        alone, kinds, odd = operator.ranks.count == 1, interior.kinds, interior.odd
        lines = [
            each.scaled(explicit.dt / 2)
            for each in explicit.lines
            if each.odd == odd and kinds.span.start <= each.start < kinds.span.stop
        ]
        lines, layers = interior.losses.lifted(lines), interior.change(explicit.wide / 2)
        # In the layers' matrix, the faces' answer costs nothing.
        if alone and layers.nnz and not lines:
            layers = layers + faces.answer(layers)

        joints = within(explicit.penalties, kinds.drives(odd)) / 2
        count, reads = trace.shape[0], kinds.flows == odd
        needed = np.bincount(joints.col, minlength=count) > 0
        for sent in operator.halo.swap.sends.values() if explicit.joined else ():
            needed[sent] = True
        trace = within(trace, needed)
        read = np.flatnonzero(np.bincount(trace.row))
        copy = listed(np.ones(len(read)), read, read, (count, count))
        pushing = explicit.layered and (bool(lines) or not alone)
        joints, foreign = operator.halo.parted(joints)
        penalties = shifted(joints, 0, 2 * count)
        if pushing or faces.solved is None:  # A solution in place leaves values in these rows.
            penalties = penalties + shifted(faces.upwind, count, 2 * count)
        return cls(
            explicit, copy, trace, OnMean.of(layers), lines, pushing, penalties, foreign, reads
        )

    def update(
        self, stages: Stages, u: Array, faces: ImplicitFaces, loads: Inertia
    ) -> tuple[list[Task], list[Task], list[Task]]:
        """The tasks that come before the prediction, those that read it, and the correction."""
        product, swap, (pick, layers) = stages.product, stages.operator.halo.swap, self.layers
        values, sums = (
            stages.scratch("joints", self.penalties.shape[1]),
            np.zeros(pick.shape[0], u.dtype),
        )
        joints, pushed = np.split(values, 2)
        delta, solving = faces.solving(stages, u, "corrected")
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
        reading = [
            *product(self.trace, u, joints),
            *send,
            *product(pick, u, sums),
            *(add for _, add, _ in lines),
        ]
        correcting = [
            *damping,
            *(swap.at_once(pushed) if self.pushing and self.explicit.spanning else []),
        ]
        if self.explicit.joined or self.pushing:
            correcting += product(self.penalties, values, delta, add=False)
            correcting += [*wait, *product(self.foreign, joints, delta), *solving]
        return keeping, reading, correcting
