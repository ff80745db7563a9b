"""From the slopes at some nodes to their new values.

With G_r = Σ_i m[r, i] B_i, the equations are

    J M_a ∂t a = −Σ_r G_rᵀ D⁻_r b − J (C u)_a        J M_b ∂t b = −Σ_r D⁺_r G_r a − J (C u)_b.
"""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from glueframe_kernels import Code, Table, Value, runge_kutta
from glueframe_sbp._kernel.derivatives import Slopes
from glueframe_sbp._kernel.nodes import Nodes, row_of_planes, solved, state
from glueframe_sbp._kernel.recipe import BAND, Sweep

#: How many bytes early the update asks memory for its operands.
AHEAD = 1024


class Change(NamedTuple):
    """The old values of the changed fields at some nodes, and dt times their rates."""

    nodes: Nodes
    old: np.ndarray
    change: np.ndarray


def update_row(code: Code, slopes: Slopes, j: Value, k: Value) -> None:
    """Row j of the block, which is row k of its band."""
    sweep, dt, lanes = slopes.sweep, code.number("dt"), code.lanes
    recipe, planes = sweep.recipe, row_of_planes(code, sweep.recipe, j)
    u, carry = rows_of(code, sweep, j)
    sources, stored = slopes.sources_along(j), slopes.stored(k)

    def changed(i: Value, mask: Value | None, along: Sequence[Value] = ()) -> Change:
        nodes, own = Nodes(recipe, planes, i, mask), np.ix_(sweep.changed, sweep.changed)
        response, loss, old = nodes.inverse_mass[own], nodes.loss[own], nodes.load(u)
        derivatives = [*along, *(row.load(i) for row in stored[len(along) :])]
        if recipe.separable:
            force = divergence(sweep, nodes, derivatives, (0, 1), -dt)
        else:
            force = divergence(sweep, nodes, derivatives, (0, 1), 1) * (-dt / nodes.area)
        change = response @ (force - loss @ old * dt)
        if not carry:
            change = implicit(response, loss * (dt * 0.5), change)
        return Change(nodes, old, change)

    start, stop = code.integer("interior_start"), code.integer("interior_stop")
    run = sweep.run * lanes
    rest = stop - (stop - start) % run
    cold, size = _cold_rows(code, sweep, j, planes), code.dtype.itemsize
    for i in code.range(start, rest, run):
        for row, offset in product(cold, range(0, run, 64 // size)):
            row.after(i).prefetch(offset + AHEAD // size, level=2)
        along = slopes.along(sources, i, sweep.run)
        # Two vectors are read before either is written. A load must wait for an earlier store to
        # the same place in another page, and with 2ⁿ + 1 nodes a side the fields lie just so.
        for first in range(0, sweep.run, 2):
            pair = range(sweep.run)[first : first + 2]
            apply(code, u, carry, [changed(i + v * lanes, None, along[v]) for v in pair])
    slopes.store_along(sources, stored, rest, stop)

    def at_an_end(i: Value, mask: Value | None) -> None:
        for row in cold:
            row.after(i).prefetch(AHEAD // size, level=2)
        apply(code, u, carry, [changed(i, mask)])

    for end in code.range(0, 2):
        code.along((end > 0).select(code.integer("columns"), start), at_an_end, start=end * rest)


def _cold_rows(code: Code, sweep: Sweep, j: Value, planes: Sequence[Table | Value]) -> list[Table]:
    """The rows that the update of row j is the first to read, and so asks memory for early."""
    recipe, (u, carry) = sweep.recipe, rows_of(code, sweep, j)
    # The buffers, if there are any, have brought the metrics into the cache already.
    own = [row for row in planes[0 if sweep.direct else recipe.metrics :] if isinstance(row, Table)]
    if carry:
        return [*carry, *own]
    ahead = j + max(recipe.taps) + BAND
    others = [state(code, "u").at(f, ahead) for f in range(recipe.fields) if f not in sweep.changed]
    return [*u, *own, *others] if sweep.cold else []


def rows_of(code: Code, sweep: Sweep, j: Value) -> tuple[list[Table], list[Table]]:
    """Row j of the changed fields in u, and in the carry if there is one."""
    u = [state(code, "u").at(f, j) for f in sweep.changed]
    return u, [state(code, "carry").at(f, j) for f in sweep.changed] if sweep.groups == "ab" else []


def apply(code: Code, u: Sequence[Table], carry: Sequence[Table], changes: list[Change]) -> None:
    """Take some changes into a drift, or into a stage, or else give them in the carry."""
    if not carry:
        for nodes, old, change in changes:
            nodes.store(u, old + change)
        return
    with code.either(code.integer("stepping") > 0) as (stepping, evaluating):
        with stepping:
            numbers = code.number("weight"), code.number("keep")
            results = [runge_kutta(c.old, c.nodes.load(carry), c.change, *numbers) for c in changes]
            for each, (new, kept) in zip(changes, results, strict=True):
                each.nodes.store([*u, *carry], [*new, *kept])
        with evaluating:
            for nodes, _, change in changes:
                nodes.store(carry, change)


def divergence(
    sweep: Sweep, nodes: Nodes, slopes: Iterable[Any], directions: Sequence[int], factor: Any
) -> np.ndarray:
    """Σ_r (G_rᵀ D⁻_r b, D⁺_r G_r a) over some directions, for the changed fields.

    In a separable block it is divided by J, and may be multiplied by a factor at no cost.
    """
    recipe, split = sweep.recipe, sweep.recipe.split
    total = np.zeros(recipe.fields, dtype=object)
    symbols = {r: nodes.symbol(r) * factor for r in directions}
    for (r, source, plus), value in zip(sweep.slopes, slopes, strict=True):
        if r not in directions:
            continue
        if not plus:
            total[:split] += symbols[r][source.field - split] * value
        elif source.flux is None:
            total[split:] += symbols[r][:, source.field] * value
        else:
            total[source.field] += value * factor
    return total[sweep.changed]


def implicit(response: np.ndarray, loss: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The Δ with Δ = change − M⁻¹·loss·Δ, which is Crank and Nicolson's rule if loss is C·dt/2.

    Only the fields that the loss touches are solved for.
    """
    present = _present(loss)
    lossy = np.flatnonzero(present.any(axis=0) | present.any(axis=1))
    if not len(lossy):
        return change
    own, within = response[np.ix_(lossy, lossy)], loss[np.ix_(lossy, lossy)]
    matrix = np.eye(len(lossy)) + own @ within
    # Elimination needs no pivots if the symmetric part is definite, or is after a diagonal scaling.
    if _diagonal(own) or _diagonal(within):
        found = solved(matrix, change[lossy])
    else:
        found = own @ solved(matrix @ own, change[lossy])
    result = change - response[:, lossy] @ (within @ found)
    result[lossy] = found
    return result


def _present(matrix: np.ndarray) -> Any:
    return np.vectorize(lambda entry: isinstance(entry, Value), otypes=[bool])(matrix)


def _diagonal(matrix: np.ndarray) -> bool:
    return not _present(matrix)[~np.eye(len(matrix), dtype=bool)].any()
