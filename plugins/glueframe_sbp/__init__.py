"""Curvilinear blocks of summation-by-parts finite differences."""

import glueframe as gf
from glueframe_sbp._block import Block
from glueframe_sbp._line import projection

__all__ = ["Block"]


@gf.hookimpl
def glueframe_plugin() -> gf.Plugin:
    return gf.Plugin(
        api=1, discretizations={"sbp": Block}, projections={"sbp-projection": projection}
    )
