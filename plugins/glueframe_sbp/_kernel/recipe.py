"""All that a kernel is specialised for. Blocks that agree in it share their machine code."""

from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import attrs
import numpy as np

import glueframe as gf

#: The fields that a sweep changes: both groups in a Runge-Kutta stage, or one in a drift.
Groups: TypeAlias = Literal["ab", "a", "b"]
#: How many sums a loop keeps in registers: enough that none waits for its last product.
SUMS = 8
#: The rows of a band, which are differentiated together so that each value is loaded seldom.
BAND = 4


def _frozen(array: Any) -> Any:
    """An array as nested tuples, which compare and hash exactly."""
    return tuple(map(_frozen, array)) if np.ndim(array) else float(array)


class Operand(NamedTuple):
    """What is differentiated: a field, or with a direction r, the flux (G_r a) of a field of b."""

    field: int
    flux: int | None = None


class Slope(NamedTuple):
    """The derivative of a source along the coordinate r: by D⁺, or else by D⁻."""

    r: int
    source: Operand
    plus: bool


@attrs.frozen(cache_hash=True)
class Recipe:
    """The constants of a block's kernels.

    Attributes:
        coupling: the physics' matrices B, shaped (dimension, fields of b, fields of a).
        patterns: those of its material, shaped (terms, fields, fields).
        loss_patterns: those of its loss.
        separable: whether x depends on a alone, y on b and z on c. The metrics are then just the
            factors ∂r/∂x_r, and commute with the derivatives. Else, in space, 1/J follows them.
        wide: for each plane, whether it varies along a row; or None if it is zero.
        taps: the offsets at which an interior stencil is not zero.
        terminals: (trace and lift, channels, fields), 1 where any face node has an entry.
        layers: each direction and set of fields that some patch of a layer has.
    """

    coupling: Any = attrs.field(converter=_frozen)
    patterns: Any = attrs.field(converter=_frozen)
    loss_patterns: Any = attrs.field(converter=_frozen)
    separable: bool
    wide: tuple[bool | None, ...]
    taps: tuple[int, ...] = ()
    terminals: Any = attrs.field(default=(), converter=_frozen)
    layers: tuple[tuple[int, tuple[int, ...]], ...] = ()

    @property
    def fields(self) -> int:
        return len(self.patterns[0])

    @property
    def split(self) -> int:
        """The number of fields in group a, and so the index of the first in group b."""
        return len(self.coupling[0][0])

    @property
    def metrics(self) -> int:
        """The number of planes that come before the material's."""
        return self.dimension if self.separable else {2: 4, 3: 10}[self.dimension]

    @property
    def dimension(self) -> int:
        return len(self.coupling)

    @property
    def present(self) -> gf.Mask:
        """Which of the metrics m[r, i] are not zero."""
        if self.separable:
            return np.eye(self.dimension, dtype=bool)
        return np.reshape(
            [w is not None for w in self.wide[: self.dimension**2]], (self.dimension, -1)
        )

    @property
    def channels(self) -> int:
        """The number of efforts and flows at a node of a face."""
        return len(self.terminals[0])


@attrs.frozen(cache_hash=True)
class Sweep:
    """One kind of pass over a block, which changes one group of fields or both.

    A drift is `cold` if the state is too large to stay in the processor's cache between two.
    """

    recipe: Recipe
    groups: Groups
    cold: bool = False

    @property
    def changed(self) -> range:
        """The fields that it updates."""
        split, fields = self.recipe.split, self.recipe.fields
        return range(0 if "a" in self.groups else split, fields if "b" in self.groups else split)

    @cached_property
    def slopes(self) -> list[Slope]:
        """The derivatives that they need: those along a row, and then those across rows."""
        recipe, coupling = self.recipe, np.array(self.recipe.coupling) != 0
        found = []
        for r in range(2):
            coupled = coupling[r] if recipe.separable else coupling.any(axis=0)
            a = np.flatnonzero(coupled.any(axis=0)).tolist()
            b = (recipe.split + np.flatnonzero(coupled.any(axis=1))).tolist()
            if "a" in self.groups:
                found += [Slope(r, Operand(f), False) for f in b]
            if "b" in self.groups:
                sources = map(Operand, a) if recipe.separable else (Operand(f, r) for f in b)
                found += [Slope(r, source, True) for source in sources]
        return found

    @cached_property
    def lasting(self) -> list[Operand]:
        """The sources that are differentiated across rows, and so are kept for many rows."""
        return [slope.source for slope in self.slopes if slope.r == 1]

    @cached_property
    def sources(self) -> list[Operand]:
        """Those that last, and then the others."""
        return list(dict.fromkeys([*self.lasting, *(slope.source for slope in self.slopes)]))

    def along(self, r: int) -> list[int]:
        """The numbers of the slopes along a coordinate."""
        return [s for s, slope in enumerate(self.slopes) if slope.r == r]

    @property
    def direct(self) -> bool:
        """Whether the sources are fields that it leaves alone, so that they need no buffers."""
        return self.groups == "a" or (self.groups == "b" and self.recipe.separable)

    @property
    def run(self) -> int:
        """How many vectors of a row are updated together, so that they share what they load."""
        count = len(self.along(0))
        return SUMS if count == 1 else 2 if 2 * count <= SUMS else 1
