"""From a program and a scheme to machine code, by way of numba and its cache on disk.

Every kernel is a C function of one signature. So the loops over tasks are compiled once, whatever
kernels they call, and one thread or many run the very same instructions.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba import float64, int64, void
from numba.extending import intrinsic

from glueframe_sbp._kernel.code import Code, Value
from glueframe_sbp._kernel.frame import Frame
from glueframe_sbp._kernel.scheme import Scheme

# The addresses of a task, scratch, u, carry, traces and penalties; then dt, weight and keep.
_ARGUMENTS = numba.types.Tuple([int64] * 6 + [float64] * 3)


@cache
def kernel(program: Callable[[Frame], None], scheme: Scheme) -> Any:
    """A program as a numba `cfunc`, with an `address` and a `ctypes` function."""

    @intrinsic
    def body(_: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> None:
            values = [builder.extract_value(packed[0], k) for k in range(len(_ARGUMENTS))]
            program(Frame.of(Code(builder), scheme, [Value(builder, value) for value in values]))

        return void(_ARGUMENTS), generate

    def entry(task, scratch, u, carry, traces, penalties, dt, weight, keep):  # type: ignore[no-untyped-def]
        generated((task, scratch, u, carry, traces, penalties, dt, weight, keep))  # noqa: F821

    # numba keys its cache on a function's name and closure, and watches only the file that holds
    # it. So the body goes in as a global, and all that it depends on goes into the name.
    function = FunctionType(entry.__code__, {"__name__": __name__, "generated": body})
    recipe = repr((_sources(), scheme, scheme.operator.interior.tolist(), scheme.closure))
    digest = hashlib.sha256(recipe.encode()).hexdigest()[:20]
    function.__name__ = function.__qualname__ = f"{program.__name__}_{digest}"
    return _compile(numba.cfunc, void(*_ARGUMENTS), function)


@cache
def runner(parallel: bool) -> Callable[..., None]:
    """The loop over tasks. Worker w does those from bounds[w] to bounds[w + 1], with scratch[w]."""
    tables = int64[:, ::1], int64[::1], float64[:, ::1]
    signature = void(*tables, *[float64[::1]] * 4, *[float64] * 3)
    loop = _run_together if parallel else _run_in_turn
    return _compile(numba.njit, signature, loop, nogil=True, parallel=parallel)


def _run_in_turn(tasks, bounds, scratch, u, carry, traces, penalties, dt, weight, keep):  # type: ignore[no-untyped-def]
    for t in range(len(tasks)):
        _call(tasks[t], scratch[0], u, carry, traces, penalties, dt, weight, keep)


def _run_together(tasks, bounds, scratch, u, carry, traces, penalties, dt, weight, keep):  # type: ignore[no-untyped-def]
    for w in numba.prange(len(scratch)):
        for t in range(bounds[w], bounds[w + 1]):
            _call(tasks[t], scratch[w], u, carry, traces, penalties, dt, weight, keep)


@intrinsic
def _call(_, task, scratch, u, carry, traces, penalties, dt, weight, keep):  # type: ignore[no-untyped-def]
    """Call the kernel whose address opens the task, with the addresses of the arrays."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = zip(signature.args[:6], values[:6], strict=True)
        data = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        arguments = [*(builder.ptrtoint(start, ir.IntType(64)) for start in data), *values[6:]]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(builder.load(data[0]), kind.as_pointer()), arguments)

    return void(task, scratch, u, carry, traces, penalties, dt, weight, keep), generate


def _compile(decorator: Any, signature: Any, function: Any, **options: Any) -> Any:
    try:
        return decorator(signature, cache=True, **options)(function)
    except (RuntimeError, OSError):
        # There is nowhere to keep a cache, which costs only time. Any other fault recurs here.
        return decorator(signature, **options)(function)


@cache
def _sources() -> str:
    """A digest of every file whose text ends up in a kernel."""
    package = files("glueframe_sbp")
    paths = [*(package / "_kernel").iterdir(), package / "_geometry" / "grid.py"]
    texts = sorted(path.read_bytes() for path in paths if path.is_file())
    return hashlib.sha256(b"".join(texts)).hexdigest()
