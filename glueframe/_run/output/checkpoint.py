"""When a run is saved, and whether a saved one may be resumed."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import attrs
import numpy as np

from glueframe._core.arguments import as_number
from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError
from glueframe._operator.operator import Operator
from glueframe._run.forcing.sources import Forcing
from glueframe._run.output.archive import Identity, read_archive, receivers_of, write_archive
from glueframe._run.output.callbacks import as_interval
from glueframe._run.output.files import as_path, require_writable
from glueframe._run.output.fingerprint import difference, fingerprints
from glueframe._run.output.run import Run


def _minutes(value: float) -> float:
    return as_number("minutes", value, least=0)


@attrs.frozen
class Checkpoint:
    """A file from which `solve` resumes if it is there, and which it keeps up to date.

    It is written at the end of a run and on Ctrl-C too. A later run may go on to a later time with
    the same step.

    Attributes:
        every: the simulated time between two writes, if any.
        minutes: the time on the clock after which it is written in any case.
    """

    path: Path = attrs.field(converter=as_path)
    every: float | None = attrs.field(
        default=None, converter=attrs.converters.optional(as_interval), kw_only=True
    )
    minutes: float = attrs.field(default=10.0, converter=_minutes, kw_only=True)


@attrs.frozen(eq=False)
class Keeper:
    """Saves and restores one run: an operator with its forcings, from u0 through these times."""

    operator: Operator
    forcings: Sequence[Forcing]
    u0: Array
    times: Array

    def restore(self, path: Path, empty: Run) -> Run | None:
        """The run so far, if there is one. It must record what the `empty` run does."""
        ranks = self.operator.ranks
        with ranks.together("the checkpoint's path"):
            if ranks.rank == 0:
                require_writable(path)
        if not ranks.gather("the checkpoint's presence", path.exists())[0]:
            return None
        with ranks.together("reading the checkpoint"):
            theirs, run = read_archive(path, self.operator.slots)
        if cause := self._other_system(theirs) or self._other_run(run, empty):
            raise GlueframeError(
                f"{path} is the checkpoint of another run: {cause}; move it away to start afresh"
            )
        return run

    def save(self, path: Path, run: Run) -> None:
        identity, states = self._identity, self._states(run.state)
        with self.operator.ranks.together("writing the checkpoint"):
            try:
                if self.operator.ranks.rank == 0:
                    write_archive(path, identity, run, states)
            finally:
                for _ in states:  # Whatever befalls the file, the other ranks go on sending.
                    pass

    @cached_property
    def _identity(self) -> Identity:
        return self._identity_of(float(self.times[-1]), len(self.times) - 1)

    def _identity_of(self, until: float, steps: int) -> Identity:
        sizes = {name: int(each.size) for name, each in self.operator.subdomains.items()}
        prints = fingerprints(self.operator, self.forcings, self.u0, until, steps)
        return Identity(until, steps, sizes, prints)

    def _other_run(self, run: Run, empty: Run) -> str | None:
        if len(run.times) > 1 and len(self.times) > 1:
            theirs, ours = float(run.times[1]), float(self.times[1])
            if abs(theirs - ours) > 1e-12 * ours:
                return f"its step is {theirs!r}, not {ours!r} (until must be a multiple of it)"
        if len(run.times) > len(self.times):
            return f"it has reached t = {run.times[-1]:g}, which is after {self.times[-1]:g}"
        if receivers_of(run) != receivers_of(empty):
            return "its receivers differ"
        if (run.energy is None) != (empty.energy is None):
            return f"it was made with energy={run.energy is not None}"
        return None

    def _other_system(self, theirs: Identity) -> str | None:
        ours = self._identity_of(theirs.until, theirs.steps)
        if list(ours.sizes) != list(theirs.sizes):
            return f"its subdomains are {', '.join(theirs.sizes)}"
        for name, size in ours.sizes.items():
            if size != theirs.sizes[name]:
                return f"its {name} has {theirs.sizes[name]} unknowns, not {size}"
        for name in ours.sizes:
            if aspect := difference(ours.fingerprints[name], theirs.fingerprints[name]):
                return f"{name} differs in its {aspect}"
        return None

    def _states(self, u: Array) -> Iterator[Array]:
        """On rank 0, each subdomain's state in turn."""
        ranks, own = self.operator.ranks, {name: u[part] for name, _, part in self.operator.parts()}
        for name, owner in self.operator.owners.items():
            arrives = ranks.rank == 0 != owner
            state = (
                np.empty(self.operator.subdomains[name].size) if arrives else own.get(name, u[:0])
            )
            ranks.exchange([(0, state)] * (ranks.rank == owner != 0), [(owner, state)] * arrives)()
            yield state
