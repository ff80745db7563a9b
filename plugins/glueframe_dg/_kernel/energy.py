"""The kernel of the inner product, which reads the very factors that a sweep divides by."""

import numpy as np

import glueframe as gf
import glueframe_kernels as gk
from glueframe_dg._kernel.form import Form
from glueframe_dg._scheme.ordering import LANES


def inner(code: gk.Code, form: Form) -> None:
    """sums = uᵀ·Mass·v for each cell. Where Mass has a factor L, it takes Lᵀu and Lᵀv."""
    masses = code.array("masses", None, len(form.coupled), LANES).vectors()
    sums, modes = code.array("sums", None, LANES).vectors(), code.integer("modes")
    u, v = copies = [code.scratch(form.most_modes, form.fields) for _ in "uv"]
    for chunk in code.range(0, sums.shape[0]):
        general, total = chunk - code.integer("plain"), code.variable()
        factors = code.array("factors", None, None, LANES).vectors().at(general)
        for name, copy in zip("uv", copies, strict=True):
            own = code.array(name).after(chunk * modes * form.fields * LANES)
            own = own.unless(chunk >= code.integer("whole"), code.array(f"{name}_end"))
            for mode in code.range(0, modes):
                for f in range(form.fields):
                    copy[mode, f] = own.load((mode * form.fields + f) * LANES)
        with code.either(chunk < masses.shape[0]) as (separable, varying):
            with separable:
                with code.when(general >= 0):
                    _transposed(code, factors, np.arange(form.fields)[:, None], modes, copies)
                for mode in code.range(0, modes):
                    products = (u[mode, f] * v[mode, g] for f, g in form.coupled)
                    total.add(code.dot(zip(masses.at(chunk), products, strict=True)))
            with varying:
                for block in form.blocks:
                    factors = _transposed(code, factors, block, modes, copies)
                for mode in code.range(0, modes):
                    total.add(code.dot((u[mode, f], v[mode, f]) for f in range(form.fields)))
        sums[chunk] = total.get()


def _transposed(
    code: gk.Code, lower: gk.Table, block: gf.Indices, modes: gk.Value, states: list[gk.Table]
) -> gk.Table:
    """Multiply each copy of a block by Lᵀ, in place. Gives what follows L's rows."""
    width = block.shape[1]
    parts = [(state, fields) for state in states for fields in block.tolist()]
    for mode in code.range(0, modes):
        for j in range(width):
            i = mode * width + j
            row = lower.after(i * (i + 1) >> 1).reshape(None, width)
            values = [(state, fields, state[mode, fields[j]]) for state, fields in parts]
            for n in code.range(0, mode):
                for state, fields, value in values:
                    for k in range(width):
                        state[n, fields[k]] += row[n, k] * value
            for state, fields, value in values:
                for k in range(j):
                    state[mode, fields[k]] += row[mode, k] * value
                state[mode, fields[j]] = value / row[mode, j]
    return lower.after(modes * width * (modes * width + 1) >> 1)
