"""A block's arrays. A large one may keep its planes in float32 until something needs them whole."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp import _kernel
from glueframe_sbp._faces import Terminal
from glueframe_sbp._geometry.grid import Grid, gather
from glueframe_sbp._jumps import Nodal
from glueframe_sbp._kernel.operands import converted
from glueframe_sbp._planes import Planes, slab_planes

#: The nodes above which a block's planes are worth keeping in float32.
_LARGE = 150_000


@attrs.frozen(eq=False)
class _Narrow(Planes):
    """Those that fill the grid are in float32. At single nodes they are found again in float64."""

    sites: Nodal

    def metrics(self, nodes: gf.Indices) -> gf.Array:
        return self._afresh(nodes)[: len(self.metric)].reshape(*[self.grid.dimension] * 2, -1)

    def coefficients(self, nodes: gf.Indices) -> gf.Array:
        return self._afresh(nodes)[len(self.metric) :]

    def _afresh(self, nodes: gf.Indices) -> gf.Array:
        first, *others = self.grid.indices(nodes)
        found = np.empty((len(self.metric) + len(self.material), len(nodes)))
        for rows in self.grid.slabs():
            if (own := (rows.start <= first) & (first < rows.stop)).any():
                slabs = slab_planes(self.sites, self.grid, rows)
                found[:, own] = gather(slabs, first[own] - rows.start, *(k[own] for k in others))
        return found


@attrs.define(eq=False)
class Store:
    """Makes each on first use."""

    sites: Nodal
    stretched: Grid | None
    faces: Mapping[str, gf.Face]
    _planes: Planes | None = None
    _sums: list[float] | None = None
    _operands: dict[np.dtype, Any] = attrs.field(factory=dict)

    @property
    def narrowed(self) -> bool:
        return isinstance(self._planes, _Narrow)

    def at_hand(self) -> Planes:
        """In either precision, for what reads them at single nodes or needs only float32."""
        return self._planes or self.whole()

    def whole(self) -> Planes:
        if (planes := self._planes) is None or isinstance(planes, _Narrow):
            planes = Planes.of(self.sites, self.stretched)
            if self._sums and self._sums != _sums(planes):
                raise gf.GlueframeError(
                    "a block's mapping or material no longer gives the values that it was built "
                    "with, and a large block must read them again for float64; give it functions "
                    "that do not change, or a gf.GriddedModel, which is copied"
                )
            self._planes = planes
        return planes

    @cached_property
    def terminals(self) -> Mapping[str, Terminal]:
        return {name: Terminal.of(name, face, self.whole()) for name, face in self.faces.items()}

    def operands(self, dtype: Any) -> Any:
        """What the kernels of one precision read."""
        if (dtype := np.dtype(dtype)) not in self._operands:
            terminals = list(self.terminals.values())
            if self.narrowed and dtype == np.float64:
                self._operands.clear()  # The planes in float32 have served.
            planes = self.at_hand() if dtype == np.float32 else self.whole()
            self._operands[dtype] = _kernel.operands_of(planes, terminals, dtype)
        return self._operands[dtype]

    @cached_property
    def slowness(self) -> tuple[float, gf.Array]:
        """As `Planes.slowness`, of the grid with no stretch and the material with no loss."""
        # With attenuation, M holds the speeds of the very highest frequencies, which are faster.
        lossless = getattr(self.sites.physics, "lossless", self.sites.physics)
        if lossless is self.sites.physics and not self.stretched:
            return self.at_hand().slowness()
        return Planes.of(attrs.evolve(self.sites, physics=lossless)).slowness()

    def narrow(self) -> bool:
        """Keep the planes in float32, if that saves memory and nothing has needed float64.

        It does so only once, and says whether they are so now.
        """
        unused = self._sums is None and np.dtype(float) not in self._operands
        if unused and self.sites.grid.size > _LARGE and not self.whole().loss:
            self.terminals  # noqa: B018 (they need float64)
            whole, self._planes = self.whole(), None
            grid, medium, count = whole.grid, whole.medium, len(whole.metric)
            self._sums, planes = _sums(whole), [*whole.metric, *whole.material]
            del whole  # One plane goes at a time, so that the two are never held whole.
            with np.errstate(over="ignore"):
                for k in (k for k, plane in enumerate(planes) if plane.shape == grid.shape):
                    planes[k] = converted(planes[k], np.float32, k)
            metric, material = tuple(planes[:count]), tuple(planes[count:])
            self._planes = _Narrow(grid, medium, metric, material, (), self.sites)
        return self.narrowed


def _sums(planes: Planes) -> list[float]:
    return [float(plane.sum()) for plane in (*planes.metric, *planes.material)]
