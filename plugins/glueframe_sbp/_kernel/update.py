"""From the slopes at some nodes to their new values.

With G_r = Σ_i m[r, i] B_i, the equations are

    J M_a ∂t a = −Σ_r G_rᵀ D⁻_r b − J (C u)_a        J M_b ∂t b = −Σ_r D⁺_r G_r a − J (C u)_b.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from glueframe_kernels import Code, Table, Value, runge_kutta
from glueframe_sbp._kernel.nodes import Nodes, column, row_of_planes, solved, state
from glueframe_sbp._kernel.recipe import Sweep


def update_row(
    code: Code, sweep: Sweep, j: Value, start: Value, stop: Value, slopes: Sequence[Table]
) -> None:
    """Columns from `start` up to `stop` of row j, with their slopes from the first on."""
    recipe, dt = sweep.recipe, code.number("dt")
    planes = [p.after(start) if isinstance(p, Table) else p for p in row_of_planes(code, recipe, j)]

    def fields(name: str) -> list[Table]:
        return [state(code, name).at(f, j).after(start) for f in sweep.changed]

    u, carry = fields("u"), fields("carry") if sweep.groups == "ab" else []

    def update(i: Value, mask: Value | None) -> None:
        nodes = Nodes(recipe, planes, i, mask)
        own = np.ix_(sweep.changed, sweep.changed)
        response, loss, old = nodes.inverse_mass[own], nodes.loss[own], nodes.load(u)
        force = _force(sweep, nodes, column(slope.load(i) for slope in slopes), (0, 1), -dt)
        change = response @ (force - loss @ old * dt)
        if not carry:
            nodes.store(u, old + _implicit(response, loss * (dt * 0.5), change))
            return
        with code.either(code.integer("stepping") > 0) as (stepping, evaluating):
            with stepping:
                weight, keep = code.number("weight"), code.number("keep")
                new, kept = runge_kutta(old, nodes.load(carry), change, weight, keep)
                nodes.store([*u, *carry], [*new, *kept])
            with evaluating:
                nodes.store(carry, change)

    code.along(stop - start, update)


def _force(
    sweep: Sweep, nodes: Nodes, slopes: np.ndarray, directions: Sequence[int], factor: Value
) -> np.ndarray:
    """factor · Σ_r (G_rᵀ D⁻_r b, D⁺_r G_r a)/J over some directions, for the changed fields."""
    recipe, split = sweep.recipe, sweep.recipe.split
    total = np.zeros(recipe.fields, dtype=object)
    symbols = {r: nodes.symbol(r) * (factor if recipe.separable else 1) for r in directions}
    for (r, source, plus), value in zip(sweep.slopes, slopes, strict=True):
        if r not in directions:
            continue
        if not plus:
            total[:split] += symbols[r][source.field - split] * value
        elif source.flux is None:
            total[split:] += symbols[r][:, source.field] * value
        else:
            total[source.field] += value
    return total[sweep.changed] * (1 if recipe.separable else factor / nodes.area)


def _implicit(response: np.ndarray, loss: np.ndarray, change: np.ndarray) -> np.ndarray:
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
