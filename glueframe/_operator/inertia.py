"""Mass beyond the subdomains' own, which makes the scheme du/dt = Φ·(A u + sources).

Φ is self-adjoint and positive, and the energy is ½⟨u, Φ⁻¹u⟩.
`multirate` adds some, and so do the stiff springs of `laws`.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._operator.added_mass import AddedMass, Binder, Resolvent
from glueframe._operator.clusters import resolved


@attrs.frozen(eq=False, slots=False)
class Inertia:
    """Φ. With no parts it is the identity, and counts as false.

    Attributes:
        parts: those of multirate, which act after the loads and take account of them.
        report: what a summary says of them.
        loads: those of the laws, which keep to small clusters of unknowns.
        local: the sum of the loads' E.
    """

    parts: Sequence[AddedMass] = ()
    report: Sequence[str] = ()
    loads: Sequence[AddedMass] = ()
    local: Sparse | None = None

    def __bool__(self) -> bool:
        return bool(self._all)

    @property
    def _all(self) -> list[AddedMass]:
        return [*self.loads, *self.parts]

    def with_parts(self, parts: Sequence[AddedMass], report: Sequence[str]) -> Self:
        if self.local is not None:
            parts = [each.beside(partial(resolved, -self.local)) for each in parts]
        return attrs.evolve(self, parts=parts, report=report)

    @cached_property
    def changed(self) -> Indices:
        """The places in a state at which Φ·r may differ from r, sorted."""
        return np.unique(np.concatenate([np.empty(0, int), *(p.changed for p in self._all)]))

    def inner(self, u: Array, v: Array) -> float:
        """⟨u, E v⟩, over all ranks."""
        return sum(each.inner(u, v) for each in self._all)

    def times(self, matrix: Sparse) -> Sparse:
        """Φ·matrix, on one rank."""
        for each in self._all:
            matrix = each.times(matrix)
        return matrix

    def around(self, stages: Binder, u: Array, tasks: Sequence[Task]) -> list[Task]:
        """From tasks that add r to u, those that add Φ·r. They leave the face values behind."""
        for each in self._all:
            tasks = each.around(stages, u, tasks)
        return list(tasks)

    def of_kind(self, odd: bool, resolve: Resolvent | None = None) -> "Inertia":
        """For tasks that change one kind alone.

        With `resolve` they add K⁻¹r, and `around` makes that (K + E)⁻¹r. So the terms in K still
        act on the mean of a step, and only take energy. That K must hold the loads.
        """
        own = (each for each in (self.parts if resolve else self._all) if each.odd == odd)
        return Inertia([each.beside(resolve) if resolve else each for each in own])
