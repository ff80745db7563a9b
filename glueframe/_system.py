"""The coupled system: what a user analyses and solves."""

import copy
import weakref
from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from glueframe._core.arguments import as_array
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array, FieldFunction, Point, Sparse
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.errors import GlueframeError
from glueframe._core.memory import chunks, explaining_memory, require_memory
from glueframe._operator.assembly import assemble
from glueframe._operator.balance import inner_loss
from glueframe._operator.certificate import Certificate, certify
from glueframe._operator.heights import elevations, heights
from glueframe._operator.operator import Operator, shown
from glueframe._operator.points import Reader
from glueframe._operator.remembered import remembered_by_thread
from glueframe._operator.sided import side_of
from glueframe._operator.stages import Stages
from glueframe._operator.surface_fluxes import surface_dissipation
from glueframe._physics.gridded import GriddedModel
from glueframe._run.ancestry import limit_for
from glueframe._run.excitation import Excitation
from glueframe._run.experiment import DECIDING, Experiment
from glueframe._run.forcing.sources import Source
from glueframe._run.gradient.refill import refilled
from glueframe._run.gradient.reverse import Misfit, gradient
from glueframe._run.output.callbacks import Callback
from glueframe._run.output.checkpoint import Checkpoint
from glueframe._run.output.files import PathLike
from glueframe._run.output.run import Run
from glueframe._run.summary import summary
from glueframe._run.survey.gradients import ShotMisfit, survey_gradient
from glueframe._run.survey.shots import survey
from glueframe._run.threads import as_threads
from glueframe._steppers.choice import AnyStepper, as_stepper
from glueframe._steppers.protocol import Dynamics

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

#: The most unknowns of which all eigenvalues are computed: 3 GB, and many minutes.
_DENSE = 20_000
#: So many points are evaluated at a time. Each takes kilobytes, and in space hundreds of them.
_POINTS = {2: 20_000, 3: 200}
_of_any_size = explaining_memory("use fewer cells or receivers, or more MPI ranks")


class System:
    """du/dt = A u + sources(t), where A creates no energy. `Coupler.build` makes one.

    On several ranks a state holds only the subdomains of its rank, all other results are of the
    whole system, and every rank must make the same calls.
    """

    def __init__(
        self,
        operator: Operator,
        checks: Sequence[Check],
        excitation: Excitation,
        demand: tuple[float, float] | None,
    ) -> None:
        self._operator, self._checks = operator, checks
        self._excitation, self._demand = excitation, demand

    def __repr__(self) -> str:
        return f"<System of {len(self._operator.slots)} subdomains, with {self.size} unknowns>"

    @property
    def size(self) -> int:
        """The number of unknowns in a state."""
        return self._operator.size

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of all subdomains' fields."""
        return shown(self._operator.fields)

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
            raise GlueframeError(
                "state takes a function that gives a dict by field name, such as lambda x, y: "
                f"{{'p': np.exp(-x**2 - y**2)}}, not {type(fn).__name__}"
            )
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
                A point on an interface goes to the first subdomain that has them, or `on_side`.
        """
        u, xy = self._operator.as_state(u), as_array("points", points)
        if xy.shape[-1:] != (dimension := self._operator.dimension,):
            raise GlueframeError(f"points must be shaped (..., {dimension}), not {xy.shape}")
        fields = [fields] if isinstance(fields, str) else list(fields)
        flat, found = xy.reshape(-1, dimension), {f: [np.empty(0)] for f in fields or self.fields}
        require_memory(
            f"{len(flat):,} points", 16 * len(flat) * len(found), "ask for fewer at once"
        )
        listed = points if xy.ndim == 2 and isinstance(points, list | tuple) else [points]
        sides = [*map(side_of, listed)] if len(listed) == len(flat) else []
        for some in chunks(max(len(flat), 1), _POINTS[dimension]):
            label = lambda k, first=some.start: f"point {first + k}"  # noqa: E731
            reader = Reader.of(self._operator, flat[some].T, label, [fields], sides[some])
            values = reader.merge(reader.matrix @ u)
            for field, parts in found.items():
                parts.append(values[reader.fields == field])
        whole = {field: np.concatenate(parts) for field, parts in found.items()}
        return {
            f: each.reshape(xy.shape[:-1]) for f, each in whole.items() if len(each) == len(flat)
        }

    def on_face(self, face: str | Iterable[str], x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """The points of a face that have these x, and in space these y: shaped (..., dimension).

        Args:
            face: a "subdomain.face", or a list of those that make up a surface.
        """
        x = as_array("x", x)
        names = face if isinstance(face, Iterable) and not isinstance(face, str) else [face]
        if (y is None) != (self._operator.dimension == 2):
            raise GlueframeError("on_face takes x alone in two dimensions, and x and y in three")
        if y is not None:
            y = as_array("y", y)
            try:
                x, y = np.broadcast_arrays(x, y)
            except ValueError:
                raise GlueframeError(
                    f"on_face takes an x and a y for each point, not shapes {x.shape} and "
                    f"{y.shape}; for a grid of points give x[:, None] and y"
                ) from None
            z = elevations(self._operator, names, np.reshape([x, y], (2, -1)))
            return np.stack([x, y, z.reshape(x.shape)], axis=-1)
        return np.stack([x, heights(self._operator, names, x.ravel()).reshape(x.shape)], axis=-1)

    # The operator

    def rhs(self, t: float, u: Array) -> Array:
        """du/dt, with the signature that `scipy.integrate.solve_ivp` wants."""
        return Dynamics(self._stages, self._excitation.forcing).rate(t, self._operator.as_state(u))

    @_of_any_size
    def matrix(self) -> Sparse:
        """A, assembled: `rhs` without sources and boundary data."""
        require_memory("the matrix, at the least,", 100 * self.size, "rhs applies A without it")
        return assemble(self._operator)

    def spectrum(self) -> NDArray[np.complex128]:
        """All eigenvalues of A, by falling real part. For a few thousand unknowns."""
        if self.size > _DENSE:
            raise GlueframeError(
                f"{self.size} unknowns are too many for a dense spectrum, which takes up to "
                f"{_DENSE}; certificate() works at any size"
            )
        require_memory("a dense spectrum", 16 * self.size**2, "certificate() works at any size")
        return np.sort_complex(np.linalg.eigvals(self.matrix().toarray()))[::-1]

    def inner(self, u: Array, v: Array) -> float:
        """The energy inner product."""
        return self._operator.inner(self._operator.as_state(u), self._operator.as_state(v))

    def energy(self, u: Array) -> float:
        """½ inner(u, u)."""
        return self.inner(u, u) / 2

    def dissipation(self, u: Array) -> float:
        """The power that fluxes, boundaries and layers take from u, summed from their formulas.

        The energy identity says that this is −inner(u, A u). What a subdomain loses without a
        formula for it is measured.
        """
        operator, u = self._operator, self._operator.as_state(u).copy()
        self._stages.start(u)
        damped = -(operator.damping.term @ u + operator.damping.opened(u))
        powers = operator.coupling.dissipation(self._stages.face_values, operator.halo.own)
        powers.append(
            surface_dissipation(operator.coupling, self._stages.face_values, operator.halo.own)
        )
        for name, subdomain, part in operator.parts():
            powers.append(inner_loss(operator.adapters[name], u[part], operator.coupling.upwind))
            if damped[part].any():
                powers.append(subdomain.inner(u[part], damped[part]))
        return operator.total("the dissipation", powers)

    @_of_any_size
    def certificate(self) -> Certificate:
        """Every check's residual, and the largest energy growth rate. It costs about 50 steps."""
        return certify(self._operator, self._checks, self.dissipation)

    @_of_any_size
    def summary(self, stepper: AnyStepper | None = None) -> str:
        """The unknowns, the step, the memory of a run, the interfaces and the sources, as text.

        Finding the step takes as much memory as a run. So for a large system in space, or one that
        will not fit, it is given only once `stable_dt` or a run has found it.
        """
        return summary(self._operator, as_stepper(stepper), self._excitation)

    # Time

    @_of_any_size
    def stable_dt(self, stepper: AnyStepper | None = None) -> float:
        """A safe step for the whole coupled operator, with `RungeKutta(4)` or another stepper.

        It is measured once for each stepper, at the cost of some dozens of its steps.
        """
        return limit_for(self._operator, as_stepper(stepper), as_threads(None), np.float32).safe

    @_of_any_size
    def solve(
        self,
        u0: Array,
        until: float,
        dt: float | None = None,
        receivers: Mapping[Any, Point] | ArrayLike | None = None,
        *,
        sources: Iterable[Source] | None = None,
        fields: Iterable[str] | None = None,
        interval: float | None = None,
        stepper: AnyStepper | None = None,
        dtype: DTypeLike = float,
        energy: bool = False,
        callbacks: Iterable[Callback] = (),
        save: PathLike | None = None,
        checkpoint: Checkpoint | PathLike | None = None,
        progress: bool | None = None,
        threads: int | None = None,
    ) -> Run:
        """Advance from `u0` at t = 0 in ⌈until/dt⌉ equal steps. `u0` is not changed.

        Args:
            dt: the longest step to take; `stable_dt(stepper)` if not given.
            receivers: the points at which traces are recorded, by name or shaped (receivers, 2).
            sources: for this run, in place of the coupler's. Data on walls stay.
            fields: those that the receivers record, which may be any that `Run.gather` gives;
                by default, all of their physics' own.
            interval: the time between two samples of a trace; by default, one step.
            stepper: `RungeKutta(4)` if not given. `Leapfrog()` is the fastest way to traces.
            dtype: float64, or float32, which is faster and good to about 1e-5.
            energy: whether to record the energy too, which needs Python at every step.
            callbacks: `Snapshots`, `Every`, or functions that are called as `callback(t, u)` at
                the start and after every step. `u` is a read-only view, which the run goes on
                changing: copy what you keep.
            save: a file for `Run.save`, whose path is tried before the run starts.
            checkpoint: a `Checkpoint`, or the path of one.
            progress: whether to show a bar; by default, for a long run on a terminal.
            threads: the most that this process may use; by default all its cores, or one under
                MPI. A small problem uses fewer. The result is the same in every bit.

        Raises:
            Interrupted: on Ctrl-C or SIGTERM, with the run so far.
        """
        options = {"fields": fields, "interval": interval, "stepper": stepper, "dtype": dtype}
        experiment = self._experiment(
            until, dt, receivers, sources, u0=u0, threads=threads, **options
        )
        return experiment.solve(energy, callbacks, save, checkpoint, progress)

    @_of_any_size
    def survey(
        self,
        shots: Iterable[Source | Iterable[Source] | Mapping[str, Any]],
        until: float,
        *,
        executor: Executor | None = None,
        comm: Any = None,
        folder: PathLike | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> list[Run]:
        """One run from rest for each shot, in order. The runs keep their traces, and no state.

        Args:
            shots: each a source, a list of sources, or a dict of its own arguments for `solve`.
            executor: takes the shots side by side, as a `ProcessPoolExecutor` does.
            comm: or else an mpi4py communicator, whose ranks each have the whole system.
            folder: where each finished shot is saved, and from where it is taken the next time.
            progress: whether to show a bar; by default, for a long survey on a terminal.
            options: arguments of `solve` for all shots, such as `receivers`.
        """
        sharing = {"executor": executor, "comm": comm, "folder": folder, "progress": progress}
        return survey(self, shots, {"until": until, **options}, **sharing)

    # Derivatives

    @_of_any_size
    def gradient(
        self,
        misfit: Misfit,
        wrt: Iterable[GriddedModel],
        until: float,
        dt: float | None = None,
        receivers: Mapping[Any, Point] | ArrayLike | None = None,
        *,
        memory: float | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> tuple[float, list[Array]]:
        """The misfit of a run, and its exact derivative by the values of some gridded models.

        The step is held fixed, so give `dt` if you compare misfits of different materials.

        Args:
            misfit: takes the `Run`, and gives a number and a dict. That holds, for each field that
                the number depends on, its derivative by `run.gather(field)`.
            wrt: the `GriddedModel`s of the materials. Each gets an array shaped like its values.
            memory: the bytes that may be spent on keeping the run; 1 GB by default. If they do not
                hold it, parts of it are taken again. The result stays the same.
            options: `sources`, `fields`, `interval`, `stepper`, `dtype` and `threads` as for
                `solve`, and `u0` if the run does not start from rest.
        """
        experiment = self._experiment(until, dt, receivers, **options)
        return gradient(experiment, misfit, wrt, memory, progress)

    @_of_any_size
    def survey_gradient(
        self,
        shots: Iterable[Source | Iterable[Source] | Mapping[str, Any]],
        misfit: ShotMisfit,
        wrt: Iterable[GriddedModel],
        until: float,
        *,
        executor: Executor | None = None,
        comm: Any = None,
        folder: PathLike | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> tuple[float, list[Array]]:
        """The sums of what `gradient` gives for each shot, which are shared out as in `survey`.

        Args:
            misfit: as for `gradient`, but called as misfit(k, run) for shot k. It is also called
                with the stored run of each shot in the `folder`, which must be of this misfit.
            options: arguments of `gradient` for all shots, such as `receivers` and `dt`.
        """
        sharing = {"executor": executor, "comm": comm, "folder": folder, "progress": progress}
        return survey_gradient(self, shots, misfit, wrt, {"until": until, **options}, **sharing)

    def wavelet_operator(
        self,
        until: float,
        dt: float | None = None,
        receivers: Mapping[Any, Point] | ArrayLike | None = None,
        **options: Any,
    ) -> "LinearOperator":
        """The map from wavelets to gathers and its adjoint, as a scipy `LinearOperator`.

        It takes samples shaped (sources, times) to (fields, receivers, times), both flattened. The
        samples stand for `Sampled` wavelets at the operator's attribute `times`, and take the
        place of the point sources' own. The run starts from rest, with no data on walls.

        Args:
            options: `fields`, and any of `sources`, `interval`, `stepper`, `dtype` and `threads`.
        """
        from glueframe._run.gradient.wavelets import WaveletOperator  # slow to import

        return WaveletOperator(self._experiment(until, dt, receivers, **options))

    @_of_any_size
    def with_materials(self, changes: Mapping[Any, Any]) -> "System":
        """A system with other materials, but the same grids, glue, boundaries and sources.

        This is much quicker than a new `build`. Perfectly matched layers keep their strength.

        Args:
            changes: for each `GriddedModel` or physics to replace, the one that takes its place.
        """
        system = copy.copy(self)
        system._operator = operator = refilled(self._operator, changes)
        system._excitation = self._excitation.on(operator)
        operator.ranks.warn(system._excitation.warnings)
        return system

    def _experiment(
        self, until: Any, dt: Any = None, receivers: Any = None, sources: Any = None, **options: Any
    ) -> Experiment:
        """From the arguments of `solve` that decide the traces; from rest, if there is no `u0`."""
        if others := [name for name in options if name not in DECIDING]:
            raise GlueframeError(
                f"an adjoint run takes no {others[0]}=; of the arguments of solve it takes "
                + ", ".join(DECIDING)
            )
        own = self._operator, self._excitation, self._demand
        found = Experiment.of(*own, until, dt, receivers, sources=sources, **options)
        self._operator.ranks.warn(() if sources is None else found.excitation.warnings)
        self._operator.ranks.warn(found.warnings())
        return found

    @property
    def _stages(self) -> Stages:
        return _stages(self._operator)


@remembered_by_thread
def _stages(operator: Operator) -> Stages:
    return Stages(weakref.proxy(operator))
