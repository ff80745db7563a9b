"""When a run is saved, and whether a saved one may be resumed."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import attrs
import numpy as np

from glueframe._core.arguments import as_number
from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError
from glueframe._run.output.archive import (
    Identity,
    Progress,
    read_archive,
    receivers_of,
    write_archive,
)
from glueframe._run.output.callbacks import as_interval
from glueframe._run.output.files import as_path, require_writable
from glueframe._run.output.fingerprint import difference, fingerprints
from glueframe._run.output.run import Run
from glueframe._steppers.motion import Course


def _minutes(value: float) -> float:
    return as_number("minutes", value, least=0)


@attrs.frozen
class Checkpoint:
    """A file from which `solve` resumes if it is there, and which it keeps up to date.

    It is written at the end of a run too, and on Ctrl-C or SIGTERM. A later run may go on to a
    later time with the same step.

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
    """Saves and restores one course, which is taken by the stepper of this name."""

    course: Course
    stepper: str

    def restore(self, path: Path, empty: Run) -> Progress | None:
        """The run so far, if there is one. It must record what the `empty` run does."""
        operator, ranks = self.course.operator, self.course.operator.ranks
        with ranks.together("the checkpoint's path"):
            if ranks.rank == 0:
                require_writable(path)
        if not ranks.gather("the checkpoint's presence", path.exists())[0]:
            return None
        with ranks.together("reading the checkpoint"):
            theirs, progress = read_archive(path, operator.slots)
        if cause := self._other_system(theirs) or self._other_run(theirs, progress, empty):
            raise GlueframeError(
                f"{path} is the checkpoint of another run: {cause}; move it away to start afresh"
            )
        return progress

    def save(self, path: Path, progress: Progress) -> None:
        identity, ranks = self._identity, self.course.operator.ranks
        vectors = {"state": progress.run.state, "held": progress.held}
        states = (s for name, u in vectors.items() if u is not None for s in self._states(name, u))
        with ranks.together("writing the checkpoint"):
            try:
                if ranks.rank == 0:
                    write_archive(path, identity, progress, states)
            finally:
                for _ in states:  # Whatever befalls the file, the other ranks go on sending.
                    pass

    @cached_property
    def _identity(self) -> Identity:
        return self._identity_of(float(self.course.times[-1]), self.course.steps)

    def _identity_of(self, until: float, steps: int) -> Identity:
        course = self.course
        sizes = {name: int(each.size) for name, each in course.operator.subdomains.items()}
        prints = fingerprints(course.operator, course.forcing, course.u0, until, steps)
        return Identity(
            until, steps, self.stepper, course.dtype.name, course.interval, sizes, prints
        )

    def _other_run(self, theirs: Identity, progress: Progress, empty: Run) -> str | None:
        course, run, dt = self.course, progress.run, theirs.until / max(theirs.steps, 1)
        ours = {"stepper": self.stepper, "dtype": course.dtype.name, "interval": course.interval}
        for option, value in ours.items():
            if getattr(theirs, option) != value:
                return f"it was made with {option}={getattr(theirs, option)}, not {value}"
        if theirs.steps and course.steps and abs(dt - course.dt) > 1e-12 * course.dt:
            return f"its step is {dt!r}, not {course.dt!r} (until must be a multiple of it)"
        if progress.step > course.steps:
            return f"it has reached t = {progress.step * dt:g}, which is after {course.times[-1]:g}"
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

    def _states(self, prefix: str, u: Array) -> Iterator[tuple[str, Array]]:
        """On rank 0, each subdomain's part of u in turn, with the name under which it is stored."""
        operator = self.course.operator
        ranks, own = operator.ranks, {name: u[part] for name, _, part in operator.parts()}
        for k, (name, owner) in enumerate(operator.owners.items()):
            arrives, size = ranks.rank == 0 != owner, operator.subdomains[name].size
            state = np.empty(size, u.dtype) if arrives else own.get(name, u[:0])
            ranks.exchange([(0, state)] * (ranks.rank == owner != 0), [(owner, state)] * arrives)()
            yield f"{prefix}{k}", state
