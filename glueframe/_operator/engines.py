"""The optional members of a stage or an engine: its own where it has one, or else a fallback."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.contract.capabilities import offers
from glueframe._core.contract.compiled import (
    CompiledStage,
    LiveWeighted,
    Retracing,
    Task,
    Tensorial,
)
from glueframe._operator.factored import Kronecker
from glueframe._operator.local import Conserving
from glueframe._operator.open.roughening import Roughening


def is_compiled(stage: object) -> bool:
    """Whether a stage is a `CompiledStage`."""
    return offers(stage, CompiledStage)


def has_live_weight(stage: object) -> bool:
    """Whether a stage is `LiveWeighted`."""
    return offers(stage, LiveWeighted)


def applying(engine: Any, cores: Sequence[Any], source: Array, target: Array) -> Task:
    """The product of each core with its row of the source, as `Tensorial`."""

    def multiply(step: int) -> None:
        target[:] = [core @ each for core, each in zip(cores, source, strict=True)]

    if not offers(engine, Tensorial):
        return multiply
    if not isinstance(core := cores[0], Kronecker):
        weights = np.array([each.weights for each in cores])
        return engine.mortar(core.panels.packed(target.dtype), weights, source, target)
    stacks = (
        each.reshape(len(each), core.slow.shape[k], -1) for each, k in ((source, 1), (target, 0))
    )
    return engine.kronecker(core.slow, core.fast, *stacks)


def roughening(engine: Any, term: Roughening, source: Array, target: Array) -> Sequence[Task]:
    """As `Tensorial`."""
    if not offers(engine, Tensorial):
        return term.interpreted(source, target)
    reads, lifts = term.channels(term.reads, source), term.channels(term.lifts, target)
    return engine.roughening(reads, term.diagonals(), term.axis, lifts)


def conserving(stage: Any, u: Array, odd: bool, dt: float, upwind: float) -> Sequence[Task]:
    """As `Conserving`."""
    drifting = stage._conserving if offers(stage, Conserving) else stage.drifting
    return drifting(u, odd, dt, upwind)


def retracing(stage: Any, u: Array, traces: Array, changed: Indices) -> Sequence[Task]:
    """As `Retracing`."""
    if offers(stage, Retracing):
        return stage.retracing(u, traces, changed)
    return stage.tracing(u, traces)
