"""The sources as the adjoint run sees them: it is read where they drive."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Self, cast

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._core.contract.capabilities import Pointwise
from glueframe._operator.operator import Operator
from glueframe._operator.points import locate
from glueframe._operator.sampling import inverse_mass, inverse_mass_at_nodes
from glueframe._physics.gridded import GriddedModel
from glueframe._run.forcing.sources import PointLoad, PointSource, Simple, VolumeSource
from glueframe._run.gradient.sites import rules_of
from glueframe._run.gradient.slopes import Gradients, slopes


@attrs.frozen(eq=False)
class Placed:
    """A point source in its subdomain, and its column of the forcing."""

    source: PointSource
    subdomain: str
    point: Array
    amplitudes: Array
    column: int


@attrs.frozen(eq=False)
class Points:
    """All point sources of a run.

    Attributes:
        matrix: from an adjoint state, as it is stored, to every field at each source in turn.
        odd: which of those values are.
        spread: the forcing's columns of the other sources.
    """

    placed: Sequence[Placed]
    matrix: Sparse
    odd: Mask
    spread: Indices

    @classmethod
    def of(cls, operator: Operator, sources: Sequence[Simple], odd: Mask) -> Self:
        widths = [operator.size if isinstance(each, VolumeSource) else 1 for each in sources]
        columns, groups = np.cumsum([0, *widths]), defaultdict(list)
        for k, source in enumerate(sources):
            if isinstance(source, PointSource):
                groups[tuple(source._named)].append((source, int(columns[k])))

        placed, parts = [], [sparse.csr_array((0, operator.size))]
        for fields, group in groups.items():
            asked = np.array([source.xy for source, _ in group]).T
            held, taken = locate(operator, asked, lambda _: "the source", [fields])
            for name, which in held.items():
                slot = operator.slots[name]
                for k in which:
                    source, column = group[k]
                    amplitudes = [source._named.get(f, 0.0) for f in slot.subdomain.fields]
                    placed.append(Placed(source, name, taken[:, k], np.array(amplitudes), column))
                part = sparse.csr_array(cast(Pointwise, slot.subdomain).evaluation(taken[:, which]))
                entries = part.data, part.indices + np.intp(slot.state), part.indptr
                parts.append(sparse.csr_array(entries, shape=(part.shape[0], operator.size)))
        matrix = sparse.csr_array(sparse.vstack(parts, "csr"))
        reads_odd = abs(matrix) @ odd > 0
        matrix.data *= np.where(odd[matrix.indices], -1, 1)
        spread = np.setdiff1d(np.arange(columns[-1]), [each.column for each in placed])
        return cls(placed, matrix, reads_odd, spread)

    @property
    def columns(self) -> Indices:
        """Of the forcing, for each row of the matrix."""
        counts = [len(each.amplitudes) for each in self.placed]
        return np.repeat(np.array([each.column for each in self.placed], np.intp), counts)

    def loads(self, operator: Operator) -> Array:
        """For each row of the matrix, what a unit wavelet adds to M ∂t of that field."""
        found: list[Array] = [np.empty(0)]
        for each in self.placed:
            mass = cast(Pointwise, operator.subdomains[each.subdomain]).delta(each.point)[1]
            found.append(each.source._loads(mass, each.amplitudes))
        return np.concatenate(found)

    def finish(
        self,
        operator: Operator,
        models: Collection[GriddedModel],
        by_load: Array,
        gradients: Gradients,
    ) -> None:
        """A `PointSource` has the load M·amplitudes, and dM is −M·d(M⁻¹)·M."""
        groups, start = defaultdict(list), 0
        for each in self.placed:
            own, start = by_load[start : start + len(each.amplitudes)], start + len(each.amplitudes)
            if not isinstance(each.source, PointLoad) and rules_of(operator, each.subdomain):
                groups[each.subdomain].append((each.point, own, each.amplitudes))
        for name, group in groups.items():
            points, *ends = (np.array(each).T for each in zip(*group, strict=True))
            sites = operator.adapters[name].point_sites(points)
            mass = np.linalg.inv(inverse_mass_at_nodes(sites, len(group)).T).T
            left, right = np.einsum("fgn,egn->efn", mass, ends)
            for slope in slopes(sites, models, inverse_mass):
                slope.pull_back(-(left[:, None] * right).reshape(-1, len(group)), gradients)
