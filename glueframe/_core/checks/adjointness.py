"""The third promise: lift is the adjoint of trace."""

import numpy as np

from glueframe._core.checks.curve import at_node, blame
from glueframe._core.checks.linearity import require_linear_face
from glueframe._core.checks.probes import TOLERANCE, Probes, worst_of
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array, Mask


def check_adjointness(probes: Probes) -> list[Check]:
    """One check for each face."""
    u = probes.state(2)
    return [_on_face(probes, key, u) for key in probes.subdomain.faces]


def _on_face(probes: Probes, key: str, u: Array) -> Check:
    face, subject = probes.subdomain.faces[key], f"{probes.name}.{key}"
    penalty, trace = probes.penalty(key, 3), probes.trace(key, u)
    terms = face.weights * trace[::-1] * penalty

    def sides(nodes: Mask) -> Array:
        """Both sides of the identity, for δe and δf apart so that their defects cannot cancel."""
        parts = np.eye(2)[:, :, None, None] * nodes
        return np.array(
            [(probes.inner(u, probes.lift(key, penalty * p)), -(terms * p).sum()) for p in parts]
        )

    def miss(nodes: Mask) -> float:
        return np.abs(np.diff(sides(nodes))).sum()

    def diagnose() -> str:
        require_linear_face(probes, key)
        node = worst_of(miss, len(face.weights))
        pairs = sides(np.arange(len(face.weights)) == node)
        part = int(np.abs(np.diff(pairs)).argmax())
        factor = pairs[part, 0] / pairs[part, 1] if pairs[part, 1] else np.inf
        return (
            "inner(u, lift(δe, δf)) must equal −Σ W (f δe + e δf), as lift is the adjoint of "
            f"trace; for {('δe', 'δf')[part]} at {at_node(face, node)} it is "
            f"{factor:.9g} times that" + (cause(factor) or blame(subject, face, node, factor - 1))
        )

    def cause(factor: float) -> str:
        unexchanged = (face.weights * trace * penalty).sum()
        if np.isclose(probes.inner(u, probes.lift(key, penalty)), -unexchanged, 1e-8, 0):
            return "; effort and flow are exchanged in lift or in trace"
        if np.isclose(factor, 0.5, 1e-8, 0):
            return "; inner(u, u) must be twice the energy, with no ½"
        return "; lift or trace has a wrong sign, or a flipped normal" * bool(factor < 0)

    residual = miss(np.ones(len(face.weights), bool)) / np.abs(terms).sum().clip(1e-300)
    return Check(subject, "lift against trace", residual, TOLERANCE)._require(diagnose)
