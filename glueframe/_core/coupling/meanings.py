"""Whether the ports of two faces mean the same. Any two could be joined stably, sense or not."""

from glueframe._core.coupling.outline import FaceState
from glueframe._core.errors import GlueframeError

#: Ports that state no meaning, but whose effort reads one of these, are taken for in-plane motion.
_STRESSES = {"p", "sxx", "syy", "sxy"}


def compare_ports(near: FaceState, far: FaceState) -> str | None:
    """Refuses ports whose meanings differ. Gives a warning if that cannot be told."""
    (a, first), (b, second) = sides = _described(near), _described(far)
    names = f"{near.name} and {far.name}"
    if (a and b and a != b) or near.face.ports.exchanged != far.face.ports.exchanged:
        raise GlueframeError(
            f"{names} cannot be joined, as their ports carry different things: "
            f"{a or ', '.join(first)}, and {b or ', '.join(second)}; give both subdomains physics "
            "of one kind, or put a boundary condition on each face"
        )
    moving = (m == "in-plane motion" if m else {*read} <= _STRESSES for m, read in sides)
    if (a and b) or {*first} == {*second} or all(moving):
        return None
    return (
        f"{names} are joined, so that {', '.join(first)} is made equal to {', '.join(second)}, "
        "which may be another quantity; if that is meant, give the ports of both physics one "
        f"meaning, as in gf.Ports(..., meaning={a or b or 'my waves'!r})"
    )


def _described(outline: FaceState) -> tuple[str, list[str]]:
    """The ports' meaning, and the fields that their efforts read."""
    ports = outline.face.ports
    return ports.meaning, [f for k, f in enumerate(outline.fields) if ports.effort[:, k].any()]
