"""The energy that leapfrog never raises, and the limit of the step that follows from it.

With x the even unknowns at a step, y the odd ones half a step before, and U the upwind terms inside
the subdomains, which act on the old values, that energy is

    E = ½ (⟨u, u⟩ + dt·⟨y, S x⟩ + dt/2·⟨u, U u⟩) = ½ ⟨u, u − dt/2·B u⟩.

It is a norm if dt times the top eigenvalue of B is under 2. Without U, that eigenvalue is ‖S‖.
"""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import cycle, islice

import numpy as np
from numpy.typing import DTypeLike

from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.errors import CompatibilityError
from glueframe._core.memory import chunks
from glueframe._matrices.spectra import lanczos, norm_of, normalise, top_eigenvalue
from glueframe._operator.factored import Factored
from glueframe._operator.kinds import kinds_of, odd_of, refusal, response_of
from glueframe._operator.operator import Operator
from glueframe._operator.pieces import by_pieces, release
from glueframe._operator.stages import Stages
from glueframe._steppers.leapfrog.interior import inner_upwind
from glueframe._steppers.leapfrog.skew import CHUNK, Skew
from glueframe._steppers.protocol import noise

#: The norm of one kind follows from that of a state in which the other's is 1. Errors die out in
#: that if it exceeds `_FAINT`, as it nearly always does after a drift of so many brief times.
_FAINT, _DRIFT = 1.5, 16


class Energy:
    """For one length of step, in the precision of some stages."""

    def __init__(self, stages: Stages, dt: float) -> None:
        self._operator, self._dt = stages.operator, dt
        self._skew = Skew(stages, dt, inner_upwind(stages.operator))

    def __call__(self, u: Array) -> float:
        u = np.asarray(u, self._skew.v.dtype)
        return self._operator.inner(u, u - self._product(u) / 2) / 2

    def top(self, upwinded: bool) -> tuple[float, Array]:
        """The top eigenvalue of B by Lanczos' method, and a vector that shows where its mode is."""
        operator, inner = self._operator, self._operator.rough_inner
        self._pieces  # noqa: B018
        release(operator)
        u = noise(operator, self._skew.v.dtype, None if upwinded else self._skew.v)
        self._operator.clear_auxiliary(u)
        if not upwinded:
            self._scale(0, 1)
        for name, _, part in operator.parts():
            u[part] /= math.sqrt(operator.adapters[name].rough_inner(u[part], u[part])) or 1.0
        normalise(u, inner)

        # It goes on until two rounds agree, but never stops before a faint mode could show.
        entries, found = list[tuple[float, float]](), [0.0]
        more = lanczos(self._product, inner, u) if upwinded else self._in_turn()
        while len(found) < 5 or (found[-1] > 1.0005 * found[-2] and len(found) < 24):
            entries += islice(more, 16)
            found.append(top_eigenvalue(entries))
        if len(operator.subdomains) > 1 and upwinded:
            for _ in range(12):
                np.divide(self._product(u), found[-1], out=u)
        elif len(operator.subdomains) > 1:
            for odd in (True, False) * 6:
                self._scale(*(0, 1 / found[-1])[:: 1 if odd else -1])
                self._skew.drift(odd)
        return found[-1] / self._dt, u

    def _product(self, u: Array) -> Array:
        """dt·B u."""
        skew, v = self._skew, self._skew.v
        v[:] = u
        skew.drift(True)
        found = u - v
        np.negative(u, out=v, where=self._odd)
        found += v
        skew.drift(False)
        found -= v
        self._operator.clear_auxiliary(found)
        return found

    def _in_turn(self) -> Iterator[tuple[float, float]]:
        """`lanczos` without U, whose vectors are of each kind in turn. So one state holds two.

        Beside the last vector, v has the one before it times the last entry. A drift adds to that.
        """
        v, inner = self._skew.v, self._operator.rough_inner
        for odd in cycle((True, False)):
            self._skew.drift(odd)
            size = math.sqrt(max(norm_of(v, inner) ** 2 - 1, 0))
            if size < _FAINT:
                size = norm_of(v * (self._odd == odd), inner)
            self._scale(*(1 / size, size)[:: 1 if odd else -1])
            yield 0.0, size

    def _scale(self, odd: float, even: float) -> None:
        """Multiply each kind of v by its own factor."""
        for piece, kinds in self._pieces:
            piece *= np.where(kinds, odd, even).astype(piece.dtype)

    @cached_property
    def _odd(self) -> Mask:
        return odd_of(self._operator)

    @cached_property
    def _pieces(self) -> list[tuple[Array, Mask]]:
        """Of v, each with its kinds, or with its one kind."""
        v, kinds = self._skew.v, odd_of(self._operator)
        pieces = ((v[part], kinds[part]) for part in chunks(len(v), CHUNK))
        return [(v, odd[0] if (odd == odd[0]).all() else odd.copy()) for v, odd in pieces]


def top_mode(operator: Operator, dtype: DTypeLike, threads: int) -> tuple[float, Array]:
    """As `Energy.top`. For a run in float32 it works in that, if a subdomain then needs less."""
    narrow = [n for n in operator.slots if dtype == np.float32 and operator.adapters[n].narrow()]
    narrowed = any(operator.ranks.gather("the precision of the limit", bool(narrow)))
    upwinded = bool(_upwinded(operator, narrow))
    dt = min(by_pieces(operator, _brief_time)) * (1 if upwinded else _DRIFT)
    if narrowed:
        with suppress(CompatibilityError), np.errstate(all="ignore"):  # It may be out of range.
            return Energy(Stages(operator, dtype, threads), dt).top(upwinded)
    return Energy(Stages(operator, float, threads), dt).top(upwinded)


def _brief_time(operator: Operator) -> float:
    """One of the order of the limit: the shortest in which a face's values answer a penalty."""
    kinds, own = kinds_of(operator), operator.halo.own
    if isinstance(kinds.trace, Factored):  # Their response has hundreds of entries in a row.
        trace = kinds.trace[:own]
        squares = abs(trace @ (kinds.lift @ (trace @ (kinds.lift @ np.ones(own)))))
    else:
        response = response_of(operator)[:own]
        squares = response.multiply(response.T).sum(axis=1)
    square = squares.max(initial=0)
    return (max(operator.ranks.gather("the faces' rates", square)) or 1.0) ** -0.5


def _upwinded(operator: Operator, narrow: Collection[str]) -> list[str]:
    """The subdomains of all ranks that have a part in U. The `narrow` ones have none."""
    odd, upwind, own = odd_of(operator), inner_upwind(operator), {}
    parts = [each for each in operator.parts() if upwind and each[0] not in narrow]
    u = noise(operator) if parts else np.empty(0)
    with operator.ranks.together("the fluxes inside the subdomains"):
        for name, subdomain, part in parts:
            if operator.adapters[name].is_upwinded(u[part], upwind):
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
