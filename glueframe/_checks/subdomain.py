"""The three promises of a subdomain."""

from collections.abc import Callable, Mapping

import numpy as np

from glueframe._checks.face import at_node, check_face
from glueframe._checks.fused import check_fused
from glueframe._checks.probes import Probes
from glueframe._checks.result import Check
from glueframe._contract.arrays import Array, Mask
from glueframe._contract.capabilities import Fused, offers
from glueframe._contract.subdomain import Face, Subdomain
from glueframe._errors import CompatibilityError

_TOLERANCE = 1e-11


def check_subdomain(
    subdomain: Subdomain, name: str = "subdomain", *, upwind: float = 1.0
) -> list[Check]:
    """The checks of `Coupler.add`, alone. Raises `CompatibilityError` at the first that fails.

    They cost a few dozen right-hand sides. The result lists every residual.
    """
    _require_members(name, subdomain)
    checks = []
    for key, face in subdomain.faces.items():
        checks += check_face(f"{name}.{key}", face, len(subdomain.fields))
    probes = Probes(name, subdomain)
    checks.append(_symmetry(probes))
    checks += _adjointness(probes)
    checks.append(_summation_by_parts(probes, upwind))
    if offers(subdomain, Fused):
        checks.append(check_fused(probes, upwind))
    return checks


def _require_members(name: str, subdomain: Subdomain) -> None:
    members = [member for member in vars(Subdomain) if not member.startswith("_")]
    if missing := [
        member
        for member in members
        if member not in dir(subdomain) and not hasattr(subdomain, member)
    ]:
        raise CompatibilityError(f"{name} is not a Subdomain: it lacks {', '.join(missing)}")
    faces = subdomain.faces
    if not isinstance(faces, Mapping) or not all(isinstance(f, Face) for f in faces.values()):
        raise CompatibilityError(f"{name}: faces must map names to gf.Face")


def _symmetry(probes: Probes) -> Check:
    u, v, inner = probes.state(0), probes.state(1), probes.subdomain.inner
    residual = abs(inner(u, v) - inner(v, u)) / (probes.norm(u) * probes.norm(v))
    return Check(probes.name, "the symmetry of the norm", residual, _TOLERANCE)._require(
        lambda: "inner(u, v) must equal inner(v, u)"
    )


def _adjointness(probes: Probes) -> list[Check]:
    u = probes.state(2)
    return [_adjoint_on(probes, key, face, u) for key, face in probes.subdomain.faces.items()]


def _adjoint_on(probes: Probes, key: str, face: Face, u: Array) -> Check:
    penalty, trace = probes.penalty(key, 3), probes.trace(key, u)
    terms = face.weights * trace[::-1] * penalty

    def miss(nodes: Mask) -> float:
        """δe and δf apart, so that their defects cannot cancel."""
        parts = np.eye(2)[:, :, None, None] * nodes
        return sum(
            abs(probes.subdomain.inner(u, probes.lift(key, penalty * part)) + (terms * part).sum())
            for part in parts
        )

    residual = miss(np.ones(len(face.weights), bool)) / np.abs(terms).sum().clip(1e-300)
    return Check(f"{probes.name}.{key}", "lift against trace", residual, _TOLERANCE)._require(
        lambda: (
            "inner(u, lift(δe, δf)) must equal −Σ W (f δe + e δf), as lift is the adjoint of "
            f"trace; see {at_node(face, _worst_node(miss, len(face.weights)))}"
        )
    )


def _summation_by_parts(probes: Probes, upwind: float) -> Check:
    """On noise everywhere, and on noise at the faces alone, where one wrong node stands out."""
    faces = probes.subdomain.faces

    def growth(u: Array, upwind: float = 0.0) -> float:
        rate = probes.volume(u, upwind)
        power, scale = probes.power(u), probes.norm(u) * probes.norm(rate)
        return (probes.subdomain.inner(u, rate) + power) / max(scale, abs(power), 1e-300)

    def at_faces(nodes: Mapping[str, Mask], sign: int) -> Array:
        # Turning δf round turns the sign of e·f, and with it that of a defect.
        u = np.zeros(probes.subdomain.size)
        for key, chosen in nodes.items():
            u += probes.lift(key, probes.penalty(key, 4) * chosen * [[[1]], [[sign]]])
        return u

    def on_faces(nodes: Mapping[str, Mask]) -> float:
        return max(growth(at_faces(nodes, sign)) for sign in (1, -1))

    inside = [growth(probes.state(5)), growth(probes.state(6), upwind)]
    if inside[0] < -_TOLERANCE:
        # Either it dissipates by itself, or its error has both signs: more probes tell which.
        inside += [growth(probes.state(seed)) for seed in range(7, 23)]
    edge = on_faces(probes.counted)

    def diagnose() -> str:
        rule = "inner(u, volume(u)) must not exceed −Σ W e f"
        if edge <= max(_TOLERANCE, 2 * max(inside)):
            return f"{rule}, but the volume term creates energy"
        key = max(faces, key=lambda key: on_faces({key: probes.counted[key]}))
        counted = probes.counted[key]
        node = _worst_node(
            lambda nodes: on_faces({key: nodes & counted}) * np.sum(nodes & counted), len(counted)
        )
        return (
            f"{rule}; check the normal and the surface Jacobian of {probes.name}.{key} at "
            f"{at_node(faces[key], node)}"
        )

    residual = max(0.0, edge, *inside)
    return Check(probes.name, "summation by parts", residual, _TOLERANCE)._require(diagnose)


def _worst_node(miss: Callable[[Mask], float], count: int) -> int:
    """Halve the nodes that a probe touches, and keep the half that misses by more."""
    nodes, low, high = np.arange(count), 0, count
    while high - low > 1:
        middle = (low + high) // 2
        halves = (low, middle), (middle, high)
        low, high = max(halves, key=lambda half: miss((nodes >= half[0]) & (nodes < half[1])))
    return low
