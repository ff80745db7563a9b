"""The coupled system: what a user analyses and solves."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from glueframe._core.arguments import as_array, as_number
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array, FieldFunction, Sparse
from glueframe._core.contract.capabilities import Dissipative, offers
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.errors import GlueframeError
from glueframe._operator.assembly import assemble
from glueframe._operator.certificate import Certificate, certify
from glueframe._operator.operator import Operator
from glueframe._operator.points import Reader
from glueframe._operator.stages import Stages
from glueframe._run.forcing.sources import Forcing
from glueframe._run.output.callbacks import Callback
from glueframe._run.output.checkpoint import Checkpoint
from glueframe._run.output.files import PathLike
from glueframe._run.output.recording import Recording
from glueframe._run.output.run import Run, as_traces_path
from glueframe._run.resolution import Resolution, summary
from glueframe._run.solve import Job
from glueframe._run.threads import Governor, available_threads
from glueframe._steppers.limit import StepLimit, step_limit
from glueframe._steppers.runge_kutta import CARPENTER_KENNEDY

#: The most unknowns of which all eigenvalues are computed: 3 GB, and many minutes.
_DENSE = 20_000


class System:
    """du/dt = A u + sources(t), where A creates no energy. `Coupler.build` makes one.

    On several ranks a state holds only the subdomains of its rank, all other results are of the
    whole system, and every rank must make the same calls.
    """

    def __init__(
        self,
        operator: Operator,
        forcings: Sequence[Forcing],
        checks: Sequence[Check],
        resolution: Resolution,
    ) -> None:
        self._operator, self._forcings = operator, forcings
        self._checks, self._resolution = checks, resolution
        self._governors: dict[int, Governor] = {}

    def __repr__(self) -> str:
        return f"<System of {len(self._operator.slots)} subdomains, with {self.size} unknowns>"

    @property
    def size(self) -> int:
        """The number of unknowns in a state."""
        return self._operator.size

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of all subdomains' fields."""
        return self._operator.fields

    @property
    def subdomains(self) -> dict[str, Subdomain]:
        """Those in a state, by name, in the order in which they were added."""
        return {name: subdomain for name, subdomain, _ in self._operator.parts()}

    @property
    def rank(self) -> int:
        """The number of this process among those that share the system; 0 in serial."""
        return self._operator.ranks.rank

    # States

    def state(self, fn: FieldFunction | None = None) -> Array:
        """A flat state. `fn(x, y)` gives a dict by field name, and a field it omits is zero."""
        if fn is None:
            return np.zeros(self.size)
        if not callable(fn):
            raise GlueframeError(f"state takes a function of (x, y), not {type(fn).__name__}")
        with self._operator.ranks.together("a state"):
            return self._operator.sample(fn)

    def parts(self, u: Array) -> dict[str, Array]:
        """Each subdomain's part of a state, as a view."""
        u = self._operator.as_state(u)
        return {name: u[part] for name, _, part in self._operator.parts()}

    def evaluate(
        self, u: Array, points: ArrayLike, fields: Collection[str] = ()
    ) -> dict[str, Array]:
        """The fields at points shaped (..., 2), by name, each shaped (...).

        Args:
            fields: those that are wanted; by default, those that there are at all of the points.
                A point on an interface goes to the first subdomain that has them.
        """
        u, xy = self._operator.as_state(u), as_array("points", points)
        if xy.shape[-1:] != (2,):
            raise GlueframeError(f"points must be shaped (..., 2), not {xy.shape}")
        fields = [fields] if isinstance(fields, str) else list(fields)
        reader = Reader.of(self._operator, xy.reshape(-1, 2).T, "point {}".format, fields)
        values = reader.merge(reader.matrix @ u)
        found = {field: values[reader.fields == field] for field in fields or self.fields}
        return {
            f: each.reshape(xy.shape[:-1]) for f, each in found.items() if 2 * each.size == xy.size
        }

    # The operator

    def rhs(self, t: float, u: Array) -> Array:
        """du/dt, with the signature that `scipy.integrate.solve_ivp` wants."""
        return self._stages.rate(t, self._operator.as_state(u).copy())

    def matrix(self) -> Sparse:
        """A, assembled: `rhs` without sources and boundary data."""
        return assemble(self._operator)

    def spectrum(self) -> NDArray[np.complex128]:
        """All eigenvalues of A, by falling real part. For a few thousand unknowns."""
        if self.size > _DENSE:
            raise GlueframeError(
                f"{self.size} unknowns are too many for a dense spectrum, which takes up to "
                f"{_DENSE}; certificate() works at any size"
            )
        return np.sort_complex(np.linalg.eigvals(self.matrix().toarray()))[::-1]

    def inner(self, u: Array, v: Array) -> float:
        """The energy inner product."""
        return self._operator.inner(self._operator.as_state(u), self._operator.as_state(v))

    def energy(self, u: Array) -> float:
        """½ inner(u, u)."""
        return self.inner(u, u) / 2

    def dissipation(self, u: Array) -> float:
        """The power that fluxes, boundaries and sponges take from u, summed from their formulas.

        The energy identity says that this is −inner(u, A u).
        """
        operator, u, damped = self._operator, self._operator.as_state(u).copy(), self.state()
        self._stages.start(u)
        operator.damping.add(1.0, u, damped)
        powers = operator.coupling.dissipation(self._stages.traces, operator.halo.own)
        for _, subdomain, part in operator.parts():
            if offers(subdomain, Dissipative):
                inside = cast(Dissipative, subdomain).dissipation
                powers.append(inside(u[part], operator.coupling.upwind))
            if len(operator.damping.rows):
                powers.append(subdomain.inner(u[part], damped[part]))
        return operator.total("the dissipation", powers)

    def certificate(self) -> Certificate:
        """Every check's residual, and the largest energy growth rate. It costs about 50 steps."""
        return certify(self._operator, self._checks, self.dissipation)

    def summary(self) -> str:
        """The unknowns, the step and what limits it, and the points per wavelength, as text."""
        return summary(self._operator, self._step_limit, self._resolution)

    # Time

    def stable_dt(self) -> float:
        """A safe step for the whole coupled operator. The first call costs about 50 steps."""
        return self._step_limit.safe

    def solve(
        self,
        u0: Array,
        until: float,
        dt: float | None = None,
        receivers: Mapping[str, tuple[float, float]] | None = None,
        *,
        energy: bool = False,
        callbacks: Iterable[Callback] = (),
        save: PathLike | None = None,
        checkpoint: Checkpoint | PathLike | None = None,
        progress: bool | None = None,
        threads: int | None = None,
    ) -> Run:
        """Advance from `u0` at t = 0 in ⌈until/dt⌉ equal steps. `u0` is not changed.

        Args:
            dt: the longest step to take; `stable_dt()` if not given.
            receivers: points by name, at which every field is recorded at every step.
            energy: whether to record the energy at every step, which adds about a fifth.
            callbacks: `Snapshots`, `Every`, or functions that are called as `callback(t, u)` at
                the start and after every step. `u` is a read-only view, which the run goes on
                changing: copy what you keep.
            save: a file for `Run.save`, whose path is tried before the run starts.
            checkpoint: a `Checkpoint`, or the path of one.
            progress: whether to show a bar; by default, for a long run on a terminal.
            threads: the most that this process may use; by default all its cores, or one under
                MPI. It uses them only while that is faster. The result is the same in every bit.

        Raises:
            Interrupted: on Ctrl-C, with the run so far.
        """
        u0, times = self._operator.as_state(u0), self._times(until, dt)
        if checkpoint is not None and not isinstance(checkpoint, Checkpoint):
            checkpoint = Checkpoint(checkpoint)
        return Job(
            operator=self._operator,
            forcings=self._forcings,
            method=CARPENTER_KENNEDY,
            governor=self._governor(threads),
            recording=Recording(
                self._operator, times, {} if receivers is None else receivers, energy
            ),
            callbacks=list(callbacks) if isinstance(callbacks, Iterable) else [callbacks],
            checkpoint=checkpoint,
            save=None if save is None else as_traces_path(save),
            progress=progress,
        ).solve(u0)

    def _times(self, until: float, dt: float | None) -> Array:
        until = as_number("until", until, least=0)
        dt = self.stable_dt() if dt is None else as_number("dt", dt, above=0)
        if until / dt > 1e9:
            raise GlueframeError(
                f"until = {until:g} is {until / dt:.2g} steps of {dt:.3g}; check the units"
            )
        # A quotient that is whole but for rounding must not cost one more step.
        times = np.linspace(0, until, math.ceil(until / dt * (1 - 1e-14)) + 1)
        if len(times) > 1 and times[1] > self._step_limit.limit:
            raise GlueframeError(
                f"dt = {dt:.3g} is above the stability limit, {self._step_limit.limit:.3g}, which "
                f"{self._step_limit.subdomain} sets; stable_dt() is {self.stable_dt():.3g}"
            )
        return times

    def _governor(self, threads: int | None) -> Governor:
        """What it has learnt lasts from one run to the next."""
        if threads is None:
            threads = available_threads() if self._operator.ranks.count == 1 else 1
        if not isinstance(threads, Integral) or threads < 1:
            raise GlueframeError(f"threads must be a whole number, 1 or more, not {threads!r}")
        return self._governors.setdefault(threads, Governor(int(threads), self.size))

    @cached_property
    def _stages(self) -> Stages:
        return Stages(self._operator, self._forcings)

    @cached_property
    def _step_limit(self) -> StepLimit:
        return step_limit(self._operator, CARPENTER_KENNEDY)
