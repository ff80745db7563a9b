"""A compiled function, and one call of it."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache
from typing import Any

import attrs
import numpy as np
from numpy.typing import DTypeLike

import glueframe as gf
from glueframe_kernels import _compiler
from glueframe_kernels._arguments import Parameter
from glueframe_kernels._code import Code


@attrs.frozen(eq=False)
class Function:
    """The machine code of `void f(table, step, part, parts, workspace)`, and its table so far.

    Attributes:
        words: of each argument in turn.
        waiting: the parameters that have none yet, with their places.
        live: the reals that were given as arrays with no axes, with their places.
    """

    address: int
    words: Sequence[bytes]
    waiting: Sequence[tuple[int, Parameter]]
    dtype: np.dtype
    held: object
    live: Sequence[tuple[int, np.ndarray]] = ()

    def given(self, arguments: Mapping[str, Any]) -> "Function":
        """With some of its arguments. Those that the kernel did not ask for are left out."""
        words, waiting, live = list(self.words), [], list(self.live)
        for place, each in self.waiting:
            if each.name not in arguments:
                waiting.append((place, each))
                continue
            words[place] = each.words(value := arguments[each.name])
            if each.dtype.kind == "f" and not each.shape and isinstance(value, np.ndarray):
                live.append((place, value))
        return Function(self.address, words, waiting, self.dtype, (self.held, arguments), live)

    def call(self, arguments: Mapping[str, Any], workspace: int = 0) -> "Call":
        """With all the rest, and with so many reals in `code.workspace`."""
        whole = self.given(arguments)
        if whole.waiting:
            missing = ", ".join(each.name for _, each in whole.waiting)
            raise gf.GlueframeError(f"a kernel was not given its arguments {missing}")
        table = np.frombuffer(bytearray().join(whole.words), np.uint8)
        live = [
            (table[sum(map(len, whole.words[:place])) :].view(self.dtype)[:1], value)
            for place, value in whole.live
        ]
        return Call(self.address, table, whole.held, workspace * self.dtype.itemsize, live)


@attrs.frozen(eq=False)
class Call:
    """A function with all that it needs. It keeps alive whatever it holds an address of.

    Attributes:
        live: numbers in the table, each with the array from which it is copied before a run.
    """

    address: int
    table: np.ndarray
    held: object
    workspace: int
    live: Sequence[tuple[np.ndarray, np.ndarray]]
    part: int = 0
    parts: int = 1


def function(
    write: Callable[..., None], *constants: Hashable, dtype: DTypeLike = float, lanes: int = 0
) -> Function:
    """Compile what `write(code, *constants)` describes, or find it compiled.

    A vector has so many `lanes`, a power of two, or else fills one of the processor's registers.
    """
    real = np.dtype(dtype)
    if real not in (np.float32, np.float64):
        raise gf.GlueframeError(f"kernels work in float64 or float32, not in {real}")
    if lanes < 0 or lanes & (lanes - 1):
        raise gf.GlueframeError(f"the lanes of a vector must number a power of two, not {lanes}")
    return _function(write, constants, real, lanes or native_lanes(real))


def native_lanes(dtype: DTypeLike) -> int:
    """How many reals one of the processor's vector registers holds."""
    return _compiler.processor().register // np.dtype(dtype).itemsize


@cache
def _function(
    write: Callable[..., None], constants: tuple[Hashable, ...], dtype: np.dtype, lanes: int
) -> Function:
    code = Code(dtype, lanes)
    write(code, *constants)
    address, owner = _compiler.load(code._text())
    waiting = list(enumerate(code._parameters))
    return Function(address, [b""] * len(waiting), waiting, dtype, owner)
