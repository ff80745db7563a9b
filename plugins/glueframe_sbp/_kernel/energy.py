"""The kernel of the energy inner product."""

import numpy as np

from glueframe_kernels import Code, Value
from glueframe_sbp._kernel.nodes import Nodes, row_of_planes, solved, state
from glueframe_sbp._kernel.recipe import Recipe


def inner(code: Code, recipe: Recipe, planes: np.dtype, states: np.dtype) -> None:
    """sums[j] = Σ_i H_i J uᵀM v over row j, where the planes and the states have these dtypes."""
    for k, wide in enumerate(recipe.wide):
        if wide is not None:
            code.array(f"plane{k}", dtype=planes)
    for name in "uv":
        code.array(name, dtype=states)
    for j in code.range(0, code.integer("rows")):
        code.array("sums")[j] = _along(code, recipe, j)


def _along(code: Code, recipe: Recipe, j: Value) -> Value:
    planes, total = row_of_planes(code, recipe, j), code.variable()
    u, v = ([state(code, name).at(f, j) for f in range(recipe.fields)] for name in "uv")

    def accumulate(i: Value, mask: Value | None) -> None:
        nodes = Nodes(recipe, planes, i, mask)
        weight = code.array("norm").load(i, mask) * nodes.area
        term = weight * (nodes.load(u) @ solved(nodes.inverse_mass, nodes.load(v)))
        total.add(term if mask is None else mask.select(term, 0))

    code.along(code.integer("columns"), accumulate)
    return total.get().sum()
