"""Errors on finer and finer grids, held to a claimed rate."""

import math
from collections.abc import Callable, Sequence
from typing import Self

import attrs

from glueframe._core.checks.result import Check

#: How far a measured rate may fall short of its claim. A claim one too high is beyond it.
SHORTFALL = 0.4


@attrs.frozen
class Refinement:
    """The errors with the cells multiplied by some factors. One below `floor` has converged."""

    claimed: float
    floor: float
    factors: tuple[int, ...]
    errors: tuple[float, ...]

    @classmethod
    def until_reached(
        cls, error: Callable[[int], float], factors: Sequence[int], claimed: float, floor: float
    ) -> Self:
        """Refined until two grids in a row show the rate, as coarse ones may be short of it."""
        errors = [error(factors[0])]
        for count in range(2, len(factors) + 1):
            errors.append(error(factors[count - 1]))
            found = cls(claimed, floor, tuple(factors[:count]), tuple(errors))
            if found.reached:
                break
        return found

    @property
    def rate(self) -> float:
        return rate_between(self.factors[-2:], self.errors[-2:])

    @property
    def reached(self) -> bool:
        return self._shortfall <= SHORTFALL

    @property
    def stalls(self) -> bool:
        return not self.rate > 0.5

    def check(self, subject: str, identity: str, of: str, cause: str) -> Check:
        """Refuses a rate that falls short. `of` says what the errors are of."""
        errors = ", ".join(f"{each:.2e}" for each in self.errors)
        Check(subject, identity, self._shortfall, SHORTFALL)._require(
            lambda: (
                f"it claims {self.claimed:g} and reaches {self.rate:.2f}; with these cells times "
                f"{self.factors}, {of} errors are {errors}. {cause}"
            )
        )
        if self.rate < self.claimed - SHORTFALL:
            return Check(subject, f"{of} error", self.errors[-1], self.floor)
        told = f"{of} shortfall of rate {self.rate:.2f} from {self.claimed:g}"
        return Check(subject, told, self._shortfall, SHORTFALL)

    @property
    def _shortfall(self) -> float:
        return 0 if self.errors[-1] < self.floor else max(self.claimed - self.rate, 0)


def rate_between(factors: Sequence[float], errors: Sequence[float]) -> float:
    """From two grids. It is NaN if an error is."""
    coarse, fine = (math.log(max(each, 1e-300)) for each in errors)
    return (coarse - fine) / math.log(factors[1] / factors[0])
