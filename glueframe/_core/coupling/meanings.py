"""Whether the ports of two faces mean the same. Any two could be joined stably, sense or not."""

import numpy as np

from glueframe._core.coupling.outline import Outline
from glueframe._core.errors import GlueframeError

#: Ports that state no meaning, but whose effort reads one of these, are taken for in-plane motion.
_STRESSES = {"p", "sxx", "syy", "sxy"}


def compare_ports(near: Outline, far: Outline) -> str | None:
    """Refuses ports whose meanings differ. Gives a warning if that cannot be told."""
    (a, first), (b, second) = _described(near), _described(far)
    names = f"{near.name} and {far.name}"
    if (a and b and a != b) or near.face.ports.exchanged != far.face.ports.exchanged:
        raise GlueframeError(
            f"{names} cannot be joined, as their ports carry different things: "
            f"{a or ', '.join(first)}, and {b or ', '.join(second)}; give both subdomains physics "
            "of one kind, or put a boundary condition on each face"
        )
    if (a and b) or {*first} == {*second} or all(map(_moves, (a, b), (first, second))):
        return None
    return (
        f"{names} are joined, so that {', '.join(first)} is made equal to {', '.join(second)}, "
        "which may be another quantity; if that is meant, give the ports of both physics one "
        f"meaning, as in gf.Ports(..., meaning={a or b or 'my waves'!r})"
    )


def _described(outline: Outline) -> tuple[str, list[str]]:
    """The ports' meaning, and the fields that their efforts read."""
    read = np.flatnonzero(outline.face.ports.effort.any(axis=(0, 2)))
    return outline.face.ports.meaning, [outline.fields[k] for k in read]


def _moves(meaning: str, efforts: list[str]) -> bool:
    return meaning == "in-plane motion" if meaning else {*efforts} <= _STRESSES
