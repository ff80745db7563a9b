"""The operator of the adjoint run, and the loads by which the receivers drive it.

Let R negate the odd unknowns. In the energy product the adjoint of A is R·A·R, with upwinding and
absorbing walls too. So R times the adjoint state obeys the forward equation, and the forward
kernels step it. Only a loss that is not symmetric, and a PML, need another subdomain.
"""

from typing import Any

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Mask, Sparse
from glueframe._core.contract.physics import Loss
from glueframe._core.errors import GlueframeError
from glueframe._operator.adapter import Adapter
from glueframe._operator.operator import Operator
from glueframe._operator.points import Reader
from glueframe._operator.remembered import remembered, remembered_last
from glueframe._operator.sampling import Quadrature, inverse_mass_at_nodes
from glueframe._operator.stages import Stages
from glueframe._physics.members import loss_at
from glueframe._steppers.protocol import noise


@remembered
def odd_of(operator: Operator) -> Mask:
    if operator.dimension == 3:
        raise GlueframeError("gradients and adjoint runs work in two dimensions only")
    if operator.ranks.count > 1:
        raise GlueframeError(
            f"an adjoint run needs the whole system in one process, but {operator.ranks.count} "
            "ranks share it; build it with gf.Coupler(comm=MPI.COMM_SELF), and share the shots"
        )
    operator.laws.refuse("an adjoint run")
    if operator.inertia:
        raise GlueframeError(
            "a system built with multirate=True has no adjoint run, as its slowing of small cells "
            "is not differentiated; build it without"
        )
    return np.concatenate([each.odd() for each in operator.adapters.values()])


@remembered
def rules_of(operator: Operator, name: str) -> list[Quadrature]:
    """A subdomain's rules of integration; none if it is not `Differentiable`."""
    return list(operator.adapters[name].quadratures())


def transposed(operator: Operator) -> Operator:
    """The one whose A is R·A*·R."""
    return _transposed(operator) or operator


@remembered
def _passed_checks(operator: Operator) -> list[bool]:
    """Empty until its subdomains have been checked, with these materials or with others."""
    return []


@remembered_last
def receiver_loads(operator: Operator, reader: Reader) -> Sparse:
    """R times the adjoint of reading the receivers, shaped (size, values)."""
    signs, parts = np.where(odd_of(operator), -1.0, 1.0), []
    for name, which in reader.held.items():
        slot, values = operator.slots[name], np.isin(reader.points, which)
        fields = [slot.subdomain.fields.index(field) for field in reader.fields[values]]
        points = np.searchsorted(which, reader.points[values])
        columns = len(slot.subdomain.fields) * points + fields
        deltas = operator.adapters[name].deltas(reader.taken[:, which])[0]
        loads = deltas.tocsc()[:, columns].tocoo()
        rows, shape = loads.row + np.intp(slot.state), (operator.size, len(columns))
        parts.append(sparse.coo_array((signs[rows] * loads.data, (rows, loads.col)), shape))
    return sparse.hstack(parts, "coo")


@remembered
def _transposed(operator: Operator) -> Operator | None:
    adapters = {name: _of_subdomain(operator, name) for name in operator.adapters}
    found = None if adapters == operator.adapters else operator.holding(adapters)
    if not (passed := _passed_checks(operator.built or operator)):
        _check(operator, found or operator)
        passed.append(True)
    return found


def _of_subdomain(operator: Operator, name: str) -> Adapter:
    adapter = operator.adapters[name]
    for sites in (sites for rule in rules_of(operator, name) for sites in rule.sites):
        loss = loss_at(sites.physics, *sites.points[:, :1])
        if loss is not None and (loss.patterns != loss.patterns.mT).any():
            return adapter.refilled(_Reversed).transposed()
    return adapter.transposed()


@attrs.frozen(eq=False)
class _Reversed:
    """A physics with Cᵀ for its C, so that a rotation turns the other way."""

    given: Any

    def loss(self, x: Array, y: Array) -> Loss | None:
        found = loss_at(self.given, x, y)
        return found and Loss(np.ascontiguousarray(found.patterns.mT), found.coefficients)

    def __getattr__(self, name: str) -> Any:
        if name == "given" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.given, name)


def _check(operator: Operator, adjoint: Operator) -> None:
    """Refuse a subdomain whose rules are not its norm, or that the adjoint run would get wrong."""
    signs, stages = np.where(odd_of(operator), -1.0, 1.0), (Stages(operator), Stages(adjoint))
    whole = noise(operator)
    for name, subdomain, part in operator.parts():
        u, v, rules = np.zeros(operator.size), np.zeros(operator.size), rules_of(operator, name)
        covered = np.concatenate([r.unknowns.ravel() for r in rules] or [np.arange(subdomain.size)])
        transposable = operator.adapters[name].transposable
        own = part.start + covered if transposable else part
        u[own], v[own] = whole[own], whole[own][::-1]
        if rules:
            square = sum(_square(rule, u[part]) for rule in rules)
            if not np.isclose(square, subdomain.inner(u[part], u[part]), 1e-9, 0):
                raise GlueframeError(f"the quadratures of {name} do not make up its inner product")
        rates = stages[0].rate(u)[part], (signs * stages[1].rate(signs * v))[part]
        if transposable:
            rates = tuple(np.where(u[part] != 0, each, 0) for each in rates)  # type: ignore[assignment]
        ends = (v[part], rates[0]), (u[part], rates[1])
        scale = sum((subdomain.inner(a, a) * subdomain.inner(b, b)) ** 0.5 for a, b in ends)
        if abs(subdomain.inner(*ends[0]) - subdomain.inner(*ends[1])) > 1e-11 * scale:
            raise GlueframeError(
                f"{name} is not its own adjoint when time is reversed, so the adjoint run would be "
                f"wrong; {type(subdomain).__name__} must give its adjoint, as gf.Transposable"
            )


def _square(rule: Quadrature, u: Array) -> float:
    values = (rule.basis @ u[rule.unknowns]).reshape(rule.weights.size, -1, 1)
    inverse = inverse_mass_at_nodes(rule.sites, rule.weights.size).T
    return float(
        rule.weights.ravel() @ (values * np.linalg.solve(inverse, values)).sum(axis=(1, 2))
    )
