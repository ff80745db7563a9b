"""A physics: the symmetric system that a discretization carries without knowing which it is."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, Protocol, Self, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError, called_at, place

#: A material parameter: a number, or a function of (x, y), or of (x, y, z).
Parameter: TypeAlias = float | Callable[..., ArrayLike]


def _rows(rows: Any) -> Array:
    """An array, from one or from a list in which numbers stand for uniform rows."""
    if isinstance(rows, list | tuple) and rows and all(np.ndim(row) < 2 for row in rows):
        rows = np.broadcast_arrays(*map(np.atleast_1d, rows))
    return np.asarray(rows, float)


@attrs.frozen(eq=False)
class Material:
    """M⁻¹ at some points, as Σ_k coefficients[k] · patterns[k].

    A kernel stores only the coefficients, and multiplies only where a pattern is nonzero.

    Attributes:
        patterns: (terms, fields, fields), symmetric, and the same at every call.
        coefficients: (terms, points), or (terms, 1) for a material that is uniform.
    """

    patterns: Array = attrs.field(converter=_rows)
    coefficients: Array = attrs.field(converter=_rows)

    @classmethod
    def diagonal(cls, values: Sequence[ArrayLike], repeats: Sequence[int] | int = 1) -> Self:
        """M⁻¹ with these numbers or arrays on its diagonal, each for so many fields in a row."""
        owners = np.repeat(np.eye(len(values)), repeats, axis=1)
        return cls([np.diag(each) for each in owners], list(values))

    @property
    def inverse_mass(self) -> Array:
        """M⁻¹, shaped (fields, fields, points or 1)."""
        return np.einsum("kfg,kn->fgn", self.patterns, self.coefficients)

    @property
    def mass(self) -> Array:
        """M, shaped (fields, fields, points or 1)."""
        return np.linalg.inv(self.inverse_mass.T).T


@attrs.frozen(eq=False)
class Loss:
    """The matrix C of a local term, M ∂t u = … − C u, as Σ_k coefficients[k] · patterns[k].

    A physics that has one gives it from a method `loss(x, y)`. C + Cᵀ must be positive
    semi-definite at every point, so that the term gives no energy.

    Attributes:
        patterns: (terms, fields, fields), the same at every call. They need not be symmetric.
        coefficients: (terms, points), or (terms, 1) for a loss that is uniform.
    """

    patterns: Array = attrs.field(converter=_rows)
    coefficients: Array = attrs.field(converter=_rows)

    @property
    def matrix(self) -> Array:
        """C, shaped (fields, fields, points or 1)."""
        return np.einsum("kfg,kn->fgn", self.patterns, self.coefficients)


@attrs.frozen(eq=False)
class Ports:
    """Pairs of an effort e and an outward flow f, with Σ e·f the power leaving per unit length.

    Ports meet by position: the first is normal to the face, and the others are tangential.

    Attributes:
        effort: (ports, fields, points); e is its product with the fields at each point.
        flow: (ports, fields, points), likewise for f.
        impedance: (ports, points), not negative.
        meaning: what crosses, such as "in-plane motion". Ports of two meanings are not joined.
        exchanged: whether `effort` holds a velocity and `flow` a traction, as they must where the
            velocity is a scalar. Boundary conditions then read each as the other.
        directions: (ports, 3, points), on a surface. Tangents cannot vary smoothly there, so the
            flows of two ports in a row may be the parts of one vector along two orthogonal unit
            tangents, which are given here. Such ports have one impedance. Any other has zeros.
    """

    effort: Array
    flow: Array
    impedance: Array
    meaning: str = attrs.field(default="", kw_only=True)
    exchanged: bool = attrs.field(default=False, kw_only=True)
    directions: Array | None = attrs.field(default=None, kw_only=True)


class Physics(Protocol):
    """M_a ∂t a = −Σ_i B_iᵀ ∂_i b and M_b ∂t b = −Σ_i B_i ∂_i a, with M = diag(M_a, M_b).

    It may also have a method `loss(x, y)`, which gives a `Loss`. `as_physics` checks the members,
    and derives `ports` for a physics that has none. In three dimensions `material` and `loss` take
    (x, y, z), and `ports` gets z as a keyword.
    """

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the fields: those of a, then those of b."""

    @property
    def coupling(self) -> Array:
        """The constant matrices B_i, shaped (dimension, fields of b, fields of a)."""

    def material(self, x: Array, y: Array) -> Material:
        """M at the points of two flat arrays. Refuses one that is not positive definite."""

    def ports(self, x: Array, y: Array, normals: Array) -> Ports:
        """The ports at points with outward unit `normals`, shaped (dimension, points).

        Effort and flow depend on the normal alone, and the impedance on the place too.
        """


def stacked(x: Any, y: Any, z: Any = None) -> tuple[Any, ...]:
    """The coordinates that there are."""
    return (x, y) if z is None else (x, y, z)


def with_z(points: Sequence[Array] | Array) -> dict[str, Array]:
    """The keyword that a method which takes x and y among other arguments gets in space."""
    return {"z": points[2]} if len(points) == 3 else {}


def parameter_values(
    name: str,
    parameter: Parameter,
    x: Array,
    y: Array,
    z: Array | None = None,
    *,
    positive: bool = True,
) -> Array:
    """A material parameter at some points: shaped like x for a function, and (1,) for a number.

    Refuses a value that is not finite, or not positive, with its place.
    """
    points = stacked(x, y, z)
    if callable(parameter):
        values = real_values(name, called_at(name, parameter, points), x.shape)
    elif isinstance(parameter, Real) and not isinstance(parameter, bool):
        values = np.array([float(parameter)])
    elif isinstance(parameter, np.ndarray) and parameter.ndim == 0:
        values = real_values(name, parameter, (1,))
    else:
        given = repr(parameter)
        if isinstance(parameter, list | tuple) or np.ndim(parameter):
            given = "a bare array; say where its values lie with gf.GriddedModel(x, y, values)"
        raise GlueframeError(f"{name} must be a number or a function of (x, y), not {given}")
    good = np.isfinite(values) & (values > 0 if positive else True)
    if not good.all():
        bad = np.argmin(good)
        where = f" at {place(each.flat[bad] for each in points)}" if callable(parameter) else ""
        wanted = "positive and finite" if positive else "finite"
        raise GlueframeError(f"{name} must be {wanted}, but is {values.flat[bad]:g}{where}")
    return values


def real_values(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """What a user's function returned, as a float array of the shape of its arguments."""
    array = np.asarray(values)
    if np.ma.is_masked(values) and array.dtype.kind in "biuf":
        array = np.where(np.ma.getmask(values), np.nan, array)
    if array.dtype.kind not in "biuf":
        found = "None; does it lack a return?" if values is None else array.dtype.name
        raise GlueframeError(f"{name} must give real numbers, not {found}")
    if array.size != 1 and array.shape != shape:
        raise GlueframeError(
            f"{name} must give a number or shape {shape}, not {array.shape}: one value for each "
            "point that it is called with; gf.GriddedModel(x, y, values) makes them from a grid"
        )
    array = array.astype(float, copy=False)
    return array if array.shape == shape else np.full(shape, array.item())
