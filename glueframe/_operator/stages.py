"""The operator as lists of tasks, which a stepper strings together and an engine replays."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import DTypeLike

from glueframe._core.contract.arrays import Array, Mask, Sparse
from glueframe._core.contract.capabilities import Stage
from glueframe._core.contract.compiled import CompiledStage, Engine, Task
from glueframe._operator.called import Called
from glueframe._operator.engines import (
    applying,
    conserving,
    has_live_weight,
    is_compiled,
    retracing,
    roughening,
)
from glueframe._operator.factored import Factored
from glueframe._operator.interpreter import Interpreter
from glueframe._operator.laws.store import Summing
from glueframe._operator.open.roughening import Roughening
from glueframe._operator.operator import Operator
from glueframe._operator.pieces import release
from glueframe._operator.plain import Unfused


class Group(NamedTuple):
    """The stage of some subdomains, and whether they meet a subdomain of another rank."""

    stage: CompiledStage
    border: bool


class Stages:
    """Every subdomain's stage, and the arrays on the faces, for one run in one precision.

    While face values travel between ranks, each does all the work that needs only its own.
    """

    def __init__(self, operator: Operator, dtype: DTypeLike = float, threads: int = 1) -> None:
        self.operator, self.dtype, self.threads = operator, np.dtype(dtype), threads
        groups = self._grouped()
        engines = (stage.engine for stage, _ in groups if not isinstance(stage, Called | Summing))
        self.engine: Engine = next(engines, Interpreter())
        self.groups = [
            Group(stage.on(self.engine) if isinstance(stage, Summing) else stage, border)
            for stage, border in groups
        ]
        self._scratch: dict[tuple[str, int], Array] = {}
        self.face_values = np.zeros(len(operator.coupling.weights), dtype)

    @property
    def penalties(self) -> Array:
        return self.scratch("penalties", self.operator.halo.own)

    def scratch(self, name: str, size: int) -> Array:
        """An array that starts as zeros, and that all share who ask for it by this name."""
        if (name, size) not in self._scratch:
            self._scratch[name, size] = np.zeros(size, self.dtype)
        return self._scratch[name, size]

    def of_piece(self, piece: Operator) -> Self:
        """Those of one of the operator's `pieces`, with the same arrays."""
        if piece is self.operator:
            return self
        own = copy.copy(self)
        own.operator = piece
        if len(piece.slots) < len(self.operator.slots):
            own.groups = own._grouped()
        return own

    # Tasks

    def tracing(self, u: Array) -> list[Task]:
        """Take the face values of u. Needed first, and whenever anything else has changed u."""
        return self._of_groups(lambda stage: stage.tracing(u, self.face_values))

    def advancing(
        self,
        u: Array,
        carry: Array,
        weight: float | Array,
        keep: float,
        driving: Sequence[Task] = (),
    ) -> list[Task]:
        """With k = carry + A u: u += weight·k, and carry = keep·k.

        The `driving` tasks may add to the carry and to the penalties before those are used. The
        operator's Φ acts on what is added to u, or with no weight, on what is added to the carry.
        A weight that is an array with no axes may change between runs, though not to or from 0.
        """
        arguments = u, carry, self.face_values, self.penalties, 1.0, weight, keep

        def advancing(stage: Any) -> Sequence[Task]:
            if isinstance(weight, np.ndarray) and not has_live_weight(stage):
                stage = Called(stage, self.threads)
            return stage.advancing(*arguments)

        lines = self.roughening(self.operator.damping.lines, u, carry)
        send, own, foreign = self._penalising
        tasks = [
            *send,
            *own,
            *self.product(self.operator.damping.whole, u, carry),
            *(task for keep, _, damp in lines for task in (keep, damp)),
            *driving,
            *self._of_groups(advancing, border=False),
            *foreign,
            *self._of_groups(advancing, border=True),
        ]
        if (inertia := self.operator.inertia) and weight:
            again = partial(retracing, u=u, traces=self.face_values, changed=inertia.changed)
            return inertia.around(self, u, tasks) + self._of_groups(again)
        return inertia.around(self, carry, tasks)

    def drifting(self, u: Array, odd: bool, dt: float, upwind: float = 0.0) -> list[Task]:
        """As `CompiledStage.drifting`."""
        return self._of_groups(lambda stage: stage.drifting(u, odd, dt, upwind))

    def conserving(self, u: Array, odd: bool, dt: float, upwind: float = 0.0) -> list[Task]:
        """The same without any `NodalLoss`."""
        return self._of_groups(lambda stage: conserving(stage, u, odd, dt, upwind))

    def product(self, matrix: Sparse, source: Array, target: Array, add: bool = True) -> list[Task]:
        if isinstance(matrix, Factored):
            return self._in_factors(matrix, source, target, add)
        release(self.operator)
        return [self.engine.product(matrix, source, target, add)] if matrix.nnz else []

    def roughening(
        self, terms: Sequence[Roughening], source: Array, target: Array
    ) -> list[Sequence[Task]]:
        """For each term, the three tasks of `Tensorial.roughening`."""
        return [roughening(self.engine, term, source, target) for term in terms]

    def across(
        self, parts: tuple[Sparse, Sparse], target: Array, only: Mask | None = None
    ) -> tuple[list[Task], ...]:
        """The product of a `parted` matrix with the face values of all ranks.

        Gives the tasks that send this rank's, those that use them, and those that wait for the
        rest and add their part. `only` may say which of them it reads.
        """
        values = self.face_values
        send, wait = self.operator.halo.swap.exchanging(values, only)
        clear: list[Task] = [lambda step: target.fill(0)] if parts[1].nnz else []
        own = self.product(parts[0], values, target, add=False)
        return send, [*clear, *own], [*wait, *self.product(parts[1], values, target)]

    def program(self, tasks: Sequence[Task]) -> Callable[[int], None]:
        return self.engine.program(tasks, self.threads)

    def vector(self, colour: int = 0) -> Array:
        """A state of zeros. Kernels are faster if it starts a line of the cache, and if those that
        they read side by side have different colours, which are places in a page of memory."""
        size = self.operator.size * self.dtype.itemsize
        memory = np.zeros(size + 4096, np.uint8)
        return memory[(3520 * colour - memory.ctypes.data) % 4096 :][:size].view(self.dtype)

    # The same, done at once

    def start(self, u: Array) -> None:
        """Take the face values of u, and fetch those of the neighbours."""
        self.program(self.tracing(u) + self.operator.halo.swap.at_once(self.face_values))(1)

    def rate(self, u: Array, penalties: Array | float = 0.0, sources: Array | float = 0.0) -> Array:
        """du/dt, with further penalties on this rank's faces, and sources. u must be writable."""
        rate = np.zeros_like(u)

        def push(step: int) -> None:
            self.penalties[:] += penalties
            rate[:] += sources

        advancing = self.advancing(u, rate, 0.0, 1.0, [push] * bool(np.ndim(penalties)))
        self.penalties[:] = 0
        self.program(self.tracing(u) + advancing)(1)
        return rate

    def lift(self, penalties: Array) -> Array:
        """What penalties on this rank's faces add to du/dt."""
        return self.rate(np.zeros(self.operator.size), penalties)

    @cached_property
    def _penalising(self) -> tuple[list[Task], ...]:
        return self.across(self.operator.halo.parted(self.operator.penalties), self.penalties)

    def _in_factors(self, matrix: Factored, source: Array, target: Array, add: bool) -> list[Task]:
        if not matrix.terms:
            return self.product(matrix.plain, source, target, add)
        before, stacks, after, reached, rest = matrix.stacked
        read, found = (np.zeros(n, self.dtype) for n in (before.shape[0], after.shape[1]))
        if _is_identity(before):
            tasks, read = [], source
        else:
            tasks = self.product(before, source, read, add=False)
        unfilled = found
        for terms in stacks:
            count, (lift, _, pick) = len(terms), terms[0]
            given, read = np.split(read, [count * pick.shape[0]])
            wanted, unfilled = np.split(unfilled, [count * lift.shape[1]])
            rows = given.reshape(count, -1), wanted.reshape(count, -1)
            tasks.append(applying(self.engine, [term.core for term in terms], *rows))
        return [
            *tasks,
            *self.product(after, found, target, add),
            *self.product(reached, source, target),
            *self.product(rest, source, target, add),
        ]

    def _of_groups(
        self, tasks: Callable[[Any], Sequence[Task]], border: bool | None = None
    ) -> list[Task]:
        chosen = (group for group in self.groups if border in (None, group.border))
        return [task for group in chosen for task in tasks(group.stage)]

    def _grouped(self) -> list[Group]:
        """One stage for all the subdomains that share a `fuse`."""
        operator, border = self.operator, set()
        meetings: list[Any] = [*operator.coupling.meetings, *operator.coupling.bonds]
        for joint in meetings:
            names = {side.subdomain for side in joint.sides}
            border |= names if names - operator.slots.keys() else set()
        members: dict[tuple[Callable[..., Stage], bool], list[str]] = {}
        for name in operator.slots:
            members.setdefault((operator.adapters[name].fuse, name in border), []).append(name)
        return [Group(self._stage(fuse, names), side) for (fuse, side), names in members.items()]

    def _stage(self, fuse: Callable[..., Stage], names: Sequence[str]) -> CompiledStage:
        operator, slots = self.operator, [self.operator.slots[name] for name in names]
        stage = fuse(slots, upwind := operator.coupling.upwind)
        if is_compiled(stage):
            return cast(CompiledStage, stage)
        members = [(operator.adapters[name], operator.slots[name]) for name in names]
        # A plain stage was promised float64.
        return Called(
            stage if self.dtype == float else Unfused(slots, upwind), self.threads, members
        )


def _is_identity(matrix: Sparse) -> bool:
    square = matrix.shape == (matrix.nnz, matrix.nnz)
    return square and bool((matrix.diagonal() == 1).all())
