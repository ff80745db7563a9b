"""The evidence that a system creates no energy.

By the subdomains' promises, inner(u, A u) is at most −τᵀBτ, where τ are the face values of u, B is
the symmetric part of WJ(½ + K), K is the matrix of penalties and J exchanges effort and flow. That
form belongs to the self-adjoint operator lift·W⁻¹JB·trace, whose top eigenvalue Lanczos' method
finds from three state vectors.
"""

import math
from collections.abc import Callable, Sequence
from itertools import islice

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.checks.probes import Probes
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.text import tabulated
from glueframe._matrices.spectra import lanczos, top_eigenvalue
from glueframe._operator.balance import losses
from glueframe._operator.jumps import exchange
from glueframe._operator.operator import Operator
from glueframe._operator.stages import Stages
from glueframe._operator.surface_fluxes import with_surfaces

_ITERATIONS = 60
_TOLERANCE = 1e-10
_SILENT = (
    "Only an inequality: energy is lost inside {}, by more than a member dissipation(u, upwind) "
    "states. That loss is measured, and cannot be checked against a formula."
)
_LAYERED = (
    "Not covered: the perfectly matched layer in {} has no energy identity, so nothing here shows "
    "that it is stable. The checks hold for the scheme without the layer's own unknowns."
)


@attrs.frozen(repr=False)
class Certificate:
    """Every check with its residual, and how fast the energy can grow. Print it to read it.

    Attributes:
        checks: those of `add` and `connect`, and then those of the whole system.
        growth_rate: the largest (dE/dt)/E that was found without sources. It is a measurement, by
            Lanczos' method on the interface and boundary terms and by probes on the rest.
        notes: what the checks leave out, in words.
    """

    checks: Sequence[Check]
    growth_rate: float
    notes: Sequence[str] = attrs.field(default=(), kw_only=True)

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def __repr__(self) -> str:
        table = {
            "subject": [check.subject for check in self.checks],
            "identity": [check.identity for check in self.checks],
            "residual": [f"{check.residual:.1e}" for check in self.checks],
            "tolerance": [f"{check.tolerance:.0e}" for check in self.checks],
            "": ["ok" if check.passed else "FAILED" for check in self.checks],
        }
        failed = sum(not check.passed for check in self.checks)
        verdict = f"{failed} checks FAILED" if failed else f"all {len(self.checks)} checks passed"
        growth = f"largest energy growth rate: {self.growth_rate:.1e} per unit of time"
        return "\n".join([*tabulated(table), growth, *self.notes, verdict])


def certify(
    operator: Operator, checks: Sequence[Check], dissipation: Callable[[Array], float]
) -> Certificate:
    stages = Stages(operator)
    excesses, speed, silent = [], 1e-300, {}
    for seed in range(3):
        u = _noise(operator, seed)
        rate = stages.rate(u)
        excesses.append(operator.inner(u, rate) + dissipation(u))
        speed = max(speed, math.sqrt(operator.inner(rate, rate)))
        for name, _, part in operator.parts():
            if losses(operator.adapters[name], u[part], operator.coupling.upwind)[1] > 0:
                silent[name] = True

    form = _face_form(operator)

    def at_faces(u: Array) -> Array:
        stages.start(u)
        return operator.clear_auxiliary(stages.lift(form @ stages.face_values))

    # A state that is zero on the faces neither gains nor loses there, so the top is never below 0.
    entries = lanczos(at_faces, operator.inner, _noise(operator, 3))
    top = max(0.0, top_eigenvalue(islice(entries, _ITERATIONS)))
    silent = operator.by_subdomain("the certificate", silent)
    balance = "the energy inequality" if silent else "the energy identity"
    whole = [
        Check("the system", balance, np.abs(excesses).max() / speed, _TOLERANCE),
        Check("the system", "no growth at interfaces and boundaries", top / speed, _TOLERANCE),
    ]
    layered = [name for name, each in operator.adapters.items() if each.auxiliary]
    notes = [
        note.format(", ".join(names))
        for note, names in ((_SILENT, silent), (_LAYERED, layered))
        if names
    ]
    return Certificate((*checks, *whole), 2 * (top + max(0.0, *excesses)), notes=notes)


def _noise(operator: Operator, seed: int) -> Array:
    """Of unit norm, with as much in each subdomain as in any other."""
    u = np.empty(operator.size)
    for name, subdomain, part in operator.parts():
        u[part] = Probes(name, subdomain).state(100 + seed)
    operator.clear_auxiliary(u)
    return u / math.sqrt(operator.inner(u, u))


def _face_form(operator: Operator) -> Sparse:
    """W⁻¹JB, from face values to penalties."""
    coupling = operator.coupling
    count = len(coupling.weights)
    swap = sparse.eye_array(count, format="csr")[exchange(coupling)]
    power = (
        sparse.diags_array(coupling.weights)
        @ swap
        @ (sparse.eye_array(count) / 2 + with_surfaces(coupling))
    )
    form = sparse.diags_array(coupling.inverse_weights) @ swap @ (power + power.T) / 2
    return (form if coupling.surfaces else sparse.csr_array(form))[: operator.halo.own]
