"""The part of a sweep that adds the loss and divides by the mass matrix; see `mass`."""

from typing import Any

import numpy as np

import glueframe as gf
import glueframe_kernels as gk
from glueframe_dg._kernel.form import Form
from glueframe_dg._kernel.mass import triangular
from glueframe_dg._scheme.ordering import LANES


def divide(
    code: gk.Code, form: Form, chunk: gk.Value, plain: gk.Value, state: gk.Table, load: gk.Table
) -> None:
    """load = Mass⁻¹·(load + ∫ φ C u) for the targets, where the first `plain` chunks are plain."""
    material = code.array("material", None, len(form.patterns), LANES)
    factors = code.array("factors", None, None, LANES).vectors().at(chunk - plain)
    with code.either(chunk < material.shape[0]) as (separable, varying):
        with separable:
            with code.when(chunk >= plain):
                _solve(code, form, factors, factors, np.array(form.targets)[:, None], load)
            inverse = _combined(form.patterns, material.vectors().at(chunk))
            losses = code.array("loss", None, len(form.losses), LANES).vectors()
            loss = _combined(form.losses, losses.at(chunk))
            for mode in code.range(0, code.integer("modes")):
                total = {
                    f: code.dot(((c, state[mode, g]) for g, c in loss[f].items()), load[mode, f])
                    for f in form.targets
                }
                for f in form.targets:
                    load[mode, f] = code.dot((m, total[g]) for g, m in inverse[f].items())
        with varying:
            if form.losses[:, form.targets].any():
                _add_loss(code, form, chunk - plain, state, load)
            for copies in form.blocks:
                entries = triangular(code.integer("modes") * copies.shape[1])
                upper = factors if form.symmetric else factors.after(entries)
                if len(own := copies[np.isin(copies[:, 0], form.targets)]):
                    _solve(code, form, factors, upper, own, load)
                factors = upper.after(entries)


def _combined(patterns: gf.Array, coefficients: gk.Table) -> list[dict[int, Any]]:
    """Σ_k coefficients[k]·patterns[k], as the entries of each row that are not always zero."""
    values = [coefficients[k] for k in range(len(patterns))]
    return [
        {
            g: sum(value * entry for value, entry in zip(values, row[:, g].tolist(), strict=True))
            for g in np.flatnonzero(row.any(axis=0)).tolist()
        }
        for row in patterns.swapaxes(0, 1)
    ]


def _add_loss(code: gk.Code, form: Form, index: gk.Value, state: gk.Table, load: gk.Table) -> None:
    modes = code.integer("modes")
    grams = code.array("loss_grams", None, None, None, len(form.losses), LANES).vectors().at(index)
    pairs = np.argwhere(form.losses[:, form.targets].any(axis=1)).tolist()
    for mode in code.range(0, modes):
        moments = code.registers([0.0] * len(pairs))
        for n in code.range(0, modes):
            for j, (k, g) in enumerate(pairs):
                moments[j] += grams[mode, n, k] * state[n, g]
        for f in form.targets:
            terms = ((moments[j], float(form.losses[k, f, g])) for j, (k, g) in enumerate(pairs))
            load[mode, f] = code.dot(terms, load[mode, f])


def _solve(
    code: gk.Code, form: Form, lower: gk.Table, upper: gk.Table, copies: gf.Indices, load: gk.Table
) -> None:
    """load = (L·Uᵀ)⁻¹·load for each copy of a block, given the rows of L and of U."""
    modes, (count, width) = code.integer("modes"), copies.shape
    size, work = modes * width, code.scratch(form.most_modes * width, count)
    places = [(c, j, int(copies[c, j])) for c, j in np.ndindex(count, width)]
    for mode in code.range(0, modes):
        for c, j, field in places:
            work[mode * width + j, c] = load[mode, field]
    for i in code.range(0, size):
        row, known = lower.after(i * (i + 1) >> 1), code.registers([0.0] * count)
        for n in code.range(0, i):
            for c in range(count):
                known[c] += row[n] * work[n, c]
        for c in range(count):
            work[i, c] = (work[i, c] - known[c]) * row[i]
    for i in code.range(size - 1, -1, -1):
        row = upper.after(i * (i + 1) >> 1)
        solved = [work[i, c] * row[i] for c in range(count)]
        for c in range(count):
            work[i, c] = solved[c]
        for n in code.range(0, i):
            for c in range(count):
                work[n, c] -= row[n] * solved[c]
    for mode in code.range(0, modes):
        for c, j, field in places:
            load[mode, field] = work[mode * width + j, c]
