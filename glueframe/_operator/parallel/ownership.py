"""Which rank owns which subdomain."""

import heapq
import warnings
from collections.abc import Mapping

import numpy as np

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.errors import GlueframeWarning
from glueframe._operator.adapter import Adapter
from glueframe._operator.parallel.ranks import Ranks


def assign(
    subdomains: Mapping[str, Adapter], ranks: Ranks, burdens: Mapping[str, float] | None = None
) -> dict[str, int]:
    """Owners with balanced costs; and with neighbours together, where that loses little.

    Args:
        burdens: a factor on the cost of each.
    """
    if ranks.count == 1:
        return dict.fromkeys(subdomains, 0)
    if ranks.count > len(subdomains) and ranks.rank == 0:
        warnings.warn(
            f"{ranks.count} ranks share {len(subdomains)} subdomains, so some are idle; split the "
            "large ones with coupler.add(name, subdomain, split=...)",
            GlueframeWarning,
            stacklevel=3,
        )
    costs = np.array(
        [each.cost() * (burdens or {}).get(name, 1) for name, each in subdomains.items()]
    )
    centres = np.array([_centre(each) for each in subdomains.values()])
    even, compact = _largest_first(costs, ranks.count), _bisected(costs, centres, ranks.count)
    close = np.bincount(compact, costs).max() <= 1.03 * np.bincount(even, costs).max()
    return dict(zip(subdomains, (compact if close else even).tolist(), strict=True))


def _centre(adapter: Adapter) -> Array:
    points = [*adapter.sketch().values()]
    return np.hstack(points).mean(axis=1) if points else np.zeros(adapter.dimension)


def _largest_first(costs: Array, count: int) -> Indices:
    """Each subdomain in turn goes to the rank that has least."""
    owners, loads = np.empty(len(costs), np.intp), [(0.0, rank) for rank in range(count)]
    for k in np.argsort(-costs, kind="stable"):
        load, owners[k] = loads[0]
        heapq.heapreplace(loads, (load + costs[k], int(owners[k])))
    return owners


def _bisected(costs: Array, centres: Array, count: int) -> Indices:
    """Cut the domain across its longest side, and share the ranks between the halves."""
    owners = np.zeros(len(costs), np.intp)
    if count > 1 and len(costs) > 1:
        order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
        half, shares = count // 2, costs[order].cumsum() / costs.sum()
        low, high = np.split(order, [1 + np.abs(shares[:-1] - half / count).argmin()])
        owners[low] = _bisected(costs[low], centres[low], half)
        owners[high] = half + _bisected(costs[high], centres[high], count - half)
    return owners
