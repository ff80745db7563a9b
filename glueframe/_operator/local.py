"""The `Local` terms L, which join only a few unknowns, and the product with (I − L)⁻¹."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Protocol, Self

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._core.contract.compiled import Task
from glueframe._core.memory import chunks
from glueframe._operator.clusters import resolved
from glueframe._operator.factored import Factored, stacked_sum
from glueframe._operator.open.roughening import Roughening, compact, relifted

#: So many nodes have their matrices inverted at a time.
_NODES = 1024


class LosingNodally(Protocol):
    """A large grid, whose state holds one field after the other. Its stage is `Conserving`."""

    def _nodal_loss(self) -> tuple | None:
        """Its local term, as the `shape`, `varying`, `links` and `at` of a `NodalLoss`."""


class Conserving(Protocol):
    """The `CompiledStage` of subdomains that are `LosingNodally`."""

    def _conserving(self, u: Array, odd: bool, dt: float, upwind: float) -> Sequence[Task]:
        """As `drifting`, without their local terms."""


@attrs.frozen(eq=False)
class NodalLoss:
    """A local term with no matrix the size of a state. It is evaluated only where it is needed.

    Attributes:
        start, shape: the subdomain's place in a state, and its nodes each way.
        varying: the axes along which it is not constant.
        links: (fields, fields), the entries that are not zero everywhere.
        at: from the numbers of some nodes to the term there, shaped (nodes, fields, fields).
        factors: (fields,), on its rows.
    """

    start: int
    shape: tuple[int, ...]
    varying: Sequence[int]
    links: Mask
    at: Callable[[Indices], Array]
    factors: Array

    def resolved(self, right: Sparse) -> Sparse:
        """(I − term)⁻¹·right."""
        entries, count = sparse.coo_array(right), math.prod(self.shape)
        fields, nodes = np.divmod(entries.row.astype(np.int64) - self.start, count)
        own = np.flatnonzero(np.isin(fields, np.flatnonzero(self._links.any(axis=0))))
        if not len(own):
            return right
        places = np.unravel_index(nodes[own], self.shape)
        sites, site = np.unique(
            np.broadcast_to(self._sites(places), own.shape), return_inverse=True
        )
        found = [entries]
        for f, gains in self._gains(sites, np.unique(fields[own]).tolist()).items():
            some = own[chosen := fields[own] == f]
            rows, columns, data = entries.row[some], entries.col[some], entries.data[some]
            for g, gain in gains.items():
                values = gain[site[chosen]] * data
                found.append(
                    sparse.coo_array((values, (rows + (g - f) * count, columns)), right.shape)
                )
        total = stacked_sum(*found)
        total.sum_duplicates()
        return total

    def lifted(self, term: Roughening) -> Roughening:
        """The same for an open layer's term, which it leaves alone in any other subdomain."""
        if term.start != self.start or not self._links.any():
            return term
        sites = self._sites(np.ogrid[term.box])
        gains = self._gains(sites.ravel(), {f for port in term.lifts for f, _ in port})
        lifts = []
        for port in term.lifts:
            shares = dict(port)
            for f, share in port:
                for g, gain in gains.get(f, {}).items():
                    shares[g] = shares.get(g, 0) + compact(gain.reshape(sites.shape)) * share
            lifts.append(sorted(shares.items()))
        return attrs.evolve(term, lifts=lifts)

    @property
    def _links(self) -> Mask:
        return self.links & (self.factors != 0)[:, None]

    def _sites(self, places: Sequence[Indices]) -> Indices:
        """For nodes given by their index on each axis, the first node that has the same term."""
        first = np.zeros((1,) * places[0].ndim, np.intp)
        kept = [each if axis in self.varying else first for axis, each in enumerate(places)]
        return np.asarray(np.ravel_multi_index(kept, self.shape))

    def _gains(self, sites: Indices, columns: Collection[int]) -> dict[int, dict[int, Array]]:
        """Some columns of (I − term)⁻¹ − I, by the rows that a chain of links joins to them."""
        joined = np.linalg.matrix_power(np.eye(len(self.links)) + self._links, len(self.links))
        joined = self._links @ (joined > 0)
        cluster = connected_components(joined, directed=False)[1]
        found: dict[int, dict[int, Array]] = {
            f: {g: np.empty(len(sites)) for g in np.flatnonzero(joined[:, f]).tolist()}
            for f in columns
        }
        for some in chunks(len(sites), _NODES):
            term = self.factors[:, None] * self.at(sites[some])
            for label in {cluster[f] for f in columns if found[f]}:
                own = np.flatnonzero(cluster == label)
                block = term[:, own[:, None], own]
                term[:, own[:, None], own] = np.linalg.solve(np.eye(len(own)) - block, block)
            for f, column in found.items():
                for g, gain in column.items():
                    gain[some] = term[:, g, f]
        return found


@attrs.frozen(eq=False)
class LocalTerm:
    """L = N + B, where N is the sum of the `nodal` terms and B is sparse.

    Then (I − L)⁻¹ = (I − matrix)⁻¹·(I − N)⁻¹, with the `matrix` (I − N)⁻¹B.
    """

    nodal: Sequence[NodalLoss]
    matrix: Sparse

    @classmethod
    def of(cls, nodal: Sequence[NodalLoss], rest: Sparse) -> Self:
        return cls(nodal, sparse.coo_array(rest.shape)).plus(rest)

    def plus(self, term: Sparse) -> Self:
        return attrs.evolve(self, matrix=stacked_sum(self.matrix, self._by_nodes(term)))

    def resolved(self, right: Sparse) -> Sparse:
        """(I − L)⁻¹·right."""
        return resolved(self.matrix, self._by_nodes(right))

    def lifted(self, terms: Sequence[Roughening]) -> list[Roughening]:
        """The same for the terms of open layers."""
        for each in self.nodal:
            terms = [each.lifted(term) for term in terms]
        return relifted(terms, self.matrix)

    def _by_nodes(self, right: Sparse) -> Sparse:
        for each in self.nodal:
            right = (
                right.changed(each.resolved)
                if isinstance(right, Factored)
                else each.resolved(right)
            )
        return right
