"""The outcome of one check."""

from collections.abc import Callable
from typing import NoReturn, Self

import attrs

from glueframe._core.errors import CompatibilityError


@attrs.frozen
class Check:
    """An identity, and by how much its subject misses it. Both figures are relative.

    Attributes:
        subject: a subdomain, a "subdomain.face" or a glue space.
        identity: its name, such as "summation by parts".
    """

    subject: str
    identity: str
    residual: float = attrs.field(converter=float)
    tolerance: float

    @property
    def passed(self) -> bool:
        """False for a residual that is NaN, too."""
        return self.residual <= self.tolerance

    def _require(self, diagnose: Callable[[], str]) -> Self:
        """Refuse unless it passed. The diagnosis may be costly, so it is made only then."""
        if not self.passed:
            self._refuse(diagnose())
        return self

    def _refuse(self, diagnosis: str) -> NoReturn:
        raise CompatibilityError(
            f"{self.subject} breaks {self.identity}, with residual {self.residual:.2e} "
            f"against tolerance {self.tolerance:.0e}: {diagnosis}. docs/plugins.md explains "
            "these terms, and what to try"
        )
