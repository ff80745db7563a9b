"""The part of a gradient that comes through the impedances in the damping of open layers.

With e and f the differences of efforts and flows, the damping is −Σ w·(ē e/Z + Z f̄ f).
"""

from collections.abc import Collection
from functools import partial

import numpy as np
from scipy import sparse

from glueframe._core.contract.compiled import Products
from glueframe._operator.open_damping import port_differences
from glueframe._physics.gridded import GriddedModel
from glueframe._run.gradient.fluxes import impedances
from glueframe._run.gradient.slopes import Gradients, slopes
from glueframe._run.gradient.sweep import TapedSweep
from glueframe._run.gradient.tape import BEFORE


class OpenLayers:
    """Their differences, wherever the impedances depend on a model.

    Attributes:
        pick: from a state, or under leapfrog from a vector of `Corrections`, to all differences.
        products: what it sums from tables of those.
    """

    def __init__(self, sweep: TapedSweep, models: Collection[GriddedModel]) -> None:
        operator, self._sets = sweep.problem.operator, []
        # Leapfrog damps the second state in that vector, which is twice a mean.
        start, blend = (operator.size, (0.0, 0.5)) if sweep.corrections else (0, BEFORE)
        picks = [sparse.csr_array((0, start + operator.size))]
        for name, _, part in operator.parts():
            for each in operator.adapters[name].differences():
                _, weights, normals, sites = each
                if found := slopes(sites, models, partial(impedances, normals)):
                    jumps, impedance = port_differences(each)
                    entries = jumps.data, jumps.indices + np.intp(start + part.start), jumps.indptr
                    picks.append(sparse.csr_array(entries, (jumps.shape[0], picks[0].shape[1])))
                    self._sets.append((found, weights, impedance))
        self.pick = sparse.vstack(picks, "csr")
        columns = np.arange(self.pick.shape[0]).reshape(-1, 1, 1)
        self._sums = np.zeros((1, len(columns), 1), sweep.problem.dtype)
        products = Products([np.ones((1, 1))], [columns], [(0, 0, 0, *blend)], self._sums)
        self.products = [products] * bool(self._sets)

    def finish(self, sweep: TapedSweep, gradients: Gradients) -> None:
        """The adjoint's f is stored negated."""
        share = sweep.corrections.explicit.layer_share if sweep.corrections else 1.0
        sums = share * sweep.problem.dt * self._sums.ravel().astype(float)
        for found, weights, impedance in self._sets:
            own, sums = np.split(sums, [2 * impedance.size])
            efforts, flows = own.reshape(2, *impedance.shape)
            by_impedance = efforts / np.where(impedance > 0, impedance, np.inf) ** 2 + flows
            for slope in found:
                slope.pull_back(weights * by_impedance, gradients)
