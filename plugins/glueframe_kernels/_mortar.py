"""Products with a mortar: pairs of dense panels, each on some entries of a vector."""

import numpy as np

import glueframe as gf
from glueframe_kernels._code import Code
from glueframe_kernels._task import Task, kernel
from glueframe_kernels._values import Value


def mortar(
    panels: tuple[gf.Array, gf.Indices, gf.Indices],
    weights: gf.Array,
    source: gf.Array,
    target: gf.Array,
) -> Task:
    """As `Engine.mortar`."""
    (values, columns, starts), dtype = panels, target.dtype
    if source.shape != target.shape or weights.shape != (len(source), 2, 2, len(starts) // 2):
        raise gf.GlueframeError("a mortar needs four weights for each pair of panels and vector")
    return kernel(_multiply, len(values) // len(columns), dtype=dtype).task(
        work=len(source) * (values.nbytes / 30 + len(columns)),
        workspace=int(np.diff(starts).max()),
        values=values,
        columns=columns,
        starts=starts.astype(np.int64),
        weights=np.ascontiguousarray(weights.transpose(3, 0, 1, 2), dtype),
        source=source,
        target=target,
    )


def _multiply(code: Code, modes: int) -> None:
    values, columns = code.array("values"), code.array("columns", dtype=np.int32)
    starts, weights = code.array("starts", dtype=np.int64), code.array("weights", None, None, 2, 2)
    source, target = (code.array(name, None, None) for name in ("source", "target"))
    groups = [range(m, min(m + code.lanes, modes)) for m in range(0, modes, code.lanes)]
    near, fluxes = code.workspace, code.scratch(len(groups))

    def seen(k: Value, start: Value, width: Value) -> list[Value]:
        """A panel's product, with its modes along the lanes."""
        for i in code.range(0, width):
            near[i] = source[k, columns[start + i]]
        found = []
        for group in groups:
            sums = [code.variable() for _ in group]
            for i in code.range(0, width, code.lanes):
                for m, total in zip(group, sums, strict=True):
                    total.add(values.load(modes * start + m * width + i) * near.load(i))
            found.append(_lane_sums(code, [total.get() for total in sums]))
        return found

    def spread(k: Value, start: Value, width: Value, ahead: Value) -> None:
        """The fluxes, through a panel's transpose. Meanwhile the columns `ahead` are fetched."""
        amounts = [fluxes.scalars()[divmod(m, code.lanes)] for m in range(modes)]
        for i in code.range(0, width, code.lanes):
            terms = [(values.load(modes * start + m * width + i), a) for m, a in enumerate(amounts)]
            near.store(i, code.dot(terms[::2]) + code.dot(terms[1::2]))
            for m in range(0, modes, max(1, 64 // (code.lanes * code.dtype.itemsize))):
                values.prefetch(modes * (start + i + ahead) + m * code.lanes, level=2)
        for i in code.range(0, width):
            target[k, columns[start + i]] += near[i]

    def clear(k: Value) -> None:
        code.along(target.shape[1], lambda i, mask: target.at(k).store(i, 0.0, mask))

    mine = code.share(source.shape[0])
    for k in code.range(*mine):
        clear(k)
    for pair in code.range(0, weights.shape[0]):
        spans = [
            (starts[2 * pair + s], starts[2 * pair + s + 1] - starts[2 * pair + s]) for s in (0, 1)
        ]
        for k in code.range(*mine):
            both = [seen(k, *span) for span in spans]
            for s, span in enumerate(spans):
                for g, (a, b) in enumerate(zip(*both, strict=True)):
                    fluxes[g] = weights[pair, k, s, 0] * a + weights[pair, k, s, 1] * b
                spread(k, *span, spans[0][1] + spans[1][1])


def _lane_sums(code: Code, vectors: list[Value]) -> Value:
    """The vector whose lane m is the sum of the lanes of vectors[m]."""
    even, odd = range(0, 2 * code.lanes, 2), range(1, 2 * code.lanes, 2)
    for _ in range(code.lanes.bit_length() - 1):
        pairs = zip(vectors[::2], [*vectors[1::2], vectors[-1]], strict=False)
        vectors = [a.shuffle(even, b) + a.shuffle(odd, b) for a, b in pairs]
    return vectors[0]
