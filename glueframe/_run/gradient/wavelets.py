"""`System.wavelet_operator`: from the samples of wavelets to gathers, and back by the adjoint."""

from functools import partial

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator

from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError
from glueframe._run.experiment import Experiment
from glueframe._run.forcing.sources import PointSource
from glueframe._run.forcing.wavelets import Sampled
from glueframe._run.gradient.reverse import listen
from glueframe._run.gradient.sources import Points
from glueframe._run.gradient.steppers import sweep_of
from glueframe._run.gradient.tape import Tape
from glueframe._run.gradient.traces import by_values, sampled_transposed
from glueframe._run.gradient.transpose import receiver_loads
from glueframe._steppers.forcing import Forcing


class WaveletOperator(LinearOperator):
    """From (sources, times) to (fields, receivers, times), both flattened.

    Attributes:
        times: at which both the wavelets and the gathers are sampled.
    """

    def __init__(self, experiment: Experiment) -> None:
        problem, sources = experiment.problem, experiment.excitation.sources
        if not sources or not all(isinstance(each, PointSource) for each in sources):
            raise GlueframeError("wavelet_operator needs sources=, and all must be point sources")
        if not experiment.receivers.fields:
            raise GlueframeError('wavelet_operator needs the fields to record, as fields=["p"]')
        if len(problem.samples) < 2:
            raise GlueframeError("wavelet_operator needs an until of one interval or more")
        self._rates = problem.forcing.rates.tocsc()[:, : len(sources)]
        self._experiment, self.times = experiment, problem.samples
        self._points = Points.of(problem.operator, experiment.excitation)
        self._loads = np.concatenate([each.loads for each in experiment.excitation.placed])

        silent = self._driven(np.zeros((len(sources), len(self.times)))).problem
        self._sweep = sweep_of(experiment.stepper, silent)
        self._tape = Tape("state", self._points.matrix)
        rows = self._sweep.stages * self._sweep.steps
        self._tape.table = np.empty((rows, self._tape.width), problem.dtype)
        loads = receiver_loads(problem.operator, experiment.receivers.reader)
        self._sweep.prepare([], [self._tape], loads)
        traces = len(experiment.receivers.fields) * len(experiment.receivers.places)
        super().__init__(
            np.dtype(float), (traces * len(self.times), len(sources) * len(self.times))
        )

    def _matvec(self, x: Array) -> Array:
        wavelets = np.reshape(x, (-1, len(self.times)))
        run = self._driven(wavelets).solve()
        return np.ravel([run.gather(field) for field in self._experiment.receivers.fields])

    def _rmatvec(self, x: Array) -> Array:
        sweep, receivers, points = self._sweep, self._experiment.receivers, self._points
        gathers = np.reshape(x, (len(receivers.fields), -1, len(self.times)))
        by_gathers = dict(zip(receivers.fields, gathers, strict=True))
        scale = listen(sweep, by_values(receivers, self.times, by_gathers))
        sweep.backward(0, sweep.steps)
        adjoint = self._tape.table.astype(float)
        if sweep.first < 0:
            sweep.backward(-1, 0)
            adjoint = np.vstack([self._tape.table[:1], adjoint])
        sources = points.columns[:, None] == np.arange(self._rates.shape[1])
        loads = scale * sweep.problem.dt * self._loads[:, None] * sources
        by_amplitudes = np.array(
            [adjoint[:, own] @ loads[own] for own in (points.odd, ~points.odd)]
        )
        return sampled_transposed(self.times, *sweep.by_wavelets(by_amplitudes)).T.ravel()

    def _driven(self, wavelets: Array) -> Experiment:
        """By these wavelets alone: data on walls would not be linear in them."""
        problem = self._experiment.problem
        signal = partial(_values, [Sampled(self.times, each) for each in wavelets])
        forcing = Forcing.in_volume(problem.operator, self._rates, [signal])
        problem = attrs.evolve(problem, forcing=forcing, linear=True)
        return attrs.evolve(self._experiment, problem=problem)


def _values(wavelets: list[Sampled], times: Array) -> Array:
    return np.column_stack([wavelet(times) for wavelet in wavelets])
