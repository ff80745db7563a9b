"""How a face's nodal values become piecewise polynomials, and where two faces' polynomials meet."""

from typing import Protocol

import attrs
import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse


class Projection(Protocol):
    """A face's nodes to and from the piecewise polynomials on its own intervals.

    Coefficient `j * modes + i` multiplies `legendre(τ, modes)[i]` on interval j. The pair must be
    H-compatible, H·from_glue = to_glueᵀ·M, where H is the face's norm and the diagonal M holds
    the length of each coefficient's interval in the face's parameter.
    """

    @property
    def modes(self) -> int:
        """The number of Legendre polynomials on each interval."""

    @property
    def degree(self) -> int:
        """Both directions are exact, at every node, on polynomials of this degree."""

    @property
    def to_glue(self) -> Sparse:
        """Shaped (intervals · modes, nodes)."""

    @property
    def from_glue(self) -> Sparse:
        """Shaped (nodes, intervals · modes)."""


class GlueSpace(Protocol):
    """The space common to both sides of an interface.

    The core cuts an interface at both sides' breakpoints. On each segment a glue function is
    known by its values at some points, at which the flux is taken; so the mass is diagonal.

    It may also have a method `basis(s, cuts)`, which gives some functions at the points s, shaped
    (points, functions), dense or sparse. Then only their span passes between the sides. It is
    called for each unbroken stretch that two faces share. Both s and the segments' ends `cuts`
    rise, and are shares of the stretch's arc length.
    """

    def points(self, modes: int) -> Array:
        """The points in [0, 1], for a segment whose richer side has this many modes."""

    def mass(self, modes: int) -> Array:
        """Their positive weights, which integrate products of two such polynomials exactly."""


def _as_sparse(matrix: Sparse | Array) -> Sparse:
    return sparse.csr_array(matrix)


@attrs.frozen(eq=False)
class MatrixProjection:
    """A `Projection` that is given by its two matrices, dense or sparse."""

    modes: int
    degree: int
    to_glue: Sparse = attrs.field(converter=_as_sparse)
    from_glue: Sparse = attrs.field(converter=_as_sparse)


def legendre(tau: Array, modes: int) -> Array:
    """√(2i+1)·P_i(2τ − 1) for i < modes, along a new last axis: orthonormal on [0, 1]."""
    return legvander(2 * np.asarray(tau) - 1, modes - 1) * np.sqrt(2 * np.arange(modes) + 1)
