"""The damping of an open layer along the lines of a grid, with no matrix."""

import glueframe as gf
from glueframe_kernels._code import Code
from glueframe_kernels._task import Task, kernel
from glueframe_kernels._values import Value


def roughening(stride: int, weights: gf.Array, source: gf.Array, target: gf.Array) -> Task:
    """target = Σ_m Δ_mᵀ·diag(weights[m])·Δ_m·source, but for three strides at each end."""
    if not weights.shape == (2, *source.shape) == (2, *target.shape):
        raise gf.GlueframeError("a roughening needs two weights for each entry of its vectors")
    second, third = (weights / [[4**2], [8**2]]).astype(target.dtype)
    arrays = {"second": second, "third": third, "source": source, "target": target}
    return kernel(_roughen, dtype=target.dtype).task(target.nbytes / 10, stride=stride, **arrays)


def _roughen(code: Code) -> None:
    source, target, second, third = map(code.array, ("source", "target", "second", "third"))
    stride = code.integer("stride")

    def at(i: Value, mask: Value | None) -> None:
        a = {k: source.load(i + k * stride, mask) for k in range(-3, 4)}
        bends = {k: a[k - 1] + a[k + 1] - a[k] * 2.0 for k in range(-2, 3)}
        twists = {
            k: third.load(i + k * stride, mask) * (bends[k] - bends[k + 1]) for k in range(-2, 2)
        }
        b = [
            second.load(i + k * stride, mask) * bends[k] + twists[k] - twists[k - 1]
            for k in range(-1, 2)
        ]
        target.store(i, b[0] + b[2] - b[1] * 2.0, mask)

    start, stop = code.share(source.shape[0] - 6 * stride)
    code.along(stop + 3 * stride, at, start + 3 * stride)
