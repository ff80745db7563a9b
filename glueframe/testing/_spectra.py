"""Extreme eigenvalues, which find what noise misses: one bad state among many good ones."""

import numpy as np
from scipy.linalg import eigh

from glueframe._core.checks.probes import Probes
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array
from glueframe._core.errors import CompatibilityError
from glueframe._operator.probing import leading_mass
from glueframe.testing._cases import Specimen

#: The most calls of `inner`, and the most unknowns, that a search of unit effort may take.
_CALLS, _UNKNOWNS = 10_000, 700


def spectra(specimen: Specimen, effort: float = 1.0) -> list[Check]:
    """The norm's lowest eigenvalue is positive, and no state at all gains energy in the volume."""
    probes = Probes(specimen.name, specimen.shared())
    size = probes.subdomain.size
    most = min(size, int(_UNKNOWNS * effort**0.5))
    gram = leading_mass(probes.subdomain, most, int(_CALLS * effort)).toarray()
    units = np.where(np.diag(gram) > 0, np.abs(np.diag(gram)), 1) ** -0.5
    gram *= np.outer(units, units)
    (lowest,), vector = eigh(gram, subset_by_index=(0, 0))
    if lowest < 1e-13:
        raise CompatibilityError(
            f"{probes.name} breaks the positive definite norm: scaled to a unit diagonal, the "
            f"matrix of inner has the eigenvalue {lowest:.2e}, for a state that is largest at "
            f"{_where(probes, vector)}. Every state but zero must have a positive energy; check "
            "the mass matrix's entries off the diagonal, and that its quadrature is rich enough"
        )
    if len(gram) < size:
        return [
            Check(probes.name, f"a positive norm on the first {len(gram)} of {size} unknowns", 0, 0)
        ]
    return [
        Check(probes.name, "a positive norm for every state", 0, 0),
        *(_growth(probes, gram, units, upwind) for upwind in (0.0, 1.0)),
    ]


def _growth(probes: Probes, gram: Array, units: Array, upwind: float) -> Check:
    """The largest of (inner(u, volume(u)) + Σ W e f)/inner(u, u) over all u."""
    subdomain, states = probes.subdomain, np.diag(units)
    volume = np.array([subdomain.volume(u, upwind) for u in states]).T / units[:, None]
    form = gram @ volume
    for key, face in subdomain.faces.items():
        effort, flow = np.array([subdomain.trace(key, u) for u in states]).swapaxes(0, 1)
        form += np.tensordot(effort * face.weights * probes.counted[key], flow, ((1, 2), (1, 2)))
    (top,), vector = eigh((form + form.T) / 2, gram, subset_by_index=(len(gram) - 1,) * 2)
    residual = max(top, 0) / np.abs(volume).sum(axis=1).max(initial=1e-300)
    return Check(probes.name, "summation by parts for every state", residual, 1e-10)._require(
        lambda: (
            f"with upwind = {upwind:g}, the volume term creates energy at the rate (dE/dt)/E = "
            f"{2 * top:.3g} in a state that is largest at {_where(probes, vector)}. Dissipation "
            "hides that from random states; test the scheme with its dissipation switched off"
        )
    )


def _where(probes: Probes, vector: Array) -> str:
    index = int(np.abs(vector).argmax())
    return f"index {index}{probes.near(index)}"
