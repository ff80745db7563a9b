"""Boundary conditions with data. Each holds for the difference between the traces and its data."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol, TypeAlias, cast

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.arguments import as_fields, as_values, function_of
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.capabilities import follows
from glueframe._core.contract.subdomain import Face
from glueframe._core.coupling.conditions import Absorbing, Free, Rigid
from glueframe._core.coupling.glue import Wall
from glueframe._core.errors import GlueframeError, called_at
from glueframe._operator.operator import Operator
from glueframe._run.forcing.sources import Wave
from glueframe._steppers.forcing import EFFORT, FLOW, Forcing

#: (x, y, t) ↦ the values at the normal port, or a tuple of those at each port.
PortFunction: TypeAlias = Callable[..., Any]


@attrs.frozen
class _Site:
    """A face on which data are wanted, the fields there, and those of the whole system."""

    name: str
    face: Face
    fields: Sequence[str]
    known: Sequence[str]

    def ordered(self, effort: Array, flow: Array) -> Sequence[Array]:
        """As the face has them."""
        return (flow, effort) if self.face.ports.exchanged else (effort, flow)

    def by_port(self, kind: str, fn: PortFunction, t: float) -> Array:
        nodes, values = self.face.nodes, np.zeros(self.face.ports.impedance.shape)
        label = f"the {kind} on {self.name} at t = {t:g}"
        given = called_at(label, fn, nodes, t)
        several = isinstance(given, tuple | list) or np.ndim(given) == 2
        if several and len(given) != len(values):
            raise GlueframeError(f"{label} has {len(given)} parts for {len(values)} ports")
        for port, each in enumerate(given if several else [given]):
            values[port] = as_values(label, each, nodes)
        return values


class _Driven(Protocol):
    def _data(self, site: _Site, t: float) -> Sequence[Array]:
        """Effort and flow at the nodes of a state that keeps the condition."""


@attrs.frozen
class PrescribedEffort(Free):
    """Effort = fn(x, y, t): a pressure, or with a tuple, the effort at each port."""

    fn: PortFunction = attrs.field(validator=function_of("(x, y, t)"))

    def _data(self, site: _Site, t: float) -> Sequence[Array]:
        effort = site.by_port("effort", self.fn, t)
        return site.ordered(effort, np.zeros_like(effort))


@attrs.frozen
class PrescribedFlow(Rigid):
    """Flow = fn(x, y, t): an outward velocity, or with a tuple, the flow at each port."""

    fn: PortFunction = attrs.field(validator=function_of("(x, y, t)"))

    def _data(self, site: _Site, t: float) -> Sequence[Array]:
        flow = site.by_port("flow", self.fn, t)
        return site.ordered(np.zeros_like(flow), flow)


@attrs.frozen
class Incoming(Absorbing):
    """Lets a wave pass as if there were no boundary, and absorbs what differs from it.

    Attributes:
        wave: (x, y, t) ↦ a dict by field name, such as a `PlaneWave`.
    """

    wave: Wave = attrs.field(validator=function_of("(x, y, t)"))

    def _data(self, site: _Site, t: float) -> Sequence[Array]:
        nodes, ports = site.face.nodes, site.face.ports
        label = f"the incoming wave on {site.name} at t = {t:g}"
        wave = called_at(label, self.wave, nodes, t)
        given = as_fields(label, wave, nodes, site.fields, site.known)
        values = np.array([given.get(field, np.zeros_like(nodes[0])) for field in site.fields])
        return (ports.effort * values).sum(axis=1), (ports.flow * values).sum(axis=1)


def driven(walls: Sequence[Wall]) -> list[Wall]:
    """Those that have data."""
    return [wall for wall in walls if follows(wall.condition, _Driven)]


def boundary_forcings(operator: Operator) -> list[Forcing]:
    """One for each of this rank's walls that has data."""
    return [_forcing(operator, wall) for wall in driven(operator.coupling.walls)]


def _forcing(operator: Operator, wall: Wall) -> Forcing:
    """Its amplitudes are the efforts and the flows that are prescribed at the face's nodes."""
    subdomain = operator.subdomains[wall.side.subdomain]
    site = _Site(wall.side.face, subdomain.faces[wall.side.key], subdomain.fields, operator.fields)
    where, response = operator.coupling.response(wall)
    entries, count = response.tocoo(), response.shape[1]
    places = entries.row + np.intp(where.start), entries.col
    return Forcing(
        rates=sparse.coo_array((operator.size, count)),
        penalties=sparse.coo_array((entries.data, places), (operator.halo.own, count)),
        roles=np.repeat([EFFORT, FLOW], count // 2),
        signals=[partial(_tabulated, cast(_Driven, wall.condition), site)],
    )


def _tabulated(condition: _Driven, site: _Site, times: Array) -> Array:
    values = np.empty((len(times), 2, *site.face.ports.impedance.shape))
    for row, t in zip(values, times.tolist(), strict=True):
        row[:] = condition._data(site, t)
    return values.reshape(len(times), 2 * site.face.ports.impedance.size)
