"""Maxwell's equations in two and three dimensions."""

from collections.abc import Callable

import glueframe as gf
from glueframe_electromagnetics._maxwell import Maxwell

__all__ = ["Maxwell"]


def _specimen(draw: Callable[[float, float], gf.Parameter], dimension: int = 2) -> Maxwell:
    return Maxwell(draw(0.25, 4), draw(0.25, 4), dimension=dimension)


@gf.hookimpl
def glueframe_plugin() -> gf.Plugin:
    equations = gf.Equations(Maxwell, specimen=_specimen)
    return gf.Plugin(api=1, physics={"electromagnetic": equations})
