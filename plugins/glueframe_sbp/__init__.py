"""Curvilinear blocks of summation-by-parts finite differences."""

import glueframe as gf
from glueframe_sbp._block import Block
from glueframe_sbp._line import DifferenceOperator, Fitted, Lobatto, minimum_cells, projection

__all__ = ["Block", "DifferenceOperator", "Fitted", "Lobatto"]


@gf.hookimpl
def glueframe_plugin() -> gf.Plugin:
    rates = {order: order // 2 + 1 for order in (4, 6, 2, 8, 10)}
    block = gf.Discretization(Block, rates, fewest_cells=minimum_cells, dimensions=(2, 3))
    pairs = {line: line.degree + 1 for line in map(Fitted, (4, 6, 8))}
    fitted = gf.Discretization(Block, pairs, fewest_cells=minimum_cells, dimensions=(2, 3))
    return gf.Plugin(
        api=1,
        discretizations={"sbp": block, "sbp-fitted": fitted},
        projections={"sbp-projection": projection},
    )
