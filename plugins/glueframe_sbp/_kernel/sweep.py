"""The volume term and the Runge-Kutta update, in one pass over a block's rows, in place.

With G_r = Σ_i m[r, i] B_i and the fluxes F_r = G_r a,

    J M_a ∂t a = −Σ_r G_rᵀ D_r b        J M_b ∂t b = −Σ_r D_r F_r.

Rows are overwritten as the sweep passes, so what a derivative needs is first put into buffers:
b and F_1 into a ring of the rows within reach, b and F_0 into lines for the present row. Each
product is thus formed once, and each array crosses from memory once.
"""

from collections.abc import Callable

import numpy as np

from glueframe_sbp._geometry.grid import jacobian
from glueframe_sbp._kernel.code import LANES, Pointer, Value
from glueframe_sbp._kernel.frame import Frame, MediumRow, load, store, vector

#: A first column ↦ the derivatives there of the active fields of b, and then of their fluxes.
Derivative = Callable[[Value], np.ndarray]
#: How many columns early the update asks memory for its operands.
_AHEAD = 128


def sweep(frame: Frame) -> None:
    """Advance the task's rows; or, if it is not stepping, write their volume term to `carry`."""
    code, task, scheme, rows = frame.code, frame.task, frame.scheme, frame.layout.rows
    entered = code.variable((task.first < scheme.reach).select(0, task.first - scheme.reach))
    with code.loop(task.first, task.last) as j:
        _buffer(frame, 0, j, frame.row(frame.u, j), lambda i: [line + i for line in _lines(frame)])

        south, north = j < scheme.closure, j >= rows - scheme.closure
        width = scheme.closure + scheme.reach
        needed = south.select(width, north.select(rows, j + scheme.reach + 1))
        with code.loop(entered.get(), needed) as ahead:
            _buffer(frame, 1, ahead, _old_row(frame, ahead), _ring(frame, ahead))
        entered.set(needed)

        with code.either(south | north) as (near_face, inside):
            with near_face:
                _update_row(frame, j, _closure_across(frame, j, south))
            with inside:
                _update_row(frame, j, _interior_across(frame, j))


# The buffers


def _lines(frame: Frame) -> list[Pointer]:
    """The present row's buffers for D_0, each contiguous, so that it can be read shifted."""
    return [frame.scratch + k * frame.layout.pitch for k in range(frame.scheme.lines(0))]


def _ring(frame: Frame, j: Value) -> Callable[[Value], list[Pointer]]:
    """Row j's buffers for D_1, by column. Their vectors alternate, so one register finds all."""
    slot, count = frame.scratch + frame.code.integers(frame.layout.ring)[j], frame.scheme.lines(1)
    return lambda i: [slot + i * count + k * LANES for k in range(count)]


def _buffer(
    frame: Frame, r: int, j: Value, u: list[Pointer], buffers: Callable[[Value], list[Pointer]]
) -> None:
    """Store what D_r applies to on row j: the active fields of b, and then their fluxes."""
    medium, active = frame.medium(j), frame.scheme.active[r]

    def fill(i: Value, mask: Value | None) -> None:
        a, b = np.split(load(u, i, mask), [frame.scheme.split])
        fluxes = medium.symbol(medium.metrics(r, i, mask)) @ a
        store(buffers(i), 0, None, [*b[active], *fluxes[active]])

    frame.code.along(frame.layout.columns, fill)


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
    differences = [shifted(k) - shifted(-k) for k in range(1, frame.scheme.reach + 1)]
    return frame.scheme.operator.interior @ np.array(differences)


def _interior_across(frame: Frame, j: Value) -> Derivative:
    reach = frame.scheme.reach
    rows = {k: _ring(frame, j + k) for k in range(-reach, reach + 1)}
    return lambda i: _central(frame, lambda k: load(rows[k](i), 0))


def _closure_across(frame: Frame, j: Value, south: Value) -> Derivative:
    """The north closure is the south one mirrored, with its sign changed."""
    last, width = frame.layout.rows - 1, frame.scheme.closure + frame.scheme.reach
    stencil = frame.code.reals(frame.layout.closure) + south.select(j, last - j) * width
    weights = vector(south.select(stencil[k], 0 - stencil[k]) for k in range(width))
    rows = [_ring(frame, south.select(k, last - k)) for k in range(width)]
    return lambda i: weights @ np.array([load(row(i), 0) for row in rows])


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
    code, layout, lines = frame.code, frame.layout, _lines(frame)
    medium, u, carry = frame.medium(j), frame.row(frame.u, j), frame.row(frame.carry, j)

    def update(i: Value, mask: Value | None, along: np.ndarray) -> None:
        # The buffers have brought the other rows into the cache already.
        for row in (*carry, *medium.planes[4:]):
            (row + i + _AHEAD).prefetch()
        change = _increment(frame, medium, i, mask, (along, across(i)))
        with code.either(frame.task.stepping >= 1) as (stepping, evaluating):
            with stepping:
                k = load(carry, i, mask) + change
                store(u, i, mask, load(u, i, mask) + k * frame.weight)
                store(carry, i, mask, k * frame.keep)
            with evaluating:
                store(carry, i, mask, change)

    with code.loop(layout.plain_start, layout.plain_stop, LANES) as i:
        update(i, None, _central(frame, lambda k: load(lines, i + k)))
    with code.loop(0, layout.edge_count) as k:
        edge = code.integers(layout.edges) + 4 * k
        i = edge[0]
        update(i, code.first_lanes(layout.columns - i), _edge_along(frame, lines, edge))


def _increment(
    frame: Frame,
    medium: MediumRow,
    i: Value,
    mask: Value | None,
    derivatives: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """dt · ∂t u by the equations above, for one vector of nodes."""
    scheme = frame.scheme
    metrics = np.array([medium.metrics(r, i, mask) for r in range(2)])
    divergence = vector([0] * scheme.fields)
    of_a, of_b = np.split(divergence, [scheme.split])
    for r, active in enumerate(scheme.active):
        slopes, flux_slopes = np.split(derivatives[r], 2)
        of_a += medium.symbol(metrics[r])[active].T @ slopes
        of_b[active] += flux_slopes
    return medium.inverse_mass(i, mask) @ divergence * ((0 - frame.dt) / abs(jacobian(metrics)))
