"""Linear acoustics in pressure and velocity."""

import glueframe as gf
from glueframe_acoustics._acoustic import Acoustic

__all__ = ["Acoustic"]


@gf.hookimpl
def glueframe_plugin() -> gf.Plugin:
    acoustic = gf.Equations(
        Acoustic, specimen=lambda draw: Acoustic(density=draw(1e-3, 1e3), speed=draw(0.25, 4))
    )
    return gf.Plugin(api=1, physics={"acoustic": acoustic})
