"""The tapes of one shot's two runs, and the sums over them that make up its gradient."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array
from glueframe._operator.interpreter import Interpreter
from glueframe._operator.kinds import kinds_of
from glueframe._operator.operator import Operator
from glueframe._operator.remembered import remembered_by_thread
from glueframe._operator.stages import Stages
from glueframe._physics.gridded import GriddedModel
from glueframe._run.excitation import Excitation
from glueframe._run.gradient.dependence import Dependence
from glueframe._run.gradient.slopes import Gradients
from glueframe._run.gradient.sources import Points
from glueframe._run.gradient.sweep import TapedSweep
from glueframe._run.gradient.tape import Tape
from glueframe._run.gradient.transpose import odd_of, transposed


class Sensitivity:
    """Correlates the two runs of a sweep.

    Attributes:
        ahead: the tapes that it needs of the forward run.
        back: those of the adjoint run.
    """

    def __init__(
        self, sweep: TapedSweep, excitation: Excitation, models: Sequence[GriddedModel]
    ) -> None:
        self._sweep, self._models, operator = sweep, models, sweep.problem.operator
        self._odd, dtype = odd_of(operator), sweep.problem.dtype
        self._terms = terms = _dependence(operator, [*models], type(sweep), dtype, sweep=sweep)
        self._points = Points.of(operator, excitation)
        self._by_load = np.zeros(len(self._points.odd))

        states, jumps = Tape("state", terms.columns), Tape("faces", terms.faces.jumps)
        self.ahead = [states, jumps]
        self._jumps = Tape("faces", terms.faces.jumps)
        self._heard = Tape("state", self._points.matrix)
        self._states = changes = Tape("change", terms.columns)
        self.back = [changes, self._jumps, self._heard]
        self._pairs = [(self._jumps, jumps, terms.faces.products)]
        # For leapfrog, the adjoints of the change and of the state are the same.
        if sweep.staggered or not (terms.of_state or len(self._points.spread)):
            self._pairs += [(changes, states, terms.of_change + terms.of_state)]
        else:
            self._states = Tape("state", terms.columns)
            self.back += [self._states]
            self._pairs.append((changes, states, terms.of_change))
            self._pairs.append((self._states, states, terms.of_state))
        further: list[tuple[list, list]] = [([terms.open.pick] * 2, terms.open.products)]
        if (corrections := sweep.corrections) and terms.reached:
            both = operator, transposed(operator)
            on_faces = [terms.faces.corrected_jumps(kinds_of(each).trace) for each in both]
            further.append((on_faces, terms.faces.corrected))
            further.append(([terms.reached.columns] * 2, terms.reached.products))
        ahead, back = (corrections.ahead, corrections.back) if corrections else (None, None)
        for picks, sets in further:
            self.ahead.append(Tape("state", picks[0], ahead))
            self.back.append(Tape("state", picks[1], back))
            self._pairs.append((self.back[-1], self.ahead[-1], sets))

    @property
    def workspace(self) -> int:
        """The most numbers that an engine copies for each stage that it correlates."""
        return sum(2 * a.width for a, _, sets in self._pairs if not all(s.plain for s in sets))

    def begin(self, stages: Stages) -> None:
        """Once the tapes have their tables."""
        self._terms.clear()
        self._rows = np.zeros(2, np.int64)
        pairs = [(a.table, u.table, self._rows, sets) for a, u, sets in self._pairs if sets]
        self._correlate = stages.program([stages.engine.correlation(*pair) for pair in pairs])

    def add(self, first: int, last: int, origin: int) -> None:
        """These steps, which the tapes `back` begin with. Those `ahead` begin at the `origin`."""
        sweep, faces, count = self._sweep, self._terms.faces, self._sweep.stages * (last - first)
        self._rows[:] = sweep.stages * (first - origin), count
        self._correlate(1)
        amplitudes = sweep.amplitudes(first, last)
        signals = amplitudes * (sweep.problem.scale * sweep.problem.forcing.units)
        wavelets = np.where(self._points.odd, *signals[..., self._points.columns])
        self._by_load += (self._heard.table[:count] * wavelets).sum(axis=0)
        if len(self._points.spread):
            self._add_spread(amplitudes[..., self._points.spread])
        if faces.data.nnz:
            faces.add_data(self._jumps.table[:count], signals[..., -faces.data.shape[1] :])

    def gradients(self) -> list[Array]:
        """Once all steps have been added."""
        sweep, points, found = self._sweep, self._points, Gradients(self._models)
        self._terms.finish(sweep, found)
        points.finish(sweep.problem.operator, self._models, sweep.problem.dt * self._by_load, found)
        return [found.by(model) for model in self._models]

    def _add_spread(self, amplitudes: Array) -> None:
        """A source that is added to du/dt has f = N·rate, so it counts like a change of state."""
        unknowns, problem = self._terms.columns.unknowns, self._sweep.problem
        shapes = sparse.csr_array(problem.forcing.rates)[unknowns][:, self._points.spread]
        rates = np.where(self._odd[unknowns], *((shapes @ each.T).T for each in amplitudes))
        gained = np.vstack([0 * rates[:1], -problem.dt * rates.cumsum(axis=0)])
        rows = np.array([0, len(rates)])
        Interpreter().correlation(self._states.table, gained, rows, self._terms.of_change)(0)


@remembered_by_thread
def _dependence(
    operator: Operator,
    models: list[GriddedModel],
    kind: type,
    dtype: np.dtype,
    *,
    sweep: TapedSweep,
) -> Dependence:
    return Dependence(sweep, models)
