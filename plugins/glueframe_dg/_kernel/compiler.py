"""From a form to functions that numba compiles on their first call and keeps on disk."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import FunctionType
from typing import Any

import attrs
import numba
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

import glueframe as gf
from glueframe_dg._kernel.form import Form
from glueframe_dg._kernel.lanes import Code, Table, Value
from glueframe_dg._kernel.skeleton import fill_ghosts, write_traces
from glueframe_dg._kernel.sweep import Sweep
from glueframe_dg._kernel.tables import Tables

# The templates below read these. Each form's copies of them have their own.
PORTS: int
sweep: Callable[..., None]


def serial(
    tables: Tables,
    intervals: gf.Indices,
    old: gf.Array,
    new: gf.Array,
    u: gf.Array,
    carry: gf.Array,
    traces: gf.Array,
    penalties: gf.Array,
    numbers: tuple[float, float, float, float],
    parts: int,
) -> None:
    """One stage, or with no parts only the traces. `numbers` are upwind, dt, weight and keep."""
    if parts:
        fill_ghosts(old, intervals, tables.legendre[1], penalties, PORTS)  # noqa: F821
    sweep(tables, u, carry, old, new, numbers, 0, len(tables.across), parts > 0)  # noqa: F821
    write_traces(new, intervals, tables.legendre[0], traces, PORTS)  # noqa: F821


def parallel(
    tables: Tables,
    intervals: gf.Indices,
    old: gf.Array,
    new: gf.Array,
    u: gf.Array,
    carry: gf.Array,
    traces: gf.Array,
    penalties: gf.Array,
    numbers: tuple[float, float, float, float],
    parts: int,
) -> None:
    """The same stage in several parts at once. Each takes its share of every kind of chunk."""
    fill_ghosts(old, intervals, tables.legendre[1], penalties, PORTS)  # noqa: F821
    for part in numba.prange(parts):
        for kind in range(3):
            start, stop = _share(tables, kind, part, parts)
            sweep(tables, u, carry, old, new, numbers, start, stop, True)  # noqa: F821
    write_traces(new, intervals, tables.legendre[0], traces, PORTS)  # noqa: F821


@register_jitable
def _share(tables: Tables, kind: int, part: int, parts: int) -> tuple[int, int]:
    ends = (0, len(tables.material), len(tables.metric), len(tables.across))
    count = ends[kind + 1] - ends[kind]
    return ends[kind] + count * int(part) // parts, ends[kind] + count * (int(part) + 1) // parts


@attrs.frozen(slots=False)
class Kernels:
    """`serial` and `parallel` for one form."""

    form: Form

    @cached_property
    def serial(self) -> Callable[..., None]:
        # It allocates nothing, and counting references to its arguments would cost microseconds.
        return self._compiled(serial, _nrt=False)

    @cached_property
    def parallel(self) -> Callable[..., None]:
        return self._compiled(parallel, parallel=True)

    def _compiled(self, template: Callable[..., None], **options: bool) -> Callable[..., None]:
        """A copy of the template, under a name that stands for the form and for the generator.

        numba files its cache by a function's name, and looks at no source file but that one's.
        """
        names = globals() | {"PORTS": self.form.ports, "sweep": _sweep(self.form)}
        function = FunctionType(template.__code__, names)
        digest = hashlib.sha256(_sources() + self.form.key.encode()).hexdigest()[:16]
        function.__qualname__ = f"{template.__name__}_{digest}"
        compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
        with suppress(RuntimeError):  # where no directory can be written, each process compiles
            compiled.enable_caching()
        return compiled


#: Forms that are equal share their kernels.
kernels = cache(Kernels)


@cache
def _sources() -> bytes:
    package = Path(__file__).parents[1]
    paths = sorted([*package.glob("_kernel/*.py"), *package.glob("_scheme/*.py")])
    return b"".join(path.read_bytes() for path in paths)


def _sweep(form: Form) -> Any:
    """`Sweep.run` as a function that compiled code can call."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        code = Code(builder)

        def wrap(kind: Any, value: Any) -> Any:
            if isinstance(kind, numba.types.BaseTuple):
                return list(map(wrap, kind, cgutils.unpack_tuple(builder, value)))
            if isinstance(kind, numba.types.Array):
                array = context.make_array(kind)(context, builder, value)
                shape = tuple(Value(code, n) for n in cgutils.unpack_tuple(builder, array.shape))
                return Table(code, array.data, shape)
            return Value(code, value)

        tables, *vectors, numbers, start, stop, stepping = map(wrap, signature.args, arguments)
        named = dict(zip(Tables._fields, tables, strict=True))
        Sweep(code, form, named).run((start, stop), stepping, vectors, numbers)
        return context.get_dummy_value()

    @intrinsic
    def typed(_, tables, u, carry, old, new, numbers, start, stop, stepping):  # type: ignore[no-untyped-def]
        vectors, bounds = [numba.float64[::1]] * 4, [numba.int64] * 2
        return numba.none(tables, *vectors, numbers, *bounds, numba.boolean), write

    return typed
