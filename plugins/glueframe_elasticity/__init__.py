"""Linear elasticity in velocity and stress."""

from collections.abc import Callable

import glueframe as gf
from glueframe_elasticity._anisotropic import Anisotropic
from glueframe_elasticity._antiplane import Antiplane
from glueframe_elasticity._elastic import Elastic
from glueframe_elasticity._sources import MomentTensor, PointForce

__all__ = ["Anisotropic", "Antiplane", "Elastic", "MomentTensor", "PointForce"]

_Draw = Callable[[float, float], gf.Parameter]


def _elastic(draw: _Draw, dimension: int = 2) -> Elastic:
    return Elastic(
        density=draw(1e-3, 1e3), p_speed=draw(1.2, 4), s_speed=draw(0.4, 1), dimension=dimension
    )


def _anisotropic(draw: _Draw, dimension: int = 2) -> Anisotropic:
    """The diagonal dominates, so every draw is positive definite."""
    if dimension == 3:
        weak, own = (
            draw(0.02, 0.15),
            [draw(2, 6) for _ in range(3)] + [draw(0.9, 2) for _ in range(3)],
        )
        rows = [[own[i] if i == j else weak for j in range(6)] for i in range(6)]
        return Anisotropic(draw(0.25, 4), rows, dimension=3)
    c12, c13, c23 = draw(0.1, 1), draw(0.05, 0.3), draw(0.05, 0.3)
    stiffness = [[draw(2, 6), c12, c13], [c12, draw(2, 6), c23], [c13, c23, draw(0.9, 2)]]
    return Anisotropic(draw(0.25, 4), stiffness)


def _antiplane(draw: _Draw) -> Antiplane:
    return Antiplane(density=draw(1e-3, 1e3), s_speed=draw(0.25, 4))


@gf.hookimpl
def glueframe_plugin() -> gf.Plugin:
    physics = {
        "elastic": gf.Equations(Elastic, specimen=_elastic),
        "anisotropic": gf.Equations(Anisotropic, specimen=_anisotropic),
        "antiplane": gf.Equations(Antiplane, specimen=_antiplane),
    }
    return gf.Plugin(api=1, physics=physics)
