"""Mass beyond the subdomains' own, which makes the scheme du/dt = Φ·(A u + sources).

Φ is self-adjoint and positive, and the energy is ½⟨u, Φ⁻¹u⟩. Only `multirate` adds any.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Protocol, Self, TypeAlias

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.contract.compiled import Engine, Task

#: Takes a matrix to K⁻¹ times it, where K is the identity plus an implicit step's local terms.
Resolvent: TypeAlias = Callable[[Sparse], Sparse]


class Binder(Protocol):
    """What makes tasks, as `Stages` does."""

    engine: Engine

    def product(
        self, matrix: Sparse, source: Array, target: Array, add: bool = True
    ) -> list[Task]: ...


class AddedMass(Protocol):
    """E = Φ⁻¹ − I on one kind of unknown. Its methods are those of `Inertia`."""

    @property
    def odd(self) -> bool: ...

    @property
    def changed(self) -> Indices: ...

    def inner(self, u: Array, v: Array) -> float: ...

    def times(self, matrix: Sparse) -> Sparse: ...

    def beside(self, resolve: Resolvent) -> Self:
        """For tasks that have applied K⁻¹ already."""

    def around(self, stages: Binder, u: Array, tasks: Sequence[Task]) -> list[Task]: ...


@attrs.frozen(eq=False, slots=False)
class Inertia:
    """Φ. With no parts it is the identity, and counts as false.

    Attributes:
        report: what a summary says of it.
    """

    parts: Sequence[AddedMass] = ()
    report: Sequence[str] = ()

    def __bool__(self) -> bool:
        return bool(self.parts)

    @cached_property
    def changed(self) -> Indices:
        """The places in a state at which Φ·r may differ from r, sorted."""
        return np.unique(np.concatenate([np.empty(0, int), *(p.changed for p in self.parts)]))

    def inner(self, u: Array, v: Array) -> float:
        """⟨u, E v⟩, over all ranks."""
        return sum(each.inner(u, v) for each in self.parts)

    def times(self, matrix: Sparse) -> Sparse:
        """Φ·matrix, on one rank."""
        for each in self.parts:
            matrix = each.times(matrix)
        return matrix

    def around(self, stages: Binder, u: Array, tasks: Sequence[Task]) -> list[Task]:
        """From tasks that add r to u, those that add Φ·r. They leave the face values behind."""
        for each in self.parts:
            tasks = each.around(stages, u, tasks)
        return list(tasks)

    def of_kind(self, odd: bool, resolve: Resolvent | None = None) -> "Inertia":
        """For tasks that change one kind alone.

        With `resolve` they add K⁻¹r, and `around` makes that (K + E)⁻¹r. So the terms in K still
        act on the mean of a step, and only take energy.
        """
        own = (each for each in self.parts if each.odd == odd)
        return Inertia([each.beside(resolve) if resolve else each for each in own])
