"""What a layer needs of the block that it lies in."""

from collections.abc import Callable
from typing import Protocol, Self

import glueframe as gf
from glueframe_sbp._planes import Planes
from glueframe_sbp._store import Store


class PlainBlock(
    gf.Subdomain,
    gf.Reversible,
    gf.Local,
    gf.Assembled,
    gf.Weighed,
    gf.Pointwise,
    gf.Multiplying,
    gf.Resolved,
    gf.Calibrated,
    gf.Drawable,
    gf.Cautious,
    gf.Differentiable,
    gf.OneSided,
    Protocol,
):
    """A `Block`: its capabilities, and the arrays that its kernels read."""

    @property
    def _planes(self) -> Planes: ...

    @property
    def _store(self) -> Store: ...

    def deltas(self, points: gf.Array) -> tuple[gf.Sparse, gf.Array]: ...

    def refilled(self, change: Callable[[gf.Physics], gf.Physics]) -> Self: ...
