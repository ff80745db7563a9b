"""The coupled system: what a user analyses and solves."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import cast

import numpy as np

from glueframe._arguments import as_number
from glueframe._assembly import assemble
from glueframe._checks.result import Check
from glueframe._contract.arrays import Array, FieldFunction, Sparse
from glueframe._contract.capabilities import Dissipative, offers
from glueframe._contract.subdomain import Subdomain
from glueframe._errors import GlueframeError
from glueframe._scheme import Scheme
from glueframe._sources import Source
from glueframe._stepping.limit import StepLimit, step_limit
from glueframe._stepping.runge_kutta import CARPENTER_KENNEDY
from glueframe._stepping.solve import Run, solve
from glueframe._stepping.stages import Stages


class System:
    """du/dt = A u + sources(t), where A creates no energy. `Coupler.build` makes one."""

    def __init__(self, scheme: Scheme, sources: Sequence[Source], checks: Sequence[Check]) -> None:
        self._scheme = scheme
        self._sources = sources
        self._forcings = [source._forcing(scheme) for source in sources]
        self._checks = checks

    @property
    def size(self) -> int:
        """The number of unknowns in a state."""
        return self._scheme.size

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of all subdomains' fields."""
        return self._scheme.fields

    @property
    def subdomains(self) -> dict[str, Subdomain]:
        """By name, in the order in which they were added."""
        return {name: subdomain for name, subdomain, _ in self._scheme.parts()}

    def state(self, fn: FieldFunction | None = None) -> Array:
        """A flat state. `fn(x, y)` gives a dict by field name, and a field it omits is zero."""
        return np.zeros(self.size) if fn is None else self._scheme.sample(fn)

    def parts(self, u: Array) -> dict[str, Array]:
        """Each subdomain's part of a state, as a view."""
        u = self._scheme.as_state(u)
        return {name: u[part] for name, _, part in self._scheme.parts()}

    def rhs(self, t: float, u: Array) -> Array:
        """du/dt, with the signature that `scipy.integrate.solve_ivp` wants."""
        return self._stages.rate(t, self._scheme.as_state(u).copy())

    def matrix(self) -> Sparse:
        """A, assembled: `rhs` without sources."""
        return assemble(self._scheme)

    def inner(self, u: Array, v: Array) -> float:
        """The energy inner product."""
        return self._scheme.inner(self._scheme.as_state(u), self._scheme.as_state(v))

    def energy(self, u: Array) -> float:
        """½ inner(u, u)."""
        return self.inner(u, u) / 2

    def dissipation(self, u: Array) -> float:
        """The power that fluxes and boundaries take from u, summed from their formulas.

        The energy identity says that this is −inner(u, A u).
        """
        u, upwind = self._scheme.as_state(u).copy(), self._scheme.coupling.upwind
        self._stages.start(u)
        return self._scheme.coupling.dissipation(self._stages.traces) + math.fsum(
            cast(Dissipative, subdomain).dissipation(u[part], upwind)
            for _, subdomain, part in self._scheme.parts()
            if offers(subdomain, Dissipative)
        )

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
        callbacks: Sequence[Callable[[float, Array], object]] = (),
    ) -> Run:
        """Advance from `u0` at t = 0 in ⌈until/dt⌉ equal steps. `u0` is not changed.

        Args:
            dt: the longest step to take; `stable_dt()` if not given.
            receivers: points by name, at which every field is recorded at every step.
            callbacks: each is called as `callback(t, u)` at the start and after every step.
        """
        u0, until = self._scheme.as_state(u0), as_number("until", until, least=0)
        dt = self.stable_dt() if dt is None else as_number("dt", dt, above=0)
        # A quotient that is whole but for rounding must not cost one more step.
        times = np.linspace(0, until, math.ceil(until / dt * (1 - 1e-14)) + 1)
        if len(times) > 1 and times[1] > self._step_limit.limit:
            raise GlueframeError(
                f"dt = {dt:.3g} is above the stability limit, {self._step_limit.limit:.3g}, which "
                f"{self._step_limit.subdomain} sets; stable_dt() is {self.stable_dt():.3g}"
            )
        return solve(
            self._scheme,
            self._forcings,
            CARPENTER_KENNEDY,
            u0.copy(),
            times,
            receivers or {},
            callbacks,
        )

    @cached_property
    def _stages(self) -> Stages:
        return Stages(self._scheme, self._forcings)

    @cached_property
    def _step_limit(self) -> StepLimit:
        return step_limit(self._scheme, CARPENTER_KENNEDY)
