"""A box cut into smaller ones: cores round the obstacles, and the open rest. Each is (3, 2)."""

from collections.abc import Iterator, Sequence

import numpy as np

import glueframe as gf


def overlap(a: gf.Array, b: gf.Array, slack: float = 0.0) -> bool:
    return bool((np.minimum(a[:, 1], b[:, 1]) + slack > np.maximum(a[:, 0], b[:, 0])).all())


def bounding(boxes: Sequence[gf.Array]) -> gf.Array:
    return np.c_[np.min(boxes, axis=0)[:, 0], np.max(boxes, axis=0)[:, 1]]


def divided(
    box: gf.Array, hulls: dict[int, gf.Array], thinnest: float
) -> Iterator[tuple[gf.Array, list[int]]]:
    """Parts that fill a box, each with the hulls in it. The largest slabs are cut off first."""
    if not hulls:
        yield box, []
        return
    every = bounding([*hulls.values()])
    gaps, extents = (every - box) * [1, -1], np.diff(box)
    if (gaps >= thinnest).any():
        axis, end = np.unravel_index((gaps / extents * (gaps >= thinnest)).argmax(), (3, 2))
        cut = every[axis, end]
    else:
        # Between the hulls that start before each one, and that one.
        spans = np.array([*hulls.values()])
        order = np.argsort(spans[..., 0], axis=0)
        starts, stops = np.moveaxis(np.take_along_axis(spans, order[..., None], axis=0), 2, 0)
        clear = starts[1:] - np.maximum.accumulate(stops)[:-1]
        if clear.max(initial=0) < thinnest:
            yield box, [*hulls]
            return
        k, axis = np.unravel_index(clear.argmax(), clear.shape)
        cut = starts[k + 1, axis]
    for side in (1, 0):
        part = box.copy()
        part[axis, side] = cut
        yield from divided(part, {k: h for k, h in hulls.items() if overlap(h, part)}, thinnest)
