"""Maxwell's equations in two dimensions."""

import glueframe as gf
from glueframe_electromagnetics._maxwell import Maxwell

__all__ = ["Maxwell"]


@gf.hookimpl
def glueframe_plugin() -> gf.Plugin:
    equations = gf.Equations(Maxwell, specimen=lambda draw: Maxwell(draw(0.25, 4), draw(0.25, 4)))
    return gf.Plugin(api=1, physics={"electromagnetic": equations})
