"""When a run is saved, and whether a saved one may be resumed."""

from pathlib import Path

import attrs

from glueframe._core.arguments import as_number
from glueframe._core.errors import GlueframeError
from glueframe._operator.parallel.ranks import Ranks
from glueframe._run.output.archive import (
    Identity,
    Progress,
    read_archive,
    read_identity,
    receivers_of,
    write_archive,
)
from glueframe._run.output.callbacks import as_interval
from glueframe._run.output.files import as_path, writing_together
from glueframe._run.output.fingerprint import changes_since, difference, fingerprints, same
from glueframe._run.output.members import require_shared
from glueframe._run.output.run import Run
from glueframe._steppers.integrator import Problem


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


def stored_step(path: Path, ranks: Ranks) -> float | None:
    """That of the checkpoint there, if there is one."""
    found = ranks.gather("a stored step", read_identity(path) if ranks.rank == 0 else None)[0]
    return found.until / found.steps if found and found.steps else None


class Keeper:
    """Saves and restores one problem, which is taken by the stepper of this name and limit."""

    def __init__(self, problem: Problem, stepper: str, limit: float) -> None:
        self.problem, self.stepper, self._limit = problem, stepper, limit
        self._identities: dict[tuple[float, int], Identity] = {}
        self._restored: Identity | None = None

    def restore(self, path: Path, empty: Run) -> Progress | None:
        """The run so far, if there is one. It must record what the `empty` run does."""
        operator, ranks = self.problem.operator, self.problem.operator.ranks
        require_shared(ranks, path)
        self._identity()  # Now, as there may be no time for it after a signal.
        if not ranks.gather("the checkpoint's presence", path.exists())[0]:
            return None
        with ranks.together("reading the checkpoint"):
            theirs, progress = read_archive(path, operator.slots)
        other = self._other_system(theirs)
        if cause := other or self._other_run(theirs, progress, empty):
            since = changes_since(operator, theirs.fingerprints) if other else ""
            raise GlueframeError(
                f"{path} is the checkpoint of another run: {cause}; gf.read_checkpoint opens it, "
                f"or move it away to start afresh{since}"
            )
        self._restored = theirs
        return progress

    def save(self, path: Path, progress: Progress) -> None:
        identity, operator = self._identity(), self.problem.operator
        ranks, ours = operator.ranks, (None, identity, self._restored)
        with writing_together(ranks, "writing the checkpoint"):
            with ranks.together("the checkpoint's owner"):
                if ranks.rank == 0 and read_identity(path) not in ours:
                    raise GlueframeError(
                        f"cannot write {path}: another run has put its checkpoint there since "
                        "this one began, and each needs its own"
                    )
            write_archive(path, identity, progress, operator)

    def _identity(self, like: Identity | None = None) -> Identity:
        """Of this problem; or of one that is as long as another, and has its steps."""
        problem = self.problem
        span = (like.until, like.steps) if like else (float(problem.times[-1]), problem.steps)
        if span not in self._identities:
            sizes = {name: each.size for name, each in problem.operator.adapters.items()}
            prints = fingerprints(problem.operator, problem.forcing, problem.u0, *span)
            self._identities[span] = Identity(
                *span, self.stepper, problem.dtype.name, problem.interval, sizes, prints
            )
        return self._identities[span]

    def _other_run(self, theirs: Identity, progress: Progress, empty: Run) -> str | None:
        problem, run, dt = self.problem, progress.run, theirs.until / max(theirs.steps, 1)
        ours = {"stepper": self.stepper, "dtype": problem.dtype.name, "interval": problem.interval}
        for option, value in ours.items():
            if not same(getattr(theirs, option), value):
                return f"it was made with {option}={getattr(theirs, option)}, not {value}"
        if theirs.steps and problem.steps and not same(dt, problem.dt):
            cure = "leave dt out, and make until a multiple of that step"
            if dt > self._limit:
                cure = f"it cannot go on, as the stability limit is now found at {self._limit:g}"
            return f"its step is {dt!r}, not {problem.dt!r} ({cure})"
        if progress.step > problem.steps:
            return (
                f"it has reached t = {progress.step * dt:g}, which is after {problem.times[-1]:g}"
            )
        if receivers_of(run) != receivers_of(empty):
            return "its receivers differ, in their names, places, fields or sides"
        if (run.energy is None) != (empty.energy is None):
            return f"it was made with energy={run.energy is not None}"
        return None

    def _other_system(self, theirs: Identity) -> str | None:
        ours = self._identity(like=theirs)
        if list(ours.sizes) != list(theirs.sizes):
            return f"its subdomains are {', '.join(theirs.sizes)}"
        for name, size in ours.sizes.items():
            if size != theirs.sizes[name]:
                return f"its {name} has {theirs.sizes[name]} unknowns, not {size}"
        for name in ours.sizes:
            if aspect := difference(ours.fingerprints[name], theirs.fingerprints[name]):
                return f"{name} differs in its {aspect}"
        return None
