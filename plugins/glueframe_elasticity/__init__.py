"""Linear elasticity in velocity and stress."""

import glueframe as gf
from glueframe_elasticity._anisotropic import Anisotropic
from glueframe_elasticity._elastic import Elastic

__all__ = ["Anisotropic", "Elastic"]


@gf.hookimpl
def glueframe_plugin() -> gf.Plugin:
    return gf.Plugin(api=1, physics={"elastic": Elastic, "anisotropic": Anisotropic})
