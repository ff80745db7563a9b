"""Linear acoustics in pressure and velocity."""

from collections.abc import Callable

import glueframe as gf
from glueframe_acoustics._acoustic import Acoustic

__all__ = ["Acoustic"]


def _specimen(draw: Callable[[float, float], gf.Parameter], dimension: int = 2) -> Acoustic:
    return Acoustic(density=draw(1e-3, 1e3), speed=draw(0.25, 4), dimension=dimension)


@gf.hookimpl
def glueframe_plugin() -> gf.Plugin:
    acoustic = gf.Equations(Acoustic, specimen=_specimen)
    return gf.Plugin(api=1, physics={"acoustic": acoustic})
