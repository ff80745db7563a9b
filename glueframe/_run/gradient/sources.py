"""The sources as the adjoint run sees them: it is read where they drive."""

from collections import defaultdict
from collections.abc import Collection
from itertools import groupby
from typing import Self

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._operator.operator import Operator
from glueframe._operator.points import evaluation
from glueframe._operator.sampling import inverse_mass, inverse_mass_at_nodes
from glueframe._physics.gridded import GriddedModel
from glueframe._run.excitation import Excitation
from glueframe._run.forcing.sources import PointLoad, VolumeSource
from glueframe._run.gradient.slopes import Gradients, slopes
from glueframe._run.gradient.transpose import odd_of


@attrs.frozen(eq=False)
class Points:
    """All point sources of a run.

    Attributes:
        matrix: from an adjoint state, as it is stored, to every field at each source in turn.
        odd: which of those values are.
        columns: the forcing's column for each.
        spread: the forcing's columns of the other sources.
    """

    excitation: Excitation
    matrix: Sparse
    odd: Mask
    columns: Indices
    spread: Indices

    @classmethod
    def of(cls, operator: Operator, excitation: Excitation) -> Self:
        odd, placed = odd_of(operator), excitation.placed
        parts = [sparse.csr_array((0, operator.size))]
        for name, group in groupby(placed, lambda each: each.subdomain):
            parts.append(evaluation(operator, name, np.transpose([each.point for each in group])))
        matrix = sparse.csr_array(sparse.vstack(parts, "csr"))
        reads_odd = abs(matrix) @ odd > 0
        matrix.data *= np.where(odd[matrix.indices], -1, 1)
        widths = [operator.size if isinstance(s, VolumeSource) else 1 for s in excitation.sources]
        starts = np.cumsum([0, *widths])
        columns = starts[[each.number for each in placed for _ in each.loads]]
        spread = np.setdiff1d(np.arange(starts[-1]), columns)
        return cls(excitation, matrix, reads_odd, columns, spread)

    def finish(
        self,
        operator: Operator,
        models: Collection[GriddedModel],
        by_load: Array,
        gradients: Gradients,
    ) -> None:
        """A `PointSource` has the load M·amplitudes, and dM is −M·d(M⁻¹)·M."""
        groups, start = defaultdict(list), 0
        for each in self.excitation.placed:
            source = self.excitation.sources[each.number]
            own, start = by_load[start : start + len(each.amplitudes)], start + len(each.amplitudes)
            adapter = operator.adapters[each.subdomain]
            if adapter.differentiable and not isinstance(source, PointLoad):
                groups[each.subdomain].append((each.point, own, each.amplitudes))
        for name, group in groups.items():
            points, *ends = (np.array(each).T for each in zip(*group, strict=True))
            sites = operator.adapters[name].one_sided.point_sites(points)
            mass = np.linalg.inv(inverse_mass_at_nodes(sites, len(group)).T).T
            left, right = np.einsum("fgn,egn->efn", mass, ends)
            for slope in slopes(sites, models, inverse_mass):
                slope.pull_back(-(left[:, None] * right).reshape(-1, len(group)), gradients)
