"""The energy that leapfrog never raises, and the limit of the step that follows from it.

With x the even unknowns at a step, y the odd ones half a step before, and U the upwind terms inside
the subdomains, which act on the old values, that energy is

    E = ½ (⟨u, u⟩ + dt·⟨y, S x⟩ + dt/2·⟨u, U u⟩) = ½ ⟨u, u − dt/2·B u⟩.

It is a norm if dt times the top eigenvalue of B is under 2. Without U, that eigenvalue is ‖S‖.
"""

import math
from collections.abc import Iterator
from itertools import count, islice

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.contract.subdomain import Subdomain
from glueframe._operator.kinds import kinds_of, refusal
from glueframe._operator.operator import Operator
from glueframe._operator.remembered import remembered
from glueframe._steppers.leapfrog.halves import inner_upwind
from glueframe._steppers.leapfrog.skew import Skew
from glueframe._steppers.protocol import noise, normalise

#: One kind of unknown that is this large hides the other's share of a norm.
_HUGE = 2.0**100


class Energy:
    def __init__(self, operator: Operator, threads: int = 1) -> None:
        self._operator, self._skew = operator, Skew(operator, threads)
        self._upwinded = _upwinded(operator, scratch=self._skew.v)

    def __call__(self, u: Array, dt: float) -> float:
        u, v = np.asarray(u, float), self._skew.v
        v[:] = u
        self._skew.apply(True, keep=1 / dt, scale=dt)
        if self._upwinded:
            self._add_upwind(u, dt / 2)
        return self._operator.inner(u, v) / 2

    def top(self) -> tuple[float, Array]:
        """The top eigenvalue of B by Lanczos' method, and a vector that shows where its mode is."""
        operator, v = self._operator, self._skew.v
        noise(operator, v)
        v *= self._skew.kinds[False] | (self._skew.kinds[True] & bool(self._upwinded))
        for _, subdomain, part in operator.parts():
            v[part] /= math.sqrt(subdomain.inner(v[part], v[part])) or 1.0
        normalise(operator, v)

        # It goes on until two rounds agree, but never stops before a faint mode could show.
        entries: list[tuple[float, float]] = []
        found = [0.0]
        lanczos = self._lanczos() if self._upwinded else self._lanczos_in_place()
        while len(found) < 5 or (found[-1] > 1.0005 * found[-2] and len(found) < 24):
            entries += islice(lanczos, 16)
            diagonal, below = np.transpose(entries)
            found.append(eigvalsh_tridiagonal(diagonal, below[:-1])[-1])
        for _ in range(6):
            self._apply(v / found[-1]) if self._upwinded else self._square(found[-1])
        return float(found[-1]), v

    def _lanczos(self) -> Iterator[tuple[float, float]]:
        """The entries on and below the diagonal of B's tridiagonal form."""
        v, size = self._skew.v, 0.0
        before = np.zeros_like(v)
        while True:
            self._apply(u := v.copy())
            v -= size * before
            v -= (diagonal := self._operator.inner(u, v)) * u
            before, size = u, normalise(self._operator, v)
            yield diagonal, size

    def _lanczos_in_place(self) -> Iterator[tuple[float, float]]:
        """Without U, its vectors are of each kind in turn. So one state holds the last two."""
        skew, size = self._skew, 0.0
        for k in count(1):
            skew.apply(odd := k % 2 == 1, keep=size, scale=_HUGE)
            size = math.sqrt(self._operator.inner(skew.v, skew.v)) / _HUGE
            skew.scale(odd, 1 / (_HUGE * size))
            yield 0.0, size

    def _apply(self, u: Array) -> None:
        """v = B u."""
        skew = self._skew
        skew.v[:] = u
        skew.apply(True, scale=-1)
        odd = skew.v.copy()
        skew.v[:] = u
        skew.apply(False)
        np.copyto(skew.v, odd, where=skew.kinds[True])
        self._add_upwind(u, -1.0)

    def _square(self, norm: float) -> None:
        for odd in (True, False):
            self._skew.apply(odd, scale=1 / norm)

    def _add_upwind(self, u: Array, factor: float) -> None:
        """v += factor·U u."""
        operator, v, stages = self._operator, self._skew.v, self._skew.stages

        def add(step: int) -> None:
            for name, subdomain, part in operator.parts():
                if name in self._upwinded:
                    v[part] += factor * _upwind_term(subdomain, u[part], inner_upwind(operator))

        stages.program(operator.inertia.around(stages, v, [add]))(1)


@remembered
def _upwinded(operator: Operator, *, scratch: Array) -> list[str]:
    """The subdomains of all ranks that have a part in U."""
    u, odd, upwind = noise(operator, scratch), kinds_of(operator).odd, inner_upwind(operator)
    own = {}
    with operator.ranks.together("the fluxes inside the subdomains"):
        for name, subdomain, part in operator.parts():
            if upwind and operator.adapters[name].is_upwinded(u[part], upwind):
                _require_symmetric(name, subdomain, u[part], odd[part], upwind)
                own[name] = True
    return list(operator.by_subdomain("which have any", own))


def _upwind_term(subdomain: Subdomain, u: Array, upwind: float) -> Array:
    return subdomain.volume(u, upwind) - subdomain.volume(u, 0.0)


def _require_symmetric(name: str, subdomain: Subdomain, u: Array, odd: Mask, upwind: float) -> None:
    """U must be its own adjoint, and keep to each kind."""
    x, y, other = u * ~odd, u * odd, u * np.cos(np.arange(len(u)))
    of_x, of_y, of_other = (_upwind_term(subdomain, each, upwind) for each in (x, y, other))
    inner = subdomain.inner
    misses = inner(y, of_x), inner(x, of_y), inner(other, of_x + of_y) - inner(u, of_other)
    if max(map(abs, misses)) > 1e-8 * abs(inner(u, of_x + of_y)):
        raise refusal(name, "has upwind terms inside that are not symmetric, or that mix the two")
