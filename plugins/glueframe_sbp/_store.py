"""A block's planes, which a large block may keep in float32 until something needs them whole."""

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.grid import Grid, gather
from glueframe_sbp._jumps import Nodal
from glueframe_sbp._kernel.operands import converted
from glueframe_sbp._planes import Planes, slab_planes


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
    """Evaluates them on first use."""

    sites: Nodal
    stretched: Grid | None
    _planes: Planes | None = None
    _sums: list[float] | None = None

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

    def narrow(self) -> None:
        """Give up float64 a plane at a time, so that the two are never held whole. Only once."""
        if self._sums is None:
            whole, self._planes = self.whole(), None
            grid, medium, count = whole.grid, whole.medium, len(whole.metric)
            self._sums, planes = _sums(whole), [*whole.metric, *whole.material]
            del whole
            with np.errstate(over="ignore"):
                for k in (k for k, plane in enumerate(planes) if plane.shape == grid.shape):
                    planes[k] = converted(planes[k], np.float32, k)
            self._planes = _Narrow(
                grid, medium, (*planes[:count],), (*planes[count:],), (), self.sites
            )


def _sums(planes: Planes) -> list[float]:
    return [float(plane.sum()) for plane in (*planes.metric, *planes.material)]
