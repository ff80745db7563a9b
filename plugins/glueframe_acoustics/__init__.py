"""Linear acoustics in pressure and velocity."""

import glueframe as gf
from glueframe_acoustics._acoustic import Acoustic

__all__ = ["Acoustic"]


@gf.hookimpl
def glueframe_plugin() -> gf.Plugin:
    return gf.Plugin(api=1, physics={"acoustic": Acoustic})
