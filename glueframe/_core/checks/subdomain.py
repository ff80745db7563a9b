"""The checks of `Coupler.add`: first those that need only the faces, then the three promises."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, cast

import numpy as np

from glueframe._core.arguments import as_number, require_function
from glueframe._core.checks.adjointness import check_adjointness
from glueframe._core.checks.face import check_face
from glueframe._core.checks.fused import check_face_factors, check_face_matrices, check_fused
from glueframe._core.checks.linearity import check_linearity
from glueframe._core.checks.norm import check_norm
from glueframe._core.checks.orientation import require_outward
from glueframe._core.checks.probes import Probes
from glueframe._core.checks.result import Check
from glueframe._core.checks.summation import check_summation
from glueframe._core.checks.surface import check_surfaces
from glueframe._core.contract.capabilities import (
    Abridged,
    Assembled,
    FacesInFactors,
    Fused,
    offers,
)
from glueframe._core.contract.subdomain import Face, Subdomain
from glueframe._core.contract.surface import AnySurface
from glueframe._core.errors import CompatibilityError, GlueframeError

#: With more unknowns, the matrices of faces that come in factors would be the peak of a set-up.
_LARGE = 50_000
_METHODS = {
    "volume": "(u, upwind)",
    "trace": "(face, u)",
    "lift": "(face, effort, flow)",
    "inner": "(u, v)",
    "sample": "fn",
}


def check_subdomain(
    subdomain: Subdomain, name: str = "subdomain", *, upwind: float = 1.0
) -> list[Check]:
    """The checks of `Coupler.add`, alone. Raises `CompatibilityError` at the first that fails.

    They call `volume` six times. The result lists every residual.
    """
    upwind = as_number("upwind", upwind, least=0)
    return check_faces(subdomain, name) + check_volume(subdomain, name, upwind=upwind)


def check_faces(subdomain: Subdomain, name: str) -> list[Check]:
    """All that builds no array over the volume: members, geometry and projections."""
    _require_members(name, subdomain)
    faces: dict[str, Any] = {f"{name}.{key}": face for key, face in subdomain.faces.items()}
    if any(isinstance(face, AnySurface) for face in faces.values()):
        return check_surfaces(faces, len(subdomain.fields))
    checks, curves = [], {}
    for key, face in faces.items():
        own, curves[key] = check_face(key, face, len(subdomain.fields))
        checks += own
    require_outward(curves)
    return checks


def check_volume(subdomain: Subdomain, name: str, *, upwind: float) -> list[Check]:
    """The three promises and the fused stage, of a subdomain that has passed `check_faces`."""
    parts = cast(Abridged, subdomain)._abridged if offers(subdomain, Abridged) else list
    # The whole tells best what is wrong.
    with suppress(GlueframeError):
        if found := [_check_whole(part, name, upwind) for part in parts()]:
            return [max(same, key=lambda each: each.residual) for same in zip(*found, strict=True)]
    return _check_whole(subdomain, name, upwind)


def _check_whole(subdomain: Subdomain, name: str, upwind: float) -> list[Check]:
    probes = Probes(name, subdomain)
    checks = [check_norm(probes), check_linearity(probes, upwind), *check_adjointness(probes)]
    checks.append(check_summation(probes, upwind))
    if offers(subdomain, Fused):
        checks.append(check_fused(probes, upwind))
    factored = offers(subdomain, FacesInFactors)
    on_faces = [check_face_factors(probes)] if factored else []
    if offers(subdomain, Assembled) and not (factored and subdomain.size > _LARGE):
        on_faces.append(check_face_matrices(probes))
    return checks + sorted(on_faces, key=lambda each: each.residual)[-1:]


def _require_members(name: str, subdomain: Subdomain) -> None:
    if isinstance(subdomain, type):
        raise CompatibilityError(
            f"{name} is the class {subdomain.__name__}; give an instance of it"
        )
    members = [member for member in vars(Subdomain) if not member.startswith("_")]
    present = dir(subdomain)
    if missing := [m for m in members if m not in present and not hasattr(subdomain, m)]:
        raise CompatibilityError(
            f"{name} is not a Subdomain, such as Block(...) or Triangles(mesh, degree, physics): "
            f"it lacks {', '.join(missing)}"
        )
    for member, arguments in _METHODS.items():
        try:
            require_function(f"{name}: {member}", arguments, getattr(subdomain, member))
        except GlueframeError as error:
            raise CompatibilityError(*error.args) from None
    size, fields, faces = subdomain.size, subdomain.fields, subdomain.faces
    if not isinstance(size, int | np.integer) or size < 1:
        raise CompatibilityError(f"{name}: size must be a positive whole number, not {size!r}")
    names = isinstance(fields, tuple | list) and all(isinstance(field, str) for field in fields)
    if not names or not 0 < len(set(fields)) == len(fields):
        raise CompatibilityError(
            f"{name}: fields must be a tuple of distinct names, not {fields!r}"
        )
    if not isinstance(faces, Mapping) or not any(
        all(isinstance(key, str) and isinstance(face, kind) for key, face in faces.items())
        for kind in (Face, AnySurface)
    ):
        raise CompatibilityError(
            f"{name}: faces must map names to gf.Face, or all to gf.Surface or gf.MeshSurface"
        )
