"""The one-dimensional operator of a block: a norm and two derivatives that sum by parts."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cache, cached_property, lru_cache
from hashlib import sha256

import attrs
import numpy as np
from numpy.typing import ArrayLike

import glueframe as gf
from glueframe_sbp._line import _dissect, _given, _needs, _pairing
from glueframe_sbp._line._difference import Difference, read_only
from glueframe_sbp._line._points import LineWeights
from glueframe_sbp._line._table import stored
from glueframe_sbp._line._waves import symbol


@attrs.frozen(eq=False, repr=False, slots=False, kw_only=True)
class DifferenceOperator:
    """A diagonal norm H and two derivatives with H·D⁺ + (H·D⁻)ᵀ = diag(−1, 0, …, 0, 1).

    A block differentiates one group of fields with D⁺ and the other with D⁻. In a central operator
    they are the same. Lengths are in units of the interior spacing. Operators with the same
    coefficients are equal. Make one by `from_coefficients` or `from_matrices`.

    Attributes:
        plus: D⁺. `plus(cells)` is its matrix.
        minus: D⁻.
        weights: (2, r), the first and the last entries of H. Those between are 1.
        spacings: (2, m), the first and the last distances between nodes. Those between are 1.
        order: of the interior stencil.
        degree: both derivatives are exact, at every node, on polynomials of this degree.
    """

    plus: Difference
    minus: Difference
    weights: gf.Array = attrs.field(converter=read_only)
    spacings: gf.Array = attrs.field(converter=read_only, default=((), ()))
    order: int
    degree: int
    #: Projection and point weights are fitted to waves up to so many radians a spacing.
    _band: float
    #: None, unless the operator exists on one number of cells only.
    _most_cells: int | None = None

    @staticmethod
    def from_coefficients(
        interior: ArrayLike | Mapping[int, float],
        closure: Sequence[ArrayLike],
        weights: ArrayLike,
        spacings: ArrayLike = (),
        *,
        minus: Sequence[ArrayLike] | None = None,
    ) -> "DifferenceOperator":
        """An operator as papers print it: one end, at unit spacing. The other end mirrors it.

        Args:
            interior: the centred stencil of D⁺, or a map from offsets to its coefficients. Unless
                it is antisymmetric, the operator is a dual pair.
            closure: the first rows of D⁺, each from column 0. They may differ in length.
            weights: the first entries of H.
            spacings: the first distances between nodes, if they are not 1.
            minus: the first rows of D⁻. By default they follow from summation by parts.
        """
        return DifferenceOperator.from_matrices(
            *_given.printed(interior, closure, weights, spacings, minus)
        )

    @staticmethod
    def from_matrices(
        nodes: ArrayLike, norm: ArrayLike, plus: ArrayLike, minus: ArrayLike | None = None
    ) -> "DifferenceOperator":
        """An operator from its dense or sparse matrices on one grid, over any interval.

        Leave `minus` out for a central operator. If the middle rows repeat one stencil on equally
        spaced nodes, the operator serves any number of cells. Otherwise it serves this number only.
        """
        operator = DifferenceOperator(**_dissect.parts(*_given.checked(nodes, norm, plus, minus)))
        if (k := trapped_frequency(operator)) is not None:
            warnings.warn(
                f"this operator has a mode that is trapped at an end: between walls it has more "
                f"frequencies below {k:.2f}/h than the wave equation. Runs stay stable, but waves "
                f"with about {2 * np.pi / k:.0f} points a wavelength or fewer may ring there",
                gf.GlueframeWarning,
                stacklevel=2,
            )
        return operator

    @property
    def _reach(self) -> int:
        """How many nodes the interior stencil takes on each side."""
        return len(self.plus.interior) // 2

    @property
    def _rows(self) -> int:
        """How many nodes at each end have stencils of their own."""
        return len(self.plus.near)

    @property
    def central(self) -> bool:
        """Whether D⁺ and D⁻ are the same."""
        pairs = zip(attrs.astuple(self.plus), attrs.astuple(self.minus), strict=True)
        return all(np.array_equal(plus, minus) for plus, minus in pairs)

    @property
    def fewest_cells(self) -> int:
        """The shortest line on which it exists."""
        return self._most_cells or max(self.plus.fewest_cells, self.spacings.size)

    def _require(self, cells: int) -> None:
        """Refuse a number of cells on which the operator does not exist."""
        if self._most_cells not in (None, cells):
            raise gf.GlueframeError(f"{self} exists on {self._most_cells} cells only, not {cells}")
        if cells < self.fewest_cells:
            raise gf.GlueframeError(f"{self} needs {self.fewest_cells} cells or more, not {cells}")

    def nodes(self, cells: int) -> gf.Array:
        """The positions, from 0 on, shaped (cells + 1,)."""
        self._require(cells)
        return np.concatenate([[0], _with_ends(self.spacings, cells).cumsum()])

    def norm(self, cells: int) -> gf.Array:
        """The diagonal of H, shaped (cells + 1,)."""
        self._require(cells)
        return _with_ends(self.weights, cells + 1)

    def projection(self, cells: int) -> gf.Projection:
        """To and from the piecewise polynomials between the nodes, compatible with H."""
        return _projection(self, cells)

    def point_weights(self, cells: int, positions: gf.Array) -> tuple[gf.Indices, gf.Array]:
        """(first, weights) with u(positions[n]) ≈ Σ_j weights[n, j]·u[first[n] + j]."""
        width = max(2 * self._reach + 2, 4 * self.degree + 2 if self.central else 0)
        reader = _reader(self, min(cells, 2 * (self._rows + width)), width)
        return reader(self.nodes(cells), np.asarray(positions, float))

    def points_per_wavelength(
        self, error: float = 1e-2, *, distance: float = 10.0, surface: bool = False
    ) -> float:
        """How many interior points the shortest wave of a pulse needs, for this error in its trace.

        The library's operators were measured. A user's is judged by its interior stencil, and if it
        is central, also as the classical one of its degree.

        Args:
            error: relative, in the L² norm.
            distance: that the pulse travels, in its shortest wavelengths.
            surface: whether it is recorded on the free surface of a solid, or on an interface.
        """
        if not (0 < error < 1 and 0 <= distance < np.inf):
            raise gf.GlueframeError(
                f"points_per_wavelength needs an error between 0 and 1 and a distance of 0 or "
                f"more, not {error!r} and {distance!r}"
            )
        return _points_needed(self, error, distance, surface)

    @property
    def profiles(self) -> gf.Profiles:
        """Those of `gf.Open` layers. A user's operator takes the most similar one's of ours."""
        if self._most_cells:
            return _profiles("4")
        if self.central:
            return _profiles(str(min(2 * max(self.degree, 1), 10)))
        width = min(max(self._reach // 2 * 2, 4), 8)
        return _profiles(str(self) if str(self).startswith("Fitted") else f"Fitted({width})")

    def _paired(self, cells: int) -> _pairing.Pairing:
        degree, shifted = self.degree - 1, self.spacings.shape[1]
        reach = max(self.degree, min((self.order + 1) // 2, self._reach))
        stencil = _pairing.interior(reach, min(2 * reach, max(6, reach)), degree, self._band)
        rows = max(self._rows, shifted + reach) + 1
        if self._most_cells or cells < rows + reach + shifted:
            stencil = stencil if self._most_cells is None else 0 * stencil
            nodes, norm = self.nodes(cells), self.norm(cells)
            whole = _pairing.correction(stencil, nodes, norm, cells + 1, degree, self._band)
            return _pairing.Pairing(stencil, whole, 0 * whole)
        nodes, norm = self.nodes(6 * rows), self.norm(6 * rows)
        near, far = (
            _pairing.correction(stencil, x[: 3 * rows], h[: 3 * rows], rows, degree, self._band)
            for x, h in ((nodes, norm), (nodes[-1] - nodes[::-1], norm[::-1]))
        )
        return _pairing.Pairing(stencil, near, _pairing.mirrored(far))

    @cached_property
    def _digest(self) -> str:
        arrays = [*attrs.astuple(self.plus), *attrs.astuple(self.minus)]
        content = [array.tolist() for array in (*arrays, self.weights, self.spacings)]
        return sha256(repr((type(self).__name__, content, self._most_cells)).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DifferenceOperator) and self._digest == other._digest

    def __hash__(self) -> int:
        return int(self._digest[:15], 16)

    def __repr__(self) -> str:
        return (
            f"DifferenceOperator(order={self.order}, degree={self.degree}, id={self._digest[:12]})"
        )


def frequencies(operator: DifferenceOperator, cells: int) -> gf.Array:
    """Between rigid walls and between free ones, without upwinding: (2, cells + 1), rising.

    The wave equation has n·π/length for n = 0, 1, 2, … The largest one limits the time step.
    """
    root = np.sqrt(operator.norm(cells))
    pair = [
        root[:, None] * each(cells).toarray() / root for each in (operator.plus, operator.minus)
    ]
    return np.linalg.svd(pair, compute_uv=False)[:, ::-1]


def trapped_frequency(operator: DifferenceOperator) -> float | None:
    """Where in its band an operator first has more frequencies than the wave equation, if it does.

    Sawtooth waves would be counted too, so the search ends below the slowest of them.
    """
    if operator._most_cells:
        return None
    cells = operator.fewest_cells + 40
    short = abs(symbol(operator.plus.interior, np.linspace(operator._band, np.pi))).min()
    found, length = frequencies(operator, cells), operator.nodes(cells)[-1]
    early = (found < 0.98 * short) & (found < (np.arange(cells + 1) - 0.5) * np.pi / length)
    return max(float(found[early].min()), np.pi / length) if early.any() else None


@cache
def _profiles(name: str) -> gf.Profiles:
    return gf.Profiles(**stored("open", name))


def _with_ends(ends: gf.Array, length: int) -> gf.Array:
    return np.concatenate([ends[0], np.ones(length - ends.size), ends[1]])


@lru_cache(maxsize=128)
def _projection(operator: DifferenceOperator, cells: int) -> gf.Projection:
    nodes, norm = operator.nodes(cells), operator.norm(cells)
    degree = operator.degree - 1
    while operator._most_cells and (nodes[-1] / np.diff(nodes).min()) ** degree > 1e5:
        degree -= 1  # Rounding would hide the exactness on a short interval, so it claims less.
    return operator._paired(cells).projection(nodes, norm, degree)


@lru_cache(maxsize=128)
def _points_needed(
    operator: DifferenceOperator, error: float, distance: float, surface: bool
) -> float:
    as_classical = operator.central or operator._most_cells
    name = f"order {min(2 * operator.degree, 10)}" if as_classical else str(operator)
    needed = _needs.near_faces(name, operator.degree, error, surface)
    if operator._most_cells and needed:
        return needed
    stencil = np.array([-0.5, 0, 0.5]) if operator._most_cells else operator.plus.interior
    there, at_ten = (_needs.against_dispersion(stencil, error, d) for d in (max(distance, 3), 10))
    # If dispersion alone explains what was measured, a shorter path needs fewer points.
    return there if needed < 1.01 * at_ten else max(needed, there)


@lru_cache(maxsize=32)
def _reader(operator: DifferenceOperator, cells: int, width: int) -> LineWeights:
    central = operator.central
    return LineWeights(
        nodes=operator.nodes(cells),
        norm=operator.norm(cells),
        width=min(width, cells + 1),
        degree=operator.degree,
        # On shorter waves, annulling the sawtooth would take very large weights.
        band=0.5 if central else operator._band,
        rise=operator.degree if central else 2,
        central=operator.plus if central and operator._most_cells is None else None,
    )
