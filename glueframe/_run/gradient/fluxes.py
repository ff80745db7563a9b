"""The part of a gradient that comes through the impedances in the fluxes.

A flux is three weights, in e* = θe + sf and f* = ce + (1 − θ)f. On an interface, e stands for the
jump of the two sides' efforts and f for the sum of their flows. With ē and f̄ of the adjoint, the
flux adds −dθ·(e f̄ − f ē) − ds·f f̄ − dc·e ē.
"""

from collections.abc import Callable, Collection
from functools import partial

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.contract.compiled import Products
from glueframe._core.coupling.fluxes import interface_flux
from glueframe._core.coupling.glue import Side, Wall
from glueframe._core.coupling.penalties import _pad
from glueframe._operator.factored import within
from glueframe._operator.jumps import Jumps
from glueframe._operator.sampling import Quadrature, Sites, ports_at
from glueframe._physics.gridded import GriddedModel
from glueframe._run.forcing.boundaries import driven
from glueframe._run.gradient.slopes import STEP, Gradients, slopes
from glueframe._run.gradient.sweep import TapedSweep
from glueframe._run.gradient.tape import BEFORE, Blends
from glueframe._steppers.leapfrog.explicit import Explicit


class Faces:
    """The joints and walls on some faces.

    Attributes:
        jumps: from the face values to all their e, and then all their f.
        products: what it sums from tables of those.
        data: from the amplitudes of all walls' data to their part of the jumps.
        corrected: what it sums from tables of `corrected_jumps`, for the upwind terms alone.
    """

    def __init__(self, sweep: TapedSweep, faces: Collection[str]) -> None:
        self._coupling = coupling = sweep.problem.operator.coupling
        # Explicit joints come first, and all of them: their weights depend on the mass too.
        explicit = sweep.corrections.explicit.joints if sweep.corrections else []
        near = [j for j in coupling.joints if any(side.face in faces for side in j.sides)]
        self._joints = [joint.sides for joint in dict.fromkeys([*explicit, *near])]
        self._walls = [wall for wall in coupling.walls if wall.side.face in faces]
        meetings = [*self._joints, *((wall.side,) for wall in self._walls)]
        self._layout = Jumps(coupling, meetings)
        self.jumps, self._starts = self._layout.matrix(), self._layout.starts
        self._explicit = self._starts[len(explicit)]
        self._sums = np.zeros((3, self._starts[-1], 1), sweep.problem.dtype)
        columns = np.arange(2 * self._starts[-1]).reshape(2, 1, -1).T
        products = Products([np.ones((1, 1))], [columns], _terms(sweep.blends), self._sums)
        self.products = [products] * bool(meetings)
        upwind = [(k, i, j, 0.0, after) for k, i, j, _, after in products.terms if k]
        self._corrected = attrs.evolve(products, terms=upwind, sums=np.zeros_like(self._sums))
        self.corrected = [self._corrected] * bool(meetings)
        self.data = sparse.hstack([self.jumps[:, :0], *map(self._of_data, driven(coupling.walls))])

    def corrected_jumps(self, trace: Sparse) -> Sparse:
        """From a vector of `Corrections`: its second state at explicit joints, else its first."""
        rows, jumps = np.tile(np.arange(self._starts[-1]) < self._explicit, 2), self.jumps @ trace
        return sparse.hstack([within(jumps, ~rows), within(jumps, rows)], "csr")

    def correct(self, explicit: Explicit) -> Array:
        """Take in the `corrected` sums. Gives the derivative by ρ at each explicit jump."""
        own = self._corrected.sums[:0:-1, : self._explicit, 0]
        self._sums += self._corrected.sums
        self._sums[:0:-1, : self._explicit, 0] = own * explicit.by_weight.reshape(2, -1)
        return explicit.dt * explicit.by_rate * own.ravel()

    def add_data(self, adjoint: Array, amplitudes: Array) -> None:
        """A wall's flux acts on the difference from its data. Leapfrog's halves have their own."""
        (e_bar, f_bar), dot = np.split(adjoint, 2, 1), partial(np.einsum, "tn,nt->n")
        (e_odd, f_odd), (e_even, f_even) = (np.split(self.data @ each.T, 2) for each in amplitudes)
        parts = dot(f_bar, e_odd) + dot(e_bar, f_even), dot(f_bar, f_odd), -dot(e_bar, e_even)
        self._sums[..., 0] -= parts

    def finish(self, dt: float, by_impedance: dict[str, Array]) -> None:
        """Add the derivatives by the impedances at the faces' nodes."""
        sums = self._layout.split(dt * self._sums[..., 0].astype(float))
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

    def _of_data(self, wall: Wall) -> Sparse:
        rows = np.zeros((2, self._starts[-1]))
        if wall in self._walls:
            k = len(self._joints) + self._walls.index(wall)
            rows[:, self._starts[k] : self._starts[k + 1]] = 1
        start = self._coupling.offsets[wall.side.face]
        stop = start + 2 * len(wall.side.impedance) * wall.side.matrix.shape[1]
        return sparse.diags_array(rows.ravel()) @ self.jumps[:, start:stop]


class InnerSides:
    """The fluxes between some cells of one subdomain.

    Attributes:
        products: what it sums with the adjoint of the state, by unknowns in the place of columns.
    """

    def __init__(
        self,
        pair: tuple[Quadrature, Quadrature],
        offset: int,
        sweep: TapedSweep,
        models: Collection[GriddedModel],
    ) -> None:
        self._weights, self._upwind = pair[0].weights, sweep.inner_upwind
        self.products: list[Products] = []
        normals = [np.reshape(side.normals, (2, -1)) for side in pair]  # type: ignore[arg-type]
        self._slopes = [
            slopes(side.sites, models, partial(impedances, own))
            for side, own in zip(pair, normals, strict=True)
        ]
        if not any(self._slopes):
            return
        ports, self._impedances = zip(
            *map(ports_at, (side.sites for side in pair), normals), strict=True
        )
        ports[1][0] *= -1
        used, count = np.flatnonzero(ports[0].any(axis=(0, 1, 3))), len(self._impedances[0])
        shape = *self._weights.shape, 2 * count, len(used)
        mixings = [np.moveaxis(each[:, :, used], 3, 0).reshape(shape) for each in ports]
        # Leapfrog too takes the upwind terms of these fluxes from the state before the step.
        terms = _terms(sweep.blends._replace(within_kind=BEFORE), count)
        sums = np.zeros((3 * count, *self._weights.shape), sweep.problem.dtype)
        unknowns = [offset + side.unknowns[..., used] for side in pair]
        self.products = [Products([side.basis for side in pair], unknowns, terms, sums, mixings)]

    def finish(self, dt: float, gradients: Gradients) -> None:
        for products in self.products:
            sums = (dt * self._weights * products.sums).reshape(3, *self._impedances[0].shape)
            near, far = self._impedances
            by_impedance = _of_interface(sums, near, far, self._upwind)
            for own, weights in zip(self._slopes, by_impedance, strict=True):
                for slope in own:
                    slope.pull_back(weights, gradients)


def impedances(normals: Array, sites: Sites) -> Array:
    """At the sites of nodes that have these normals, shaped (ports, points)."""
    return sites.physics.ports(*sites.points, normals[:, sites.nodes]).impedance  # type: ignore[call-arg]


def _terms(blends: Blends, ports: int = 1) -> list[tuple[int, int, int, float, float]]:
    """What multiplies dθ, ds and dc, from channels of e and then f. The adjoint's f is negated."""
    (before, after), terms = blends.within_kind, []
    for e in range(ports):
        f = ports + e
        terms += [(e, f, e, *BEFORE), (e, e, f, *blends.of_odd)]
        terms += [(ports + e, f, f, before, after), (2 * ports + e, e, e, -before, -after)]
    return terms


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
