"""How many cells to slow. More of them allow a longer step, but their matrices are dense."""

from typing import Self

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from glueframe._core.contract.arrays import Array, Indices
from glueframe._operator.multirate.cells import Cellular
from glueframe._operator.multirate.search import Level, Search

#: Nanoseconds in a stage for an unknown, for a spare one that is slowed, and for an entry of V.
_UNKNOWN, _SPARE, _ENTRY = 3.5, 3.0, 0.5
#: A smaller system is planned as if it had this many unknowns, since it is quick anyway.
_SMALL = 100_000
#: The most unknowns in a cluster. Finding their modes takes a gigabyte, and up to half a minute.
_LARGEST = 7000
#: A step that grows by less than the first factor is not worth the while. One that grows by the
#: second is what the user has asked for. Between them, the run must be expected to get faster.
_WORTH, _ASKED = 1.3, 2.0
#: More cells must lengthen the step by this factor. The search sees leapfrog's step only roughly,
#: so a zone is let grow as long as it costs less than this part of a stage.
_FURTHER, _FREE = 1.06, 0.2
#: No more cells are tried once a run would cost this times the cheapest.
_HOPELESS = 1.3


@attrs.frozen(eq=False)
class Zone:
    """Stiff cells, and the cells that their rates read.

    Attributes:
        stiff, unknowns: the sorted unknowns of the former, and of both.
        links: (2, links), the labels of a stiff cell and of one that it reads.
        clusters: (unknowns,), numbers of the parts that no link joins.
        factors: (unknowns,), φ. The fast modes are sought among those for which it is 1.
    """

    stiff: Indices
    unknowns: Indices
    links: Indices
    clusters: Indices
    factors: Array

    @classmethod
    def empty(cls) -> Self:
        none = np.empty(0, np.intp)
        return cls(none, none, none.reshape(2, 0), none, np.empty(0))

    def grown(self, cellular: Cellular, stiff: Indices, factors: Array) -> "Zone":
        """With more stiff cells."""
        if not len(new := np.setdiff1d(stiff, self.stiff)):
            return self
        # A cell's spare unknowns read no other cells than the rest do.
        rows = cellular.waves(sought := new[cellular.at(new, factors) == 1])
        read = np.flatnonzero(np.bincount(rows.indices))
        unknowns = cellular.filled(np.unique(np.concatenate([self.unknowns, new, read])))
        labels = np.zeros(cellular.size, np.intp)
        labels[unknowns] = cellular.at(unknowns, cellular.label)
        ends = np.hstack([self.links, [labels[sought][rows.tocoo().row], labels[rows.indices]]])
        links = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (cellular.size,) * 2)
        clusters = connected_components(links, directed=False)[1][labels[unknowns]]
        factors = cellular.at(unknowns, factors)
        return Zone(stiff, unknowns, np.array(links.nonzero()), clusters, factors)

    @property
    def cost(self) -> float:
        """Nanoseconds in a stage. About half of the stiff unknowns give a mode of either kind."""
        sought = self.factors == 1
        sizes = np.bincount(self.clusters[sought])
        around = sizes[self.clusters[sought & np.isin(self.unknowns, self.stiff)]]
        return _ENTRY * around.sum() / 3 if sizes.max(initial=0) <= _LARGEST else np.inf


@attrs.frozen(eq=False)
class Plan:
    """What to slow, if anything.

    Attributes:
        whole: the system as it is.
        rest: what is left of it without the zone's stiff cells, once the spare unknowns are slowed.
        factors: φ for each of this rank's unknowns, which is less than 1 for those.
        slowed: how many unknowns, on all ranks, are slowed in either way.
        overhead: the factor by which a step is expected to cost more.
    """

    whole: Level
    rest: Level
    zone: Zone
    factors: Array
    slowed: int = 0
    overhead: float = 1.0

    @classmethod
    def of(cls, cellular: Cellular, threads: int) -> Self:
        search, zone = Search(cellular, threads), Zone.empty()
        whole = last = next(search.levels())
        chosen, cheapest = cls(whole, whole, zone, search.factors), np.inf
        search.slow_spare()
        spare, stage = cellular.numbers(search.factors < 1), _UNKNOWN * cellular.size
        planned, sought = max(stage, _UNKNOWN * _SMALL) + _SPARE * len(spare), 1
        for level in search.levels():
            gain = whole.rate / level.rate
            if gain < _WORTH or level.rate * _FURTHER > last.rate:
                continue
            # Growing the zone takes a while, and its cost grows at least as its size does.
            before, sought = sought, max(1, len(np.setdiff1d(level.stiff, spare)))
            if planned + zone.cost * sought / before >= _HOPELESS * cheapest * gain:
                break
            last, zone = level, zone.grown(cellular, level.stiff, search.factors)
            overhead = 1 + (_SPARE * len(spare) + zone.cost) / stage
            if (cost := (planned + max(zone.cost, _FREE * planned)) / gain) >= _HOPELESS * cheapest:
                break
            if cost < cheapest and gain >= min(_ASKED, overhead):
                slowed = len(np.union1d(spare, zone.stiff))
                chosen, cheapest = cls(whole, level, zone, search.factors, slowed, overhead), cost
        return chosen

    @property
    def gain(self) -> float:
        """The factor by which the step is expected to grow."""
        return self.whole.rate / self.rest.rate
