"""The volume term and the Runge-Kutta update, in one pass over a block's rows, in place.

With G_r = Σ_i m[r, i] B_i and the fluxes F_r = G_r a,

    J M_a ∂t a = −Σ_r G_rᵀ D_r b        J M_b ∂t b = −Σ_r D_r F_r.

Rows are overwritten as the sweep passes, so what a derivative needs is first put into buffers:
b and F_1 into a ring of the rows within reach, and F_0 into lines for the present row. Each
product is thus formed once, and each array crosses from memory once.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from glueframe_sbp._geometry.grid import jacobian
from glueframe_sbp._kernel.code import LANES, Pointer, Value
from glueframe_sbp._kernel.frame import Frame, load, vector

#: A first column ↦ the derivatives there of the active fields of b, and then of their fluxes.
Derivative = Callable[[Value], np.ndarray]


def sweep(frame: Frame) -> None:
    """Advance the task's rows; or, if it is not stepping, write their volume term to `carry`."""
    code, task, scheme, rows = frame.code, frame.task, frame.scheme, frame.layout.rows
    entered = code.variable((task.first < scheme.reach).select(0, task.first - scheme.reach))
    with code.loop(task.first, task.last) as j:
        _form_fluxes_along(frame, j)

        south, north = j < scheme.closure, j >= rows - scheme.closure
        width = scheme.closure + scheme.reach
        needed = south.select(width, north.select(rows, j + scheme.reach + 1))
        with code.loop(entered.get(), needed) as ahead:
            _enter_ring(frame, ahead)
        entered.set(needed)

        with code.either(south | north) as (near_face, inside):
            with near_face:
                _update_row(frame, j, _closure_across(frame, j, south))
            with inside:
                _update_row(frame, j, _interior_across(frame, j))


# The buffers


def _ring(frame: Frame, j: Any) -> tuple[list[Pointer], list[Pointer]]:
    """The buffers of row j: every field of b, and the active components of F_1."""
    scheme, pitch = frame.scheme, frame.layout.pitch
    slot = frame.scratch + j % scheme.depth * (scheme.ring_lines * pitch)
    lines = [slot + k * pitch for k in range(scheme.ring_lines)]
    return lines[: scheme.fields - scheme.split], lines[scheme.fields - scheme.split :]


def _fluxes_along(frame: Frame) -> list[Pointer]:
    """The buffers of the active components of F_0."""
    scheme = frame.scheme
    after_ring = range(scheme.depth * scheme.ring_lines, scheme.lines)
    return [frame.scratch + k * frame.layout.pitch for k in after_ring]


def _differentiated(frame: Frame, r: int, j: Any) -> list[Pointer]:
    """The buffers of row j to which D_r applies, in the order of a `Derivative`."""
    b, across = _ring(frame, j)
    return [b[k] for k in frame.scheme.active[r]] + (across if r else _fluxes_along(frame))


def _form_fluxes_along(frame: Frame, j: Value) -> None:
    scheme, medium, lines = frame.scheme, frame.medium(j), _fluxes_along(frame)
    a = frame.row(frame.u, j)[: scheme.split]

    def form(i: Value, mask: Value | None) -> None:
        fluxes = medium.symbol(medium.metrics(0, i, mask)) @ load(a, i, mask)
        for line, flux in zip(lines, fluxes[scheme.active[0]], strict=True):
            (line + i).store(flux)

    frame.code.along(frame.layout.columns, form)


def _enter_ring(frame: Frame, j: Value) -> None:
    scheme, medium, (b, across) = frame.scheme, frame.medium(j), _ring(frame, j)
    source = _old_row(frame, j)

    def enter(i: Value, mask: Value | None) -> None:
        a, fields = np.split(load(source, i, mask), [scheme.split])
        fluxes = medium.symbol(medium.metrics(1, i, mask)) @ a
        for line, value in zip(b + across, [*fields, *fluxes[scheme.active[1]]], strict=True):
            (line + i).store(value)

    frame.code.along(frame.layout.columns, enter)


def _old_row(frame: Frame, j: Value) -> list[Pointer]:
    """Row j of u as the stage found it: a saved copy, if another task may have advanced it."""
    task, reach, columns = frame.task, frame.scheme.reach, frame.layout.columns
    before = j < task.first
    seam = frame.code.reals(before.select(task.before, task.after))
    saved = seam + (j + reach - before.select(task.first, task.last)) * columns
    return [
        (before | (j >= task.last)).select(saved + f * 2 * reach * columns, own)
        for f, own in enumerate(frame.row(frame.u, j))
    ]


# The derivatives


def _central(frame: Frame, shifted: Callable[[int], np.ndarray]) -> np.ndarray:
    """Σ_k c_k (f[+k] − f[−k])."""
    weights = enumerate(frame.scheme.operator.interior, start=1)
    return vector(sum((shifted(k) - shifted(-k)) * weight for k, weight in weights))


def _interior_across(frame: Frame, j: Value) -> Derivative:
    reach = frame.scheme.reach
    rows = {k: _differentiated(frame, 1, j + k) for k in range(-reach, reach + 1)}
    return lambda i: _central(frame, lambda k: load(rows[k], i))


def _closure_across(frame: Frame, j: Value, south: Value) -> Derivative:
    """The north closure is the south one mirrored, with its sign changed."""
    last, width = frame.layout.rows - 1, frame.scheme.closure + frame.scheme.reach
    stencil = frame.code.reals(frame.layout.closure) + south.select(j, last - j) * width
    weights = [south.select(stencil[k], 0 - stencil[k]) for k in range(width)]
    rows = [_differentiated(frame, 1, south.select(k, last - k)) for k in range(width)]
    return lambda i: vector(sum(load(row, i) * w for row, w in zip(rows, weights, strict=True)))


def _edge_along(frame: Frame, lines: list[Pointer], edge: Pointer) -> np.ndarray:
    """D_0 near an end, where each lane has its own stencil: columns of D times single values."""
    code, low, high = frame.code, edge[1], edge[2]
    weights = code.reals(frame.layout.edge_weights) + edge[3]
    totals = [code.variable() for _ in lines]
    with code.loop(low, high) as k:
        column = (weights + (k - low) * LANES).load()
        for total, line in zip(totals, lines, strict=True):
            total.add(column * line[k])
    return vector(total.get() for total in totals)


# The update


def _update_row(frame: Frame, j: Value, across: Derivative) -> None:
    code, layout, lines = frame.code, frame.layout, _differentiated(frame, 0, j)
    update = partial(
        _update, frame, frame.medium(j), frame.row(frame.u, j), frame.row(frame.carry, j)
    )
    upcoming = _upcoming(frame, j)
    with code.loop(layout.plain_start, layout.plain_stop, LANES) as i:
        for row in upcoming:
            (row + i).prefetch()
        update(i, None, _central(frame, lambda k: load(lines, i + k)), across(i))
    with code.loop(0, layout.edge_count) as k:
        edge = code.integers(layout.edges) + 4 * k
        i = edge[0]
        update(i, code.first_lanes(layout.columns - i), _edge_along(frame, lines, edge), across(i))


def _upcoming(frame: Frame, j: Value) -> list[Pointer]:
    """What the buffers take next. Filling them is no work, so memory should not be idle now."""
    ahead = j + frame.scheme.reach + 1
    return [
        *frame.row(frame.u, ahead),
        *frame.medium(ahead).metric_planes(1).values(),
        *frame.medium(j + 1).metric_planes(0).values(),
    ]


def _update(
    frame: Frame,
    medium: Any,
    u: list[Pointer],
    carry: list[Pointer],
    i: Value,
    mask: Value | None,
    *derivatives: np.ndarray,
) -> None:
    """The equations and the Runge-Kutta update, for one vector of nodes."""
    scheme = frame.scheme
    metrics = np.array([medium.metrics(r, i, mask) for r in range(2)])
    divergence = vector([0] * scheme.fields)
    of_a, of_b = np.split(divergence, [scheme.split])
    for r, active in enumerate(scheme.active):
        slopes, flux_slopes = np.split(derivatives[r], 2)
        of_a += medium.symbol(metrics[r])[active].T @ slopes
        of_b[active] += flux_slopes
    change = medium.inverse_mass(i, mask) @ divergence * ((0 - frame.dt) / abs(jacobian(metrics)))

    with frame.code.either(frame.task.stepping >= 1) as (stepping, evaluating):
        with stepping:
            k = load(carry, i, mask) + change
            advanced = [*(load(u, i, mask) + k * frame.weight), *(k * frame.keep)]
            for row, value in zip(u + carry, advanced, strict=True):
                (row + i).store(value, mask)
        with evaluating:
            for row, value in zip(carry, change, strict=True):
                (row + i).store(value, mask)
