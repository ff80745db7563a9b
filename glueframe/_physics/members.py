"""The one place where a physics is taken in: a malformed one is refused by its member's name."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from glueframe._core.arguments import as_array, require_function
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Loss, Material, Physics, Ports, stacked, with_z
from glueframe._core.errors import CompatibilityError, GlueframeError, place
from glueframe._physics.continued import Continued
from glueframe._physics.keeping import Kept
from glueframe._physics.ports import WithPorts

_GUIDE = "see docs/physics.md"
_ROUNDING = 1e-12
_Points: TypeAlias = Sequence[Array] | Array


def as_physics(value: Any, at: Array | None = None, name: str = "physics") -> Physics:
    """A physics whose members have been checked, with ports derived for it if it has none.

    Args:
        at: points at which the material is defined, shaped (dimension, points). With them, what
            the methods return is checked too.
        name: what to call it in a refusal.
    """
    example = "such as Acoustic(density=1.0, speed=1.0)"
    if isinstance(value, type):
        raise GlueframeError(
            f"{name} must be a physics, {example}, not a class; write {value.__name__}(...)"
        )
    members = ("fields", "coupling", "material")
    if missing := [m for m in members if m not in dir(value) and not hasattr(value, m)]:
        raise GlueframeError(
            f"{name} must be a physics, {example}, but this {type(value).__name__} lacks "
            + ", ".join(missing)
        )
    _require_equations(value)
    for member, arguments in (("material", "(x, y)"), ("ports", "(x, y, normals)")):
        if member == "material" or getattr(value, member, None) is not None:
            require_function(_label(value, member), arguments, getattr(value, member))
    loss = getattr(value, "loss", None)
    if callable(loss) or isinstance(loss, Loss | np.ndarray):
        require_function(_label(value, "loss"), "(x, y)", loss)
    physics = value if getattr(value, "ports", None) is not None else WithPorts(value)
    if at is not None:
        points = np.asarray(at, float).reshape(len(physics.coupling), -1)
        _require_material(physics, points)
        _require_ports(physics, points)
        _loss(physics, points)
    return physics


def loss_at(physics: Physics, x: Array, y: Array, z: Array | None = None) -> Loss | None:
    """A physics' local term at some points, if it has one. Refuses one that would give energy."""
    if (loss := _loss(physics, points := stacked(x, y, z))) is None:
        return None
    symmetric = loss.patterns + loss.patterns.mT
    sizes = np.abs(symmetric).max(axis=(1, 2), initial=0)
    definite = np.linalg.eigvalsh(symmetric)[:, 0] >= -_ROUNDING * sizes
    if definite.all() and (loss.coefficients[sizes > 0] >= 0).all():
        return loss
    matrices = np.einsum("kfg,kn->nfg", symmetric, loss.coefficients)
    # Fields differ in their units, so each is measured against the terms of its own diagonal.
    scale = np.einsum("kff,kn->nf", np.abs(symmetric), np.abs(loss.coefficients)) ** 0.5
    scale[scale == 0] = 1e-100
    rates, modes = np.linalg.eigh(matrices / scale[:, :, None] / scale[:, None])
    if (bad := rates[:, 0] < -_ROUNDING).any():
        k = bad.argmax()
        field = physics.fields[np.abs(modes[k, :, 0]).argmax()]
        raise CompatibilityError(
            f"{_label(physics, 'loss')} gives energy to {field} at {place(x[k] for x in points)}: "
            "in M ∂t u = … − C u, C + Cᵀ must be positive semi-definite, so a damping is positive "
            "and a rotation is skew; check the signs"
        )
    return loss


def kept_physics(physics: Any) -> Any:
    """With its gridded models as they are now. One that calls none for no points stays itself."""
    if isinstance(physics, Kept):
        return physics
    kept, nowhere = Kept(physics, {}), np.empty((len(physics.coupling), 0))
    try:
        kept.material(*nowhere), loss_at(kept, *nowhere)
    except Exception:  # Any objection will do: a material need not be defined for no points.
        return kept
    return kept if kept.copies else physics


def unwrapped(physics: Any) -> Any:
    """As the user gave it."""
    wrapper = isinstance(physics, Kept | WithPorts | Continued)
    return unwrapped(physics.given) if wrapper else physics


def _label(physics: Any, member: str) -> str:
    return f"{type(unwrapped(physics)).__name__}.{member}"


def _require_equations(physics: Any) -> None:
    fields, label = physics.fields, _label(physics, "coupling")
    names = isinstance(fields, tuple | list) and all(isinstance(each, str) for each in fields)
    if not names or not 1 < len(set(fields)) == len(fields):
        raise GlueframeError(
            f"{_label(physics, 'fields')} must be a tuple of two or more distinct names, such as "
            f'("p", "vx", "vy"), not {fields!r}'
        )
    if callable(physics.coupling):
        raise GlueframeError(
            f"{label} must be a constant array or a property, not a function; what varies in "
            "space belongs in the material"
        )
    coupling, count = as_array(label, physics.coupling), len(fields)
    if coupling.shape in ((2, count, count), (3, count, count)):
        raise GlueframeError(f"{label} is shaped {coupling.shape}: {_whole_symbol(coupling)}")
    if coupling.ndim != 3 or len(coupling) not in (2, 3) or sum(coupling.shape[1:]) != count:
        raise GlueframeError(
            f"{label} must be B_x and B_y, shaped (2, fields of b, fields of a) with {count} "
            f"fields in all, not {coupling.shape}; in three dimensions B_z follows them; {_GUIDE}"
        )
    if not coupling.any():
        raise GlueframeError(f"{label} is zero, so that no wave would travel; {_GUIDE}")
    last, first = fields[coupling.shape[2] - 1 :][:2]
    if last.replace("x", "y") == first and coupling.shape[1] != coupling.shape[2]:
        raise GlueframeError(
            f"{label} is shaped {coupling.shape}, which puts {last} and {first} in different "
            "groups. It must be (2, fields of b, fields of a), so transpose B_x and B_y; or if "
            f"the two are not components of one quantity, rename them; {_GUIDE}"
        )


def _whole_symbol(matrices: Array) -> str:
    """What to do with the whole A_x and A_y of M ∂t u = −Σ A_i ∂_i u."""
    for a in range(1, matrices.shape[1]):
        if not matrices[:, :a, :a].any() and not matrices[:, a:, a:].any():
            return f"give only the block B that drives the second group, coupling[:, {a}:, :{a}]"
    return (
        "the fields must fall into two groups, listed one after the other, each driven only by the "
        "derivatives of the other, and the coupling is the block between them. A field that is "
        f"carried along, as by a mean flow (advection), cannot be held in this form; {_GUIDE}"
    )


def _terms(label: str, found: Any, kind: type, fields: int, points: _Points) -> None:
    """Refuse all but a finite Σ coefficients·patterns of the right shapes."""
    if not isinstance(found, kind):
        raise GlueframeError(
            f"{label} must give a gf.{kind.__name__}(patterns, coefficients), not "
            f"{type(found).__name__}; {_GUIDE}"
        )
    patterns = as_array(f"the patterns of {label}", found.patterns)  # type: ignore[attr-defined]
    coefficients = found.coefficients  # type: ignore[attr-defined]
    if patterns.shape[1:] != (fields, fields):
        raise GlueframeError(
            f"the patterns of {label} must be shaped (terms, {fields}, {fields}), not "
            f"{patterns.shape}"
        )
    wanted = dict.fromkeys([(len(patterns), len(points[0])), (len(patterns), 1)])
    if coefficients.shape not in wanted:
        raise GlueframeError(
            f"the coefficients of {label} must be shaped (terms, points) or (terms, 1), here "
            f"{' or '.join(map(str, wanted))}, not {coefficients.shape}"
        )
    if not (finite := np.isfinite(coefficients).all(axis=0)).all():
        k = finite.argmin()
        raise GlueframeError(f"{label} is not finite at {place(x[k] for x in points)}")


def _called(physics: Any, member: str, *arguments: Array, **z: Array) -> Any:
    try:
        return getattr(physics, member)(*arguments, **z)
    except (TypeError, ValueError, IndexError) as error:
        raise GlueframeError(
            f"{_label(physics, member)} must work on flat arrays of points, but it raised "
            f"{type(error).__name__}: {error}"
        ) from error


def _loss(physics: Any, points: _Points) -> Loss | None:
    found = _called(physics, "loss", *points) if callable(getattr(physics, "loss", None)) else None
    if found is not None:
        _terms(_label(physics, "loss"), found, Loss, len(physics.fields), points)
    return found


def _require_material(physics: Physics, points: _Points) -> None:
    label, material = _label(physics, "material"), _called(physics, "material", *points)
    _terms(label, material, Material, len(physics.fields), points)
    inverse, a = np.moveaxis(material.inverse_mass, 2, 0), np.shape(physics.coupling)[2]
    diagonal = np.abs(np.einsum("nff->nf", inverse)) ** 0.5
    diagonal[diagonal == 0] = 1
    balanced = inverse / diagonal[:, :, None] / diagonal[:, None]
    if np.abs(balanced - balanced.mT).max() > 1e-10:
        raise CompatibilityError(f"the patterns of {label} must be symmetric")
    if inverse[:, :a, a:].any():
        raise CompatibilityError(
            f"{label} joins the two groups of fields, {physics.fields[:a]} and "
            f"{physics.fields[a:]}, which M must keep apart; a mean flow cannot be held in this "
            f"form; {_GUIDE}"
        )
    if (bad := np.linalg.eigvalsh(balanced)[:, 0] <= 0).any():
        k = bad.argmax()
        raise CompatibilityError(
            f"{label} is not positive definite at {place(x[k] for x in points)}, so it defines no "
            "energy; check the signs, and that every field has a term"
        )


def _require_ports(physics: Physics, points: _Points) -> None:
    angles = 1.0 + np.arange(len(points[0]))
    label, normals = _label(physics, "ports"), np.array([np.cos(angles), np.sin(angles)])
    if len(points) == 3:
        normals = np.vstack([normals * np.cos(0.7 * angles), np.sin(0.7 * angles)])
    ports = _called(physics, "ports", points[0], points[1], normals, **with_z(points))
    cure = "or leave the method out, and the ports are derived"
    if not isinstance(ports, Ports):
        raise GlueframeError(f"{label} must give a gf.Ports, not {type(ports).__name__}; {cure}")
    count = len(ports.effort) if np.ndim(ports.effort) == 3 else 1
    shape = count, len(physics.fields), len(points[0])
    for member, wanted in (("effort", shape), ("flow", shape), ("impedance", shape[::2])):
        if (found := as_array(f"the {member} of {label}", getattr(ports, member))).shape != wanted:
            axes = "(ports, fields, points)" if len(wanted) == 3 else "(ports, points)"
            raise GlueframeError(
                f"the {member} of {label} must be shaped {axes}, here {wanted}, not "
                f"{found.shape}; {cure}"
            )
    if (found < 0).any():
        raise GlueframeError(f"the impedance of {label} must not be negative; {cure}")
    power, a = np.einsum("pfn,pgn->nfg", ports.effort, ports.flow), np.shape(physics.coupling)[2]
    flux = np.tensordot(normals.T, physics.coupling, axes=1)
    if np.abs((power + power.mT)[:, a:, :a] - flux).max() > 1e-8 * np.abs(physics.coupling).max():
        raise CompatibilityError(
            f"{label} does not fit the coupling: the power of the ports, Σ e·f, must be "
            f"bᵀ(Σ n_i B_i)a for the outward normal n. Check the signs of both, {cure}"
        )
