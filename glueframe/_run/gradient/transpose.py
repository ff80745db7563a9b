"""The operator of the adjoint run, and the loads by which the receivers drive it.

Let R negate the odd unknowns. In the energy product the adjoint of A is R·A·R, with upwinding and
absorbing walls too. So R times the adjoint state obeys the forward equation, and the forward
kernels step it. Only a loss that is not symmetric, and a PML, need another subdomain.
"""

from typing import Any, TypeAlias

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._core.contract.physics import Loss
from glueframe._core.errors import GlueframeError
from glueframe._operator.adapter import Adapter
from glueframe._operator.operator import Operator
from glueframe._operator.points import locate
from glueframe._operator.remembered import remembered
from glueframe._operator.sampling import (
    Quadrature,
    Sites,
    inverse_mass_at_nodes,
)
from glueframe._operator.stages import Stages
from glueframe._physics.members import loss_at
from glueframe._run.gradient.sites import rules_of
from glueframe._run.output.derived import choices_for
from glueframe._run.receivers import Receivers
from glueframe._steppers.protocol import noise

#: The values, rows and columns of a sparse matrix.
_Entries: TypeAlias = tuple[Array, Indices, Indices]


@remembered
def odd_of(operator: Operator) -> Mask:
    if operator.ranks.count > 1:
        raise GlueframeError(
            f"an adjoint run needs the whole system in one process, but {operator.ranks.count} "
            "ranks share it; build it with gf.Coupler(comm=MPI.COMM_SELF), and share the shots"
        )
    if operator.inertia:
        raise GlueframeError(
            "a system built with multirate=True has no adjoint run, as its slowing of small cells "
            "is not differentiated; build it without"
        )
    return np.concatenate([each.odd() for each in operator.adapters.values()])


def transposed(operator: Operator) -> Operator:
    """The one whose A is R·A*·R."""
    return _transposed(operator) or operator


@remembered
def _passed_checks(operator: Operator) -> list[bool]:
    """Empty until its subdomains have been checked, with these materials or with others."""
    return []


def receiver_loads(operator: Operator, receivers: Receivers) -> Sparse:
    """R times the adjoint of reading the receivers, shaped (size, values)."""
    reader, signs = receivers.reader, np.where(odd_of(operator), -1.0, 1.0)
    columns, pieces = sparse.csr_array(reader.matrix.T), []
    touched = np.diff(columns.indptr) > 0
    for name, _, part in operator.parts():
        for rule in rules_of(operator, name) if touched[part].any() else ():
            pieces.append(_inverse_norm(rule, part.start, touched))
    loads = _summed(pieces, (operator.size,) * 2) @ columns
    if others := [
        n for n, _, p in operator.parts() if touched[p].any() and not rules_of(operator, n)
    ]:
        loads = loads + _deltas(operator, receivers, others)
    loads = sparse.coo_array(loads)
    loads.data *= signs[loads.row]
    return loads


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


def _inverse_norm(rule: Quadrature, offset: int, touched: Mask) -> _Entries:
    """The entries of N⁻¹ in the cells that have a touched unknown."""
    cells = np.flatnonzero(touched[offset + rule.unknowns].any(axis=(1, 2)))
    (_, modes, fields), [sites] = rule.unknowns.shape, rule.sites
    if not len(cells):
        return np.empty(0), np.empty(0, np.intp), np.empty(0, np.intp)
    points = sites.points.reshape(2, *rule.weights.shape)[:, cells].reshape(2, -1)
    mass = np.linalg.inv(inverse_mass_at_nodes([Sites(sites.physics, points)], points.shape[1]).T)
    mass = mass.reshape(len(cells), -1, fields, fields) * rule.weights[cells, :, None, None]
    norm = np.einsum(
        "qmn,cqfg->cmfng", rule.basis[..., None] * rule.basis[:, None], mass, optimize=True
    )
    inverse = np.linalg.inv(norm.reshape(len(cells), modes * fields, -1))
    unknowns, (cell, row, column) = offset + rule.unknowns[cells], np.nonzero(inverse)
    unknowns = unknowns.reshape(len(cells), -1)
    return inverse[cell, row, column], unknowns[cell, row], unknowns[cell, column]


def _deltas(operator: Operator, receivers: Receivers, names: list[str]) -> Sparse:
    """The loads in these subdomains, point by point."""
    reader, points = receivers.reader, np.reshape(list(receivers.places.values()), (-1, 2)).T
    taken, pieces = locate(operator, points, str, choices_for(receivers.fields))[1], []
    for name, subdomain, part in operator.parts():
        rows = np.flatnonzero(np.diff(reader.matrix[:, part].indptr)) if name in names else ()
        for row in rows:
            value = reader.own[row]
            load = operator.adapters[name].deltas(taken[:, [reader.points[value]]])[0]
            load = sparse.coo_array(load.tocsc()[:, [subdomain.fields.index(reader.fields[value])]])
            pieces.append((load.data, part.start + load.row, np.full(load.nnz, row)))
    return _summed(pieces, reader.matrix.shape[::-1])


def _summed(pieces: list[_Entries], shape: tuple[int, ...]) -> Sparse:
    none = np.empty(0), np.empty(0, np.intp), np.empty(0, np.intp)
    values, rows, columns = map(np.concatenate, zip(none, *pieces, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape)
