"""All that a kernel is specialised for. Blocks that agree in it share their machine code."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from glueframe_sbp._line import Operator, operator


def _frozen(array: Any) -> Any:
    """An array as nested tuples, which compare, hash and print exactly."""
    return tuple(map(_frozen, array)) if np.ndim(array) else float(array)


@attrs.frozen(cache_hash=True)
class Scheme:
    """The constants of a kernel.

    Attributes:
        order: of the SBP operator.
        coupling: the physics' matrices B, shaped (2, fields of b, fields of a).
        patterns: those of its material, shaped (terms, fields, fields).
        channels: the number of efforts and flows at a node of a face.
        aligned: whether the metrics off the diagonal are zero.
    """

    order: int
    coupling: Any = attrs.field(converter=_frozen)
    patterns: Any = attrs.field(converter=_frozen)
    channels: int
    aligned: bool

    @property
    def operator(self) -> Operator:
        return operator(self.order)

    @property
    def fields(self) -> int:
        return len(self.patterns[0])

    @property
    def split(self) -> int:
        """The number of fields in group a, and so the index of the first in group b."""
        return len(self.coupling[0][0])

    @property
    def reach(self) -> int:
        """How many nodes the interior stencil takes on each side."""
        return self.order // 2

    @property
    def closure(self) -> int:
        """How many nodes at each end have stencils of their own."""
        return len(self.operator.closure)

    @property
    def depth(self) -> int:
        """How many rows a derivative across rows may need at once."""
        return max(self.closure + self.reach, 2 * self.reach + 1)

    @cached_property
    def active(self) -> tuple[list[int], list[int]]:
        """For each coordinate r, the fields of b that are coupled to a through D_r."""
        coupled = np.count_nonzero(self.coupling, axis=2)
        along, across = coupled if self.aligned else [coupled.sum(axis=0)] * 2
        return np.flatnonzero(along).tolist(), np.flatnonzero(across).tolist()

    def lines(self, r: int) -> int:
        """How many quantities D_r applies to: the active fields of b, and as many fluxes."""
        return 2 * len(self.active[r])
