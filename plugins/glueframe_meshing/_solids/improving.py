"""Tetrahedra with no long edge and no sliver, within triangles that stay as they are.

There is one move. The cells round a vertex, an edge or a face are replaced by a fan from one point.
From one of their own vertices that is a flip or a merger; from a new point, a shift or a split.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Self

import attrs
import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_meshing._solids.skins import Skin

#: For each vertex, the others in an order that keeps a volume positive.
_OTHERS = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])
#: A move must lower the sum of this power of the cells' rates.
_POWER = 10
#: The rounds end when so many have not gained a percent, or at the latest after so many.
_PATIENCE, _ROUNDS = 8, 60
_TRIALS, _HALVINGS = 8, 200

Longest = Callable[[gf.Array, gf.Indices], gf.Array]


def _inradius(a: gf.Array, b: gf.Array, c: gf.Array) -> gf.Array:
    """Of tetrahedra with these edges, (3, n), from one vertex. It is negative if they fold."""
    u, v, w = (
        p[[1, 2, 0]] * q[[2, 0, 1]] - p[[2, 0, 1]] * q[[1, 2, 0]]
        for p, q in ((b, c), (c, a), (a, b))
    )
    areas = sum(np.sqrt((each * each).sum(axis=0)) for each in (u, v, w, u + v + w))
    return (u * a).sum(axis=0) / np.maximum(areas, 1e-300)


@attrs.frozen(eq=False)
class Tessellation:
    """Cells of positive volume, with the label of each. The skin's points come first.

    Attributes:
        speeds: of the fastest wave, by label.
        bends: the sorted keys of the skin's curved edges, both ways, and their `Skin.bends`.
    """

    points: gf.Array
    cells: gf.Indices
    labels: gf.Indices
    skin: Skin
    speeds: gf.Array
    bends: tuple[gf.Indices, gf.Array]

    @classmethod
    def of(
        cls, points: gf.Array, cells: gf.Indices, labels: gf.Indices, skin: Skin, speeds: gf.Array
    ) -> Self:
        turned = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
        cells = np.where(turned[:, None], cells[:, [1, 0, 2, 3]], cells)
        pairs, added = skin.bends()
        curved = np.abs(added).max(axis=1) > 1e-6 * np.ptp(skin.hull, axis=1).min()
        keys, first = np.unique(pairs[curved] @ [2**31, 1], return_index=True)
        bends = np.append(keys, 2**62), np.vstack([added[curved][first], np.zeros(3)])
        return cls(points, cells, labels, skin, speeds, bends)

    @property
    def rates(self) -> gf.Array:
        """Each cell's speed over its inradius."""
        return self._rates(self.points, self.cells, self.labels)

    def shortened(self, longest: Longest) -> Self:
        """With inner edges halved until they are no longer than is allowed at their middles."""
        for _ in range(_HALVINGS):
            pairs, stars = self._inner(np.arange(len(self.cells)), 2)
            ends, labels = self.points[pairs], self.labels[stars.indices[stars.indptr[:-1]]]
            lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
            excess = lengths / longest(ends.mean(axis=1), labels)
            # Beside a longer edge, which may be the skin's, halving would make as long ones anew.
            excess[lengths < 0.9 * self._reach(stars)] = 0
            long = np.flatnonzero(excess > max(1, 0.75 * excess.max(initial=0)))
            if not len(long):
                break
            points = np.vstack([self.points, ends[long].mean(axis=1)])
            apexes = len(self.points) + np.arange(len(long))
            fans = self._fans(pairs[long], stars[long], apexes)
            self = self._with(points, stars[long], fans, np.argsort(-excess[long]))
        return self

    def improved(self, longest: Longest) -> Self:
        """With the cells that set the step made thicker, as far as that goes."""
        # First each material is judged against its own usual cell, as multirate may step it apart.
        rates, scales, labels = self.rates, np.ones(len(self.speeds)), np.unique(self.labels)
        for label in labels:
            scales[label] = np.quantile(rates[self.labels == label], 0.6, method="lower")
        even = attrs.evolve(self, speeds=self.speeds / scales)._searched(longest)
        found = attrs.evolve(even, speeds=self.speeds)
        return found._searched(longest) if len(labels) > 1 else found

    def _searched(self, longest: Longest) -> Self:
        rng, best, now, least, idle = np.random.default_rng(0), self, self, self.rates.max(), 0
        for _ in range(_ROUNDS):
            if idle % 3 == 2:  # A split may pay only once its cells have been mended.
                now = now._moved(2, longest, rng, forced=True)._moved(1, longest, rng)
            for vertices in (1, 2, 3, 1):
                now = now._moved(vertices, longest, rng)
            worst = now.rates.max()
            idle = 0 if worst < 0.98 * least else idle + 1
            best, least = (now, worst) if worst < least else (best, least)
            if idle == _PATIENCE:
                break
        return best

    def _moved(
        self, vertices: int, longest: Longest, rng: np.random.Generator, *, forced: bool = False
    ) -> Self:
        """After the best moves about the worst cells' vertices, edges or faces.

        A `forced` one adds a point at the very worst, even at a loss.
        """
        rates = self.rates
        usual = np.quantile(rates, 1 - min(0.25, 0.04 + 20 / len(rates)))
        bad = 0.97 * rates.max() if forced else max(usual, min(0.7 * rates.max(), 1.5 * usual))
        parts, stars = self._inner(np.flatnonzero(rates >= bad), vertices)
        if not len(parts):
            return self
        around = stars @ _incidence(self.cells, len(self.points))
        which, old = around.nonzero()
        foreign = (parts[which] != old[:, None]).all(axis=1) & (not forced)
        which, old = which[foreign], old[foreign]
        centres = around @ self.points / around.sum(axis=1)[:, None]
        reach = self._reach(stars)
        # New points: on the way from the part's middle to that of its cells, and a little aside.
        shape = (_TRIALS if vertices < 3 else 2, len(parts), 1)
        middles = self.points[parts].mean(axis=1)
        aside = reach[:, None] * 0.01 * 15 ** rng.random(shape) * rng.normal(size=(*shape[:2], 3))
        way = rng.random(shape) ** (3 if vertices == 1 else 0.5)
        points = np.vstack([self.points, *middles + way * (centres - middles) + aside])
        which = np.r_[which, np.tile(np.arange(len(parts)), shape[0])]
        apexes = np.r_[old, np.arange(len(self.points), len(points))]

        move, cells, labels = fans = self._fans(parts[which], stars[which], apexes)
        own = self.labels[stars.indices[stars.indptr[:-1]]]
        limit = np.maximum(longest(middles, own), reach)[which[move]]
        spokes = np.linalg.norm(points[cells] - points[apexes[move], None], axis=2).max(axis=1)
        after = np.where(spokes > limit * (1 + 1e-9), np.inf, self._rates(points, cells, labels))
        costs = np.bincount(move, (after / usual) ** _POWER, len(which))
        gains = (stars @ (rates / usual) ** _POWER)[which] - 1.02 * costs
        count = (gains > (-np.inf if forced else 0)).sum()
        return self._with(points, stars[which], fans, np.argsort(-gains)[:count])

    def _reach(self, stars: gf.Sparse) -> gf.Array:
        """The longest edge in each star."""
        corners = self.points[self.cells]
        lengths = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3).max(axis=(1, 2))
        return np.maximum.reduceat(lengths[stars.indices], stars.indptr[:-1])

    def _inner(self, chosen: gf.Indices, vertices: int) -> tuple[gf.Indices, gf.Sparse]:
        """Some cells' vertices, edges or faces that are not the skin's, and the star of each."""

        def parts(cells: gf.Indices) -> gf.Indices:
            local = [*combinations(range(cells.shape[1]), vertices)]
            return np.sort(cells[:, local].reshape(-1, vertices))

        fixed, own = parts(self.skin.triangles), parts(self.cells[chosen])
        both = np.r_[fixed, own]
        order = np.lexsort(both.T)
        first = order[np.append(True, np.diff(both[order], axis=0).any(axis=1))]
        found, count = both[first[first >= len(fixed)]], len(self.points)
        shared = _incidence(found, count) @ _incidence(self.cells, count).T
        return found, sparse.csr_array(shared == vertices)

    def _fans(
        self, parts: gf.Indices, stars: gf.Sparse, apexes: gf.Indices
    ) -> tuple[gf.Indices, ...]:
        """The cells that moves would make: the move of each, its vertices and its label."""
        move, old = stars.nonzero()
        cells, apex = self.cells[old, None], apexes[move, None, None]
        kept = (cells != apex).all(axis=2)[:, 0]
        new = np.where(cells == parts[move, :, None], apex, cells)[kept].reshape(-1, 4)
        return move[kept].repeat(parts.shape[1]), new, self.labels[old[kept]].repeat(parts.shape[1])

    def _with(
        self, points: gf.Array, stars: gf.Sparse, fans: tuple[gf.Indices, ...], order: gf.Indices
    ) -> Self:
        """After those moves, taken in order, that touch no cell of an earlier one."""
        gone, made = np.zeros(len(self.cells), bool), np.zeros(stars.shape[0], bool)
        for k in order.tolist():
            own = stars.indices[stars.indptr[k] : stars.indptr[k + 1]]
            if not gone[own].any():
                gone[own] = made[k] = True
        move, cells, labels = fans
        used, cells = np.unique(np.r_[self.cells[~gone], cells[made[move]]], return_inverse=True)
        labels = np.r_[self.labels[~gone], labels[made[move]]]
        return attrs.evolve(self, points=points[used], cells=cells.reshape(-1, 4), labels=labels)

    def _rates(self, points: gf.Array, cells: gf.Indices, labels: gf.Indices) -> gf.Array:
        """A curved cell is judged by the tangents at its corners. A folded one's is infinite."""
        corners, (keys, added) = points.T[:, cells.T], self.bends
        radii = _inradius(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1))
        thick = radii > 1e-9 * np.ptp(self.skin.points[:, 0])
        inverse = np.divide(1, radii, out=np.full(len(radii), np.inf), where=thick)
        near = np.flatnonzero(thick & (np.isin(cells, keys // 2**31, kind="sort").sum(axis=1) > 1))
        wanted = cells.T[:, None, near] * 2**31 + cells.T[:, near][_OTHERS]
        found = np.searchsorted(keys, wanted)
        own = corners[..., near]
        tangents = (
            own[:, _OTHERS]
            - own[:, :, None]
            + added.T[:, np.where(keys[found] == wanted, found, -1)]
        )
        bent = _inradius(*np.moveaxis(tangents, 2, 0))
        # What is folded at a corner is very bad, but may still be told from what is worse.
        bent = (bent + np.hypot(bent, 0.05 * radii[near])) / 2
        inverse[near] = np.mean(np.maximum(bent, 1e-6 * radii[near]) ** -4.0, axis=0) ** 0.25
        return self.speeds[labels] * inverse


def _incidence(rows: gf.Indices, count: int) -> gf.Sparse:
    starts = np.arange(len(rows) + 1) * rows.shape[1]
    return sparse.csr_array((np.ones(rows.size), rows.ravel(), starts), shape=(len(rows), count))
