"""What the compiled stages of all methods have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

import glueframe as gf
from glueframe_kernels._engine import Engine

#: How many bound calls a stage remembers: enough for every stage of a step.
_REMEMBERED = 32


def runge_kutta(u: Any, carry: Any, change: Any, weight: Any, keep: Any) -> tuple[Any, Any]:
    """The new u and carry of `gf.Stage.advance`, where `change` is dt times the rate."""
    k = carry + change
    return u + k * weight, k * keep


class Stage(ABC):
    """A `gf.Stage` made from the tasks of a `gf.CompiledStage`, which a subclass gives."""

    engine = Engine()

    def __init__(self) -> None:
        self._programs: dict[tuple[Any, ...], Callable[[int], None]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_programs": {}}

    @abstractmethod
    def tracing(self, u: gf.Array, traces: gf.Array) -> Sequence[gf.Task]: ...

    @abstractmethod
    def advancing(
        self,
        u: gf.Array,
        carry: gf.Array,
        traces: gf.Array,
        penalties: gf.Array,
        dt: float,
        weight: float,
        keep: float,
    ) -> Sequence[gf.Task]: ...

    def trace(self, u: gf.Array, traces: gf.Array) -> None:
        self._run(self.tracing, (np.ascontiguousarray(u, traces.dtype), traces), (), 1)

    def advance(
        self,
        u: gf.Array,
        carry: gf.Array,
        traces: gf.Array,
        penalties: gf.Array,
        dt: float,
        weight: float,
        keep: float,
        threads: int,
    ) -> None:
        if not all(array.flags.writeable for array in (u, carry, traces)):
            raise gf.GlueframeError("a stage works in place, but was given a read-only array")
        self._run(self.advancing, (u, carry, traces, penalties), (dt, weight, keep), threads)

    def _run(
        self,
        bind: Callable[..., Sequence[gf.Task]],
        arrays: tuple[gf.Array, ...],
        numbers: tuple[float, ...],
        threads: int,
    ) -> None:
        """Binding costs more than a small stage, so it is remembered by the arrays' addresses.

        It is done on views that own nothing, so that the stage keeps no state from being freed.
        """
        interfaces = [array.__array_interface__ for array in arrays]
        places = [(i["data"], i["shape"], i["strides"], i["typestr"]) for i in interfaces]
        key = (*places, *numbers, threads)
        if (run := self._programs.get(key)) is None:
            if len(self._programs) >= _REMEMBERED:
                self._programs.clear()
            views = [np.asarray(SimpleNamespace(__array_interface__=i)) for i in interfaces]
            run = self._programs[key] = self.engine.program(bind(*views, *numbers), threads)
        run(1)
