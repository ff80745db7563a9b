"""The second promise: the volume term creates no energy but what comes in through the faces."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import cast

import numpy as np

from glueframe._core.checks.curve import at_node, blame
from glueframe._core.checks.probes import TOLERANCE, Probes, noise, worst_of
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.contract.capabilities import Filled, Local, offers
from glueframe._core.contract.physics import Loss
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.errors import CompatibilityError, GlueframeError, place

_RULE = "inner(u, volume(u)) must not exceed −Σ W e f"


def check_summation(probes: Probes, upwind: float) -> Check:
    """On noise everywhere, and on noise at the faces alone, where one wrong node stands out."""
    inside = {0.0: _growth(probes, probes.state(5), 0.0)}
    if abs(inside[0.0]) < 1e-14 and _should_lose(probes.subdomain):
        raise CompatibilityError(
            f"{probes.name} ignores the loss of its physics: its volume term takes no energy. Add "
            "−M⁻¹C u with C from gf.loss_at, or use a Block, Triangles or a gf.MatrixSubdomain"
        )
    if inside[0.0] < -TOLERANCE:
        # Either it dissipates by itself, or its error has both signs: more probes tell which.
        inside[0.0] = max(_further_growths(probes))
    if upwind:
        inside[upwind] = _growth(probes, probes.state(6), upwind)
    edge = [_growth(probes, _at_faces(probes, probes.counted, sign), 0.0) for sign in (1, -1)]

    def diagnose() -> str:
        # A face's defect turns round with the flow, and one of the volume's mostly does not.
        if max(edge) > max(TOLERANCE, max(inside.values()) / 100, 2 * min(edge)):
            return _blame_face(probes)
        worst = max(inside, key=inside.__getitem__)
        flux = f" with upwind = {worst:g}" if inside[0.0] <= TOLERANCE < inside[worst] else ""
        return f"{_RULE}, but the volume term creates energy{flux}{_worst_place(probes, worst)}"

    residual = max(0.0, *edge, *inside.values())
    return Check(probes.name, "summation by parts", residual, TOLERANCE)._require(diagnose)


def _should_lose(subdomain: Subdomain) -> bool:
    """As far as one can tell: by a member `physics`, or else by the hidden fields of a loss."""
    physics = cast(Filled, subdomain).physics if offers(subdomain, Filled) else None
    if not callable(loss := getattr(physics, "loss", None)):
        return any(field[:1] == "_" for field in subdomain.fields) and not offers(subdomain, Local)
    # On a face the loss may be a neighbour's. So look inside, where two corners prove nothing.
    for face in subdomain.faces.values():
        with suppress(GlueframeError):
            term = loss(
                *(face.nodes - face.normals * face.weights ** (1 / (len(face.nodes) - 1)) / 16)
            )
            if (
                isinstance(term, Loss)
                and np.count_nonzero(np.trace(term.matrix) * face.weights) > 2
            ):
                return True
    return False


def _excess(probes: Probes, u: Array, upwind: float) -> tuple[float, float]:
    """inner(u, volume(u)) + Σ W e f, and the size of its terms."""
    power, rate = probes.power(u), probes.volume(u, upwind)
    scale = max(probes.norm(u) * probes.norm(rate), abs(power), 1e-300)
    return probes.inner(u, rate) + power, scale


def _growth(probes: Probes, u: Array, upwind: float) -> float:
    excess, scale = _excess(probes, u, upwind)
    return excess / scale


def _further_growths(probes: Probes) -> Iterator[float]:
    """On more noise, and on constants, where artificial dissipation has no hold to hide a fault."""
    for seed in range(7, 10):
        u = probes.state(seed)
        excess, scale = _excess(probes, u, 0.0)
        yield excess / scale
    frequency = scale / probes.norm(u) ** 2
    for seed in range(2):
        levels = noise(np.random.default_rng(seed), (len(probes.scales),))
        fields = {f: level * s for level, (f, s) in zip(levels, probes.scales.items(), strict=True)}
        u = probes.subdomain.sample(lambda x, *_: {f: 0 * x + c for f, c in fields.items()})  # noqa: B023
        yield _excess(probes, u, 0.0)[0] / (frequency * probes.norm(u) ** 2)


def _at_faces(probes: Probes, nodes: Mapping[str, Mask], sign: int) -> Array:
    """A state at these nodes whose e·f has one sign at all of them, and so has a defect."""
    u = np.zeros(probes.subdomain.size)
    for key, chosen in nodes.items():
        penalty = probes.penalty(key, 4) * chosen
        penalty[1] = np.copysign(penalty[1], sign * penalty[0])
        u += probes.lift(key, penalty)
    return u


def _blame_face(probes: Probes) -> str:
    def share(key: str, nodes: Mask) -> float:
        """The part of the power through these nodes that the volume term does not account for."""
        excess = power = 0.0
        for sign in (1, -1):
            u = _at_faces(probes, {key: nodes & probes.counted[key]}, sign)
            excess += sign * _excess(probes, u, 0.0)[0]
            power += sign * (faces[key].weights * nodes * probes.trace(key, u).prod(axis=0)).sum()
        return excess / power if power else 0.0

    faces = probes.subdomain.faces
    key = max(faces, key=lambda key: abs(share(key, probes.counted[key])))
    face, count = faces[key], len(faces[key].weights)
    node = worst_of(lambda nodes: abs(share(key, nodes)) * nodes.sum(), count)
    factor = 1 - share(key, np.arange(count) == node)
    cause = (
        "; the volume term has the wrong sign, or the flow there has, as from a flipped normal"
        if factor < 0
        else blame(key, face, node, factor - 1)
        or "; check the norm and the derivative next to it, and the weights"
    )
    return (
        f"{_RULE}; on {probes.name}.{key} at {at_node(face, node)} the volume term loses "
        f"{factor:.9g} times W e f{cause}"
    )


def _worst_place(probes: Probes, upwind: float) -> str:
    """Halve a box of noise, and keep the half whose energy grows more, if either does."""
    nodes = [face.nodes for face in probes.subdomain.faces.values()]
    if not nodes:
        return ""
    box = np.array([np.hstack(nodes).min(axis=1), np.hstack(nodes).max(axis=1)])

    def excess(box: Array, seed: int) -> float:
        rng, (low, high) = np.random.default_rng(seed), box[..., None]
        u = probes.sample(lambda *at: noise(rng, at[0].shape) * ((low <= at) & (at <= high)).all(0))
        return _excess(probes, u, upwind)[0]

    for step in range(12):
        axis = np.ptp(box, axis=0).argmax()
        halves = np.array([box, box])
        halves[0, 1, axis] = halves[1, 0, axis] = box[:, axis].mean()
        excesses = [max(excess(half, seed) for seed in range(2)) for half in halves]
        if max(excesses) <= 0:
            if step == 0:
                return ""
            break
        box = halves[np.argmax(excesses)]
    return f", most of all near {place(box.mean(axis=0))}"
