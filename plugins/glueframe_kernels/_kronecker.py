"""Products with the Kronecker product of two banded matrices, in its factors."""

import glueframe as gf
from glueframe_kernels._banded import Banded
from glueframe_kernels._code import Code
from glueframe_kernels._function import native_lanes
from glueframe_kernels._task import Task, kernel
from glueframe_kernels._values import Value

_SLOW, _FAST = Banded("slow", lanewise=False), Banded("fast", lanewise=True)
#: The rows that are taken at once along the last axis, and the vectors along the other.
_ROWS, _VECTORS = 8, 3


def kronecker(slow: gf.Sparse, fast: gf.Sparse, source: gf.Array, target: gf.Array) -> Task:
    """target[k] = slow·source[k]·fastᵀ, for each of a stack of matrices."""
    count, dtype = len(source), target.dtype
    shapes = [(count, slow.shape[k], fast.shape[k]) for k in (1, 0)]
    if [source.shape, target.shape] != shapes:
        raise gf.GlueframeError(f"these factors take an array shaped {shapes[0]} to {shapes[1]}")
    arguments = _SLOW.arguments(slow, dtype) | _FAST.arguments(fast, dtype)
    loaded = native_lanes(dtype)
    pitch = -(-fast.shape[0] // loaded) * loaded
    products = slow.shape[1] * fast.nnz + fast.shape[0] * slow.nnz
    return kernel(_multiply, fast.shape[0] < native_lanes(dtype), dtype=dtype).task(
        work=count * products * dtype.itemsize / 200,
        workspace=pitch * (slow.shape[1] + _ROWS),
        pitch=pitch,
        source=source,
        target=target,
        **arguments,
    )


def _multiply(code: Code, short: bool) -> None:
    source, target = (code.array(name, None, None, None) for name in ("source", "target"))
    half, last = code.workspace.reshape(None, code.integer("pitch")), source.shape[1] - 1
    _, rows, columns = target.shape

    def along(k: Value, j: Value) -> None:
        own = [source.at(k, (j + n < last).select(j + n, last)) for n in range(_ROWS)]
        for _, i, vectors in _FAST.along(code, own):
            for n, vector in enumerate(vectors):
                half.at(j + n).store(i, vector)

    def across(k: Value, piece: list[Value], i: Value) -> None:
        """The last vectors of a row overlap, unless it is `short` of one."""
        end, mask = (0, code.first_lanes(columns)) if short else (columns - code.lanes, None)
        starts = [i + v * code.lanes for v in range(_VECTORS)]
        starts = [(each < end).select(each, end) for each in starts]
        found = _SLOW.across(
            code, piece, lambda n: [half.at(n).load(at) for at in starts], _VECTORS
        )
        j = piece[-1]
        for n, vectors in enumerate(found):
            with code.when(j + n < rows):
                for at, vector in zip(starts, vectors, strict=True):
                    target.at(k, j + n).store(at, vector, mask)

    for k in code.range(*code.share(source.shape[0])):
        for j in code.range(0, last + 1, _ROWS):
            along(k, j)
        for j in code.range(0, rows, Banded.ROWS):
            piece = _SLOW.piece(code, j // Banded.ROWS)
            for i in code.range(0, columns, _VECTORS * code.lanes):
                across(k, piece, i)
