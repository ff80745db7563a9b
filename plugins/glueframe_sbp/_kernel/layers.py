"""The terms of perfectly matched layers, by the equations of `StretchedPatch`.

They are linear, so each patch adds its share to a row that the sweep has just updated without it.
The slopes are still at hand, and the rest of the block pays nothing.
"""

import numpy as np

from glueframe_kernels import Code, Table, Value
from glueframe_sbp._kernel.derivatives import Slopes
from glueframe_sbp._kernel.nodes import Nodes, row_of_planes
from glueframe_sbp._kernel.update import Change, apply, divergence, implicit, rows_of


def absorb_row(code: Code, slopes: Slopes, j: Value, k: Value) -> None:
    """Row j of the block, which is row k of its band."""
    for kind, (r, fields) in enumerate(slopes.sweep.recipe.layers):
        patches = code.array("patches", None, 8, dtype=int)
        for p in code.range(0, patches.shape[0]):
            with code.when(patches[p, 0].equals(kind) & (patches[p, 1] <= j) & (j < patches[p, 2])):
                _absorb(code, slopes, j, k, r, fields, p)


def _absorb(
    code: Code, slopes: Slopes, j: Value, k: Value, r: int, fields: tuple[int, ...], p: Value
) -> None:
    sweep, dt, shift = slopes.sweep, code.number("dt"), code.array("shifts")[p]
    _, top, bottom, start, stop, offset, sigmas, stride = code.array("patches").at(p)
    own, stored = [f for f in fields if f in sweep.changed], slopes.stored(k)
    if r == 0:
        low, high = code.integer("interior_start"), code.integer("interior_stop")
        first = (start > low).select(start & -code.lanes, low)
        slopes.store_along(slopes.sources_along(j), stored, first, (stop < high).select(stop, high))

    def auxiliary(name: str) -> list[Table]:
        """Indexed, like all rows here, by the block's own columns."""
        w = code.array(name).after(offset - start).reshape(None, bottom - top, stop - start)
        return [w.at(fields.index(f), j - top) for f in own]

    planes, (u, carry) = row_of_planes(code, sweep.recipe, j), rows_of(code, sweep, j)
    w, w_carry = auxiliary("u"), auxiliary("carry") if carry else []
    sigma_row = code.array("sigmas").after(sigmas + (j - top) * stride - start)
    among, square = [sweep.changed.index(f) for f in own], np.ix_(sweep.changed, sweep.changed)

    def absorb(i: Value, mask: Value | None) -> None:
        nodes = Nodes(sweep.recipe, planes, i, mask)
        (sigma,), old = nodes.load([sigma_row]), nodes.load(w)
        factor = -nodes.area if sweep.recipe.separable else -1
        force = divergence(sweep, nodes, nodes.load(stored), [r], factor)[among]
        change = (force - old * (sigma + shift)) * dt
        if not carry:
            change = change * (1 / (1 + (sigma + shift) * (dt * 0.5)))
        apply(code, w, w_carry, [Change(nodes, old, change)])

        response = nodes.inverse_mass[square]
        drag = (old if carry else old + change * 0.5) * (sigma * -dt / nodes.area)
        share = response[:, among] @ drag
        if not carry:
            share = implicit(response, nodes.loss[square] * (dt * 0.5), share)
        _add(code, nodes, u, carry, share)

    code.along(stop, absorb, start=start)


def _add(code: Code, nodes: Nodes, u: list[Table], carry: list[Table], change: np.ndarray) -> None:
    """What `apply` would have done more, had it known of this change too."""

    def add(rows: list[Table], factor: Value | int) -> None:
        for row, value in zip(rows, change, strict=True):
            if isinstance(value, Value):
                nodes.store([row], nodes.load([row]) + value * factor)

    if not carry:
        add(u, 1)
        return
    stepping = code.integer("stepping") > 0
    add(carry, stepping.select(code.number("keep"), 1))
    with code.when(stepping):
        add(u, code.number("weight"))
