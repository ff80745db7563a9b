"""The part of a gradient that comes through the impedances in the fluxes.

A flux is three weights, in e* = θe + sf and f* = ce + (1 − θ)f. On an interface, e stands for the
jump of the two sides' efforts and f for the sum of their flows. With ē and f̄ of the adjoint, the
flux adds −dθ·(e f̄ − f ē) − ds·f f̄ − dc·e ē.
"""

from collections.abc import Callable, Collection, Sequence
from functools import partial

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.coupling.fluxes import interface_flux
from glueframe._core.coupling.glue import Side, Wall
from glueframe._core.coupling.penalties import Coupling, _pad
from glueframe._physics.gridded import GriddedModel
from glueframe._run.gradient.contract import Quadrature, Sites
from glueframe._run.gradient.gram import BATCH
from glueframe._run.gradient.slopes import STEP, Gradients, slopes
from glueframe._run.gradient.tape import Columns, Window


class Faces:
    """The joints and walls on some faces.

    Attributes:
        jumps: from the face values to all their e, and then all their f.
    """

    def __init__(self, coupling: Coupling, faces: Collection[str]) -> None:
        self._coupling = coupling
        self._joints = [j.sides for j in coupling.joints if any(s.face in faces for s in j.sides)]
        self._walls = [wall for wall in coupling.walls if wall.side.face in faces]
        meetings = [*self._joints, *((wall.side,) for wall in self._walls)]
        self._shapes = [max(side.impedance.shape for side in sides) for sides in meetings]
        self._starts = np.cumsum([0, *map(np.prod, self._shapes)])
        self._sums = np.zeros((3, self._starts[-1]))
        self.jumps = self._matrix(meetings)

    def add(self, window: Window, adjoint: Array, forward: Array) -> None:
        """From rows of the `jumps` of both runs."""
        self._sums += _products(
            window, window.within_kind, *(np.split(t, 2, 1) for t in (adjoint, forward))
        )

    def finish(self, dt: float, by_impedance: dict[str, Array]) -> None:
        """Add the derivatives by the impedances at the faces' nodes."""
        parts = np.split(dt * self._sums, self._starts[1:-1], axis=1)
        sums = [part.reshape(3, *shape) for part, shape in zip(parts, self._shapes, strict=False)]
        found: list[tuple[Side, Array]] = []
        for sides, own in zip(self._joints, sums, strict=False):
            near, far = (_pad(side.impedance, own.shape[1]) for side in sides)
            found += zip(sides, _of_interface(own, near, far, self._coupling.upwind), strict=True)
        for wall, own in zip(self._walls, sums[len(self._joints) :], strict=True):
            found += [(wall.side, _derivative(own, partial(self._flux, wall), wall.side.impedance))]
        for side, weights in found:
            by_impedance[side.face] += weights[: len(side.impedance)] @ side.interpolation

    def _flux(self, wall: Wall, impedance: Array) -> Array:
        side = attrs.evolve(wall.side, impedance=impedance)
        return self._coupling._wall_flux(attrs.evolve(wall, side=side))

    def _matrix(self, meetings: Sequence[Sequence[Side]]) -> Sparse:
        entries = [(np.empty(0), np.empty(0, np.intp), np.empty(0, np.intp))]
        for sides, start in zip(meetings, self._starts, strict=False):
            for side, sign in zip(sides, (1, -1), strict=False):
                values, rows, columns = self._coupling._glue(side, 0)
                flow, rows = np.divmod(rows.ravel(), side.impedance.size)
                rows += start + flow * self._starts[-1]
                entries.append((np.where(flow, values, sign * values), rows, columns.ravel()))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        shape = 2 * self._starts[-1], len(self._coupling.weights)
        return sparse.csr_array((values, (rows, columns)), shape)


class InnerSides:
    """The fluxes between some cells of one subdomain."""

    def __init__(
        self,
        pair: tuple[Quadrature, Quadrature],
        offset: int,
        models: Collection[GriddedModel],
        upwind: float,
    ) -> None:
        self._pair, self._upwind = pair, upwind
        normals = [np.reshape(side.normals, (2, -1)) for side in pair]  # type: ignore[arg-type]
        self._slopes = [
            slopes(side.sites, models, partial(impedances, own))
            for side, own in zip(pair, normals, strict=True)
        ]
        # A central flux goes by the ratio of the two impedances, which is 1 in a smooth material.
        read = [slope.reading.model for own in self._slopes for slope in own]
        one = len({id(sites.physics) for side in pair for sites in side.sites}) == 1
        smooth = one and all(len(side.sites) == 1 for side in pair)
        smooth = smooth and all(model.method != "nearest" for model in read)
        self.idle = not read
        if self.idle:
            return
        self._ports, self._impedances = zip(*map(_ports, pair, normals), strict=True)
        self.idle = smooth and not upwind and np.allclose(*self._impedances, 1e-9, 0)
        used = np.flatnonzero(self._ports[0].any(axis=(0, 1, 3)))
        self._ports = tuple(ports[:, :, used] for ports in self._ports)
        self.unknowns = np.array([side.unknowns[..., used].transpose(2, 0, 1) for side in pair])
        self.unknowns += offset
        self._sums = np.zeros((3, *self._impedances[0].shape))

    def bind(self, columns: Columns) -> None:
        self._columns = columns.holding(self.unknowns)

    def add(self, window: Window) -> None:
        _, fields, cells, modes = self.unknowns.shape
        step, nodes = max(8, BATCH // (len(window.forward) * fields * modes)), self._nodes
        for start in range(0, cells, step):
            adjoint, forward = (
                self._jumps(tape, slice(start, start + step))
                for tape in (window.of_state, window.forward)
            )
            own = self._sums[..., start * nodes : (start + step) * nodes]
            # Leapfrog too takes the upwind terms of these fluxes from the state before the step.
            own += _products(window, lambda u: u[:-1], adjoint, forward).reshape(own.shape)

    def finish(self, dt: float, gradients: Gradients) -> None:
        sums = dt * self._sums * self._pair[0].weights.ravel()
        by_impedance = _of_interface(sums, *self._impedances, self._upwind)
        for own, weights in zip(self._slopes, by_impedance, strict=True):
            for slope in own:
                slope.pull_back(weights, gradients)

    @property
    def _nodes(self) -> int:
        return self._pair[0].weights.shape[1]

    def _jumps(self, tape: Array, cells: slice) -> Array:
        """Shaped (effort and flow, stages, ports · nodes)."""
        nodes = slice(cells.start * self._nodes, cells.stop * self._nodes)
        ports = [each[..., nodes].astype(tape.dtype) for each in self._ports]
        ports[1][0] *= -1
        jumps = np.zeros((2, len(tape), *ports[0].shape[1::2]), tape.dtype)
        for side, columns, own in zip(self._pair, self._columns, ports, strict=True):
            modes = tape.take(columns[:, cells], 1).reshape(-1, columns.shape[-1])
            values = (modes @ side.basis.T.astype(tape.dtype)).reshape(len(tape), len(columns), -1)
            for kind, port, field in np.argwhere(own.any(axis=3)):
                jumps[kind, :, port] += own[kind, port, field] * values[:, field]
        return jumps.reshape(2, len(tape), -1)


def impedances(normals: Array, sites: Sites) -> Array:
    """At the sites of nodes that have these normals, shaped (ports, points)."""
    return sites.physics.ports(*sites.points, normals[:, sites.nodes]).impedance  # type: ignore[call-arg]


def _ports(side: Quadrature, normals: Array) -> tuple[Array, Array]:
    """Effort and flow, shaped (2, ports, fields, nodes), and the impedances."""
    found = [s.physics.ports(*s.points, normals[:, s.nodes]) for s in side.sites]  # type: ignore[call-arg]
    matrices = np.zeros((2, *found[0].effort.shape[:2], normals.shape[1]))
    impedance = np.zeros(matrices.shape[1::2])
    for sites, ports in zip(side.sites, found, strict=True):
        matrices[..., sites.nodes] = ports.effort, ports.flow
        impedance[:, sites.nodes] += sites.shares * ports.impedance
    return matrices, impedance


def _products(
    window: Window,
    upwinded: Callable[[Array], Array],
    adjoint: Sequence[Array],
    forward: Sequence[Array],
) -> Array:
    """What multiplies dθ, ds and dc, from rows of e and f. The adjoint's flows are negated."""
    (e_bar, f_bar), (e, f), dot = adjoint, forward, partial(np.einsum, "tn,tn->n")
    return np.array(
        [
            dot(window.across_kinds(e, False), f_bar) + dot(window.across_kinds(f, True), e_bar),
            dot(upwinded(f), f_bar),
            -dot(upwinded(e), e_bar),
        ]
    )


def _of_interface(sums: Array, near: Array, far: Array, upwind: float) -> tuple[Array, Array]:
    return (
        _derivative(sums, lambda z: interface_flux(z, far, upwind)[0], near),
        _derivative(sums, lambda z: interface_flux(near, z, upwind)[0], far),
    )


def _derivative(sums: Array, flux: Callable[[Array], Array], impedance: Array) -> Array:
    """Of Σ sums·(θ, s, c) by each impedance. A wall may let one port depend on another."""
    found = np.zeros(impedance.shape)
    for port, alone in enumerate(np.eye(len(impedance))):
        step = STEP * impedance * alone[:, None]
        change = (flux(impedance + step) - flux(impedance - step)).reshape(4, *impedance.shape)
        lengths = np.where(step[port] > 0, 2 * step[port], np.inf)
        found[port] = (sums * change[:3]).sum(axis=(0, 1)) / lengths
    return found
