"""What a block asks of its kernels, in either dimension."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, TypeAlias

import attrs
import numpy as np

import glueframe as gf
import glueframe_kernels as gk
from glueframe_sbp._faces import Terminal
from glueframe_sbp._kernel import energy
from glueframe_sbp._kernel.operands import Operands
from glueframe_sbp._kernel.stage import BlockStage, sweeping
from glueframe_sbp._kernel.tiled_stage import TiledOperands, TiledStage
from glueframe_sbp._planes import Planes

AnyOperands: TypeAlias = Operands | TiledOperands


def operands_of(planes: Planes, terminals: Sequence[Terminal], dtype: Any) -> AnyOperands:
    return (Operands if planes.grid.dimension == 2 else TiledOperands).of(planes, terminals, dtype)


def fuse(slots: Sequence[gf.Slot], upwind: float = 1.0) -> gf.Stage:
    """One stage for blocks with and without layers. They have no inner fluxes to upwind."""
    in_space = any(
        len(face.nodes) == 3 for slot in slots[:1] for face in slot.subdomain.faces.values()
    )
    return TiledStage(slots) if in_space else BlockStage(slots)


def volume(block: AnyOperands, u: gf.Array) -> gf.Array:
    """The volume term of a contiguous state."""
    if isinstance(block, TiledOperands):
        rate = np.zeros(u.size)
        block.sweeping("ab", u=u.ravel(), carry=rate, dt=1)()
        return rate
    rate, none = np.empty(u.size), np.empty(0)
    arrays = {"u": u.ravel(), "carry": rate, "face_values": none, "penalties": none}
    sweeping(block, "ab", **arrays, stepping=0, dt=1, weight=0, keep=0)()
    return rate


def inner(block: AnyOperands, u: gf.Array, v: gf.Array) -> float:
    """The energy inner product of two contiguous states of one dtype, summed in float64."""
    if (key := "inner " + u.dtype.char) not in block.prepared:
        along, *others = (
            line.norm(n - 1) for line, n in zip(block.lines, block.shape[::-1], strict=True)
        )
        across = reduce(np.kron, others[::-1])
        recipe = attrs.evolve(block.recipe, taps=(), terminals=())
        kernel = gk.kernel(energy.inner, recipe, block.dtype, u.dtype)
        block.prepared[key] = kernel.given(norm=along, **block.pointwise), across
    kernel, across = block.prepared[key]
    sums = np.empty(len(across))
    kernel.run(u=u.ravel(), v=v.ravel(), sums=sums)
    # Unlike a product, `einsum` gives no warning on a state that has blown up.
    return float(np.einsum("j,j", across, sums))
