"""What a run writes down at every step: its receivers' values, and the energy."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from glueframe._core.arguments import as_point
from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError
from glueframe._operator.operator import Operator
from glueframe._operator.points import Reader
from glueframe._run.output.run import Run


class Recording:
    """Each rank keeps the values that it reads, until a `Run` is wanted."""

    def __init__(
        self,
        operator: Operator,
        times: Array,
        receivers: Mapping[str, tuple[float, float]],
        energy: bool,
    ) -> None:
        if not isinstance(receivers, Mapping):
            raise GlueframeError('receivers must be points by name, such as {"far": (1.0, 0.5)}')
        if len(set(map(str, receivers))) < len(receivers):
            [(name, _)] = Counter(map(str, receivers)).most_common(1)
            raise GlueframeError(f"two receivers would both be saved as {name!r}; rename one")
        self.times = times
        self._receivers = {key: as_point(f"receiver {key!r}", xy) for key, xy in receivers.items()}
        names, points = list(receivers), np.reshape(list(self._receivers.values()), (-1, 2)).T
        self._reader = Reader.of(operator, points, lambda k: f"receiver {names[k]!r}")
        self._heard = np.empty((len(times), len(self._reader.own)))
        self._energy = np.empty(len(times)) if energy else None

    def take(self, step: int, u: Array) -> None:
        if len(self._reader.own):
            self._heard[step] = self._reader.matrix @ u
        if self._energy is not None:
            self._energy[step] = self._reader.operator.inner(u, u) / 2

    def restore(self, earlier: Run) -> None:
        """Go on from a run with the same receivers."""
        self._heard[: len(earlier.times)] = earlier._table[self._reader.own].T
        if self._energy is not None:
            self._energy[: len(earlier.times)] = earlier.energy

    def run(self, count: int, u: Array) -> Run:
        """With the first `count` times."""
        names, reader = list(self._receivers), self._reader
        traces: dict[str, dict[str, Array]] = {name: {} for name in names}
        heard = reader.merge(self._heard[:count]).T
        for values, point, field in zip(heard, reader.points, reader.fields, strict=True):
            traces[names[point]][field] = values
        return Run(
            times=self.times[:count],
            traces=traces,
            state=u,
            receivers=self._receivers,
            energy=None if self._energy is None else self._energy[:count],
        )
