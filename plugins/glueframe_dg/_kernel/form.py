"""All that a kernel knows of a physics."""

from functools import cached_property

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._scheme.elements import Elements
from glueframe_dg._scheme.reference import MAX_DEGREE, mode_count
from glueframe_dg._scheme.terms import blocks_of

#: The most Gauss points each way on a side.
_MOST_COUNT = 12


@attrs.frozen(eq=False, slots=False)
class Form:
    """The constants and the zeros of a physics. Its materials and the degree are left to tables.

    Attributes:
        symbol: (dimension, fields, fields), the A_i.
        port_matrix: (2, ports, fields), effort and flow, with NaN where they turn with the normal.
        patterns: (terms, fields, fields), those of M⁻¹.
        losses: (terms, fields, fields), those of C.
        blocks: the sets of fields that M couples, each shaped (copies, fields of a set).
        targets: the fields that a sweep advances: all, or for a drift those of one kind.
        upwinded: whether the fluxes between cells have their upwind terms.
        implicit: whether the M above stands for M + ½dt·C, as in a drift with loss.
    """

    symbol: gf.Array
    port_matrix: gf.Array
    patterns: gf.Array
    losses: gf.Array
    blocks: list[gf.Indices]
    targets: list[int]
    upwinded: bool = True
    implicit: bool = False

    @property
    def dimension(self) -> int:
        return len(self.symbol)

    @property
    def sides(self) -> int:
        """Of a cell."""
        return self.dimension + 1

    @property
    def most_modes(self) -> int:
        """Of a cell, which the stack must have room for."""
        return mode_count(self.dimension, MAX_DEGREE)

    @property
    def most_nodes(self) -> int:
        """Of a side, likewise."""
        return int(_MOST_COUNT ** (self.dimension - 1))

    @property
    def fields(self) -> int:
        return self.symbol.shape[1]

    @property
    def ports(self) -> int:
        return self.port_matrix.shape[1]

    @property
    def drifts(self) -> bool:
        return len(self.targets) < self.fields

    @property
    def symmetric(self) -> bool:
        """Whether the mass matrices are."""
        own = self.losses[:, self.targets][:, :, self.targets]
        return not self.implicit or np.array_equal(own, own.mT)

    @property
    def coupled(self) -> list[tuple[int, int]]:
        """The entries of M that are not always zero."""
        return [(f, g) for block in self.blocks for own in block.tolist() for f in own for g in own]

    @property
    def channels(self) -> list[int]:
        """The rows of the port matrix, efforts and then flows, that the targets need."""
        reads = np.concatenate(self.port_matrix)[:, self.targets].any(axis=1)
        partners = np.roll(reads, self.ports) | self.upwinded
        return np.flatnonzero(partners).tolist()

    @property
    def turning(self) -> gf.Mask:
        """The entries of the port matrix that a kernel reads from a table."""
        return np.isnan(self.port_matrix)

    @property
    def side_entries(self) -> int:
        """The numbers that describe a point on a side: flux weights, then the turning entries."""
        return 4 * self.ports + int(self.turning.sum())

    def drifting(self, chosen: gf.Mask, upwinded: bool) -> "Form":
        """The form that advances the chosen fields alone, with their loss at the mean value."""
        targets = np.flatnonzero(chosen)
        if not self.losses[:, chosen][:, :, chosen].any():
            return attrs.evolve(self, targets=targets.tolist(), upwinded=upwinded)
        blocks = blocks_of(np.concatenate([self.patterns, self.losses]), targets)
        # The inverse of M + ½dt·C may be full within a block, so each entry is a term.
        units = np.eye(self.fields)
        patterns = [units[f].T @ units[g] for copies in blocks for f in copies.T for g in copies.T]
        parts = np.array(patterns), self.losses, blocks, targets.tolist()
        return Form(self.symbol, self.port_matrix, *parts, upwinded, implicit=True)

    @cached_property
    def _key(self) -> str:
        """Equal for two forms exactly when their kernels are."""
        arrays = self.symbol, self.port_matrix, self.patterns, self.losses, *self.blocks
        return repr(
            [each.tolist() for each in arrays] + [self.targets, self.upwinded, self.implicit]
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Form) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


def form_of(elements: Elements) -> Form:
    filling = elements.filling
    patterns = filling.material.patterns, filling.loss.patterns
    everything = list(range(len(filling.fields)))
    return Form(filling.symbol, filling.port_matrix, *patterns, elements.blocks, everything)
