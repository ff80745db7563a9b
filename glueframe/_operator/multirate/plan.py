"""How many cells to slow. More of them allow a longer step, but their matrices are dense."""

from typing import Self

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from glueframe._core.contract.arrays import Indices
from glueframe._operator.multirate.cells import Cellular
from glueframe._operator.multirate.search import Level, levels

#: Nanoseconds for an unknown in a stage, and for an entry of the zone's matrices.
_UNKNOWN, _ENTRY = 3.5, 0.4
#: A smaller system is planned as if it had this many unknowns, since it is quick anyway.
_SMALL = 300_000
#: The most unknowns in a cluster. Finding their modes takes a gigabyte, and up to half a minute.
_LARGEST = 7000
#: A step that grows by less than the first factor is not worth the while. One that grows by the
#: second is what the user has asked for. Between them, the run must be expected to get faster.
_WORTH, _ASKED = 1.3, 2.0
#: A longer step is preferred while its run costs no more than this times the cheapest.
_SLACK = 1.3
#: Rows this many times the rate of the rest belong to a stiff cell that the search has missed.
_MISSED = 2.0


@attrs.frozen(eq=False)
class Zone:
    """Stiff cells, and the cells that their rates read.

    Attributes:
        stiff, unknowns: the sorted unknowns of the former, and of both.
        clusters: (unknowns,), labels of the parts that no stiff row joins.
        width: the mean number of entries in such a row.
    """

    stiff: Indices
    unknowns: Indices
    clusters: Indices
    width: float

    @classmethod
    def of(cls, cellular: Cellular, stiff: Indices) -> Self:
        rows = cellular.waves(stiff)
        unknowns = cellular.filled(np.union1d(stiff, rows.indices))
        cell = np.unique(cellular.leaders(unknowns), return_inverse=True)[1]
        ends = (
            cell[np.searchsorted(unknowns, each)]
            for each in (stiff[rows.tocoo().row], rows.indices)
        )
        links = sparse.coo_array((np.ones(rows.nnz), tuple(ends)), 2 * (cell.max() + 1,))
        clusters = connected_components(links, directed=False)[1][cell]
        return cls(stiff, unknowns, clusters, rows.nnz / len(stiff))

    @property
    def cost(self) -> float:
        """Nanoseconds in a stage. About half of the stiff unknowns give a mode of either kind."""
        sizes = np.bincount(self.clusters)
        around = sizes[self.clusters[np.searchsorted(self.unknowns, self.stiff)]]
        entries = around.sum() / 3 + self.width * len(self.unknowns)
        return _ENTRY * entries if sizes.max() <= _LARGEST else np.inf

    def completed(self, cellular: Cellular, rate: float, budget: float) -> "Zone":
        """With every cell whose own rows exceed a rate, as a velocity's by a stiff stress may."""
        others = np.setdiff1d(self.unknowns, self.stiff)
        if not len(others):
            return self
        rows = cellular.waves(others)
        read = cellular.filled(np.union1d(others, rows.indices))
        weights = cellular.mass(read).diagonal()
        rows.data = rows.data**2 / weights[np.searchsorted(read, rows.indices)]
        missed = others[rows.sum(axis=1) * weights[np.searchsorted(read, others)] > rate**2]
        if not len(missed):
            return self
        wider = Zone.of(cellular, cellular.filled(np.union1d(self.stiff, missed)))
        return wider.completed(cellular, rate, budget) if wider.cost < budget else self


@attrs.frozen(eq=False)
class Plan:
    """The cells to slow, if any.

    Attributes:
        whole: the system as it is.
        rest: what is left of it without those cells.
        zone: round them.
        overhead: the factor by which a step is expected to cost more.
    """

    whole: Level
    rest: Level
    zone: Zone | None = None
    overhead: float = 1.0

    @classmethod
    def of(cls, cellular: Cellular, threads: int) -> Self:
        search = levels(cellular, threads)
        whole, chosen, cheapest = next(search), None, np.inf
        last, stage = whole, _UNKNOWN * cellular.size
        for level in search:
            gain = whole.rate / level.rate
            if gain < _WORTH or level.rate * 1.1 > last.rate:
                continue
            last, zone = level, Zone.of(cellular, level.stiff)
            cost = (max(stage, _UNKNOWN * _SMALL) + zone.cost) / gain
            if cost >= 3 * cheapest or cost == np.inf:
                break
            if gain >= _ASKED or stage + zone.cost < gain * stage:
                cheapest = min(cheapest, cost)
                chosen = (level, zone) if cost <= _SLACK * cheapest else chosen
        if chosen is None:
            return cls(whole, whole)
        zone = chosen[1].completed(cellular, _MISSED * chosen[0].rate, 3 * chosen[1].cost)
        return cls(whole, chosen[0], zone, 1 + zone.cost / (_UNKNOWN * cellular.size))

    @property
    def gain(self) -> float:
        """The factor by which the step is expected to grow."""
        return self.whole.rate / self.rest.rate
