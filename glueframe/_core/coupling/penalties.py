"""All joints and walls as one sparse matrix from traces to penalties.

With G from the traces to the glue's points, and F the fluxes there,

    W·penalties = Gᵀ(F − I)G·traces + ½(GᵀG − W)·traces.

The second term pays for the projections' error. It makes the rate of energy equal to the sum of
the fluxes' at the glue's points, whatever G is.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Sparse
from glueframe._core.coupling.fluxes import interface_dissipation, interface_flux, wall_flux
from glueframe._core.coupling.glue import Joint, Side, Wall

_Entries = tuple[Array, Indices, Indices]


@attrs.frozen(eq=False)
class Bond:
    """A joint or a wall with a law. Its matrices read the values of all its sides at the glue.

    Attributes:
        sides: those of the closure, and then one that holds the law's states, if it has any.
        flux: F.
        losses: terms whose squares sum to the power that it takes.
        start: from the first side's values to the states with which a run starts.
        label: for a summary.
    """

    closure: Joint | Wall
    sides: Sequence[Side]
    flux: Sparse
    losses: Sparse
    start: Sparse
    label: str


@attrs.frozen(eq=False)
class Coupling:
    """What closes the faces of a system.

    Attributes:
        offsets: where each face's traces start.
        weights: W for each trace, and zero at a node that another face stands for.
        surfaces: the joints in three dimensions, which `matrix` leaves to be applied in factors.
    """

    joints: Sequence[Joint]
    walls: Sequence[Wall]
    offsets: Mapping[str, int]
    weights: Array
    upwind: float
    surfaces: Sequence[Any] = ()
    bonds: Sequence[Bond] = ()

    @property
    def meetings(self) -> list[Any]:
        return [*self.joints, *self.surfaces]

    def matrix(self) -> Sparse:
        """From traces to penalties."""
        sides = [side for joint in self.joints for side in joint.sides]
        sides += [wall.side for wall in self.walls]
        sides += [side for bond in self.bonds for side in bond.sides]
        starts = np.cumsum([0] + [2 * side.impedance.size for side in sides])
        start = dict(zip(sides, starts, strict=False))

        fluxes = []
        for joint in self.joints:
            for near, far in (joint.sides, joint.sides[::-1]):
                ports = len(near.impedance)
                own, other = interface_flux(near.impedance, _pad(far.impedance, ports), self.upwind)
                fluxes.append(_pointwise(own, start[near], start[near], ports))
                fluxes.append(_pointwise(other, start[near], start[far], len(far.impedance)))
        for wall in self.walls:
            at, ports = start[wall.side], len(wall.side.impedance)
            fluxes.append(_pointwise(self._wall_flux(wall), at, at, ports))
        for bond in self.bonds:
            flux, at = sparse.coo_array(bond.flux), start[bond.sides[0]]
            fluxes.append((flux.data, at + flux.row, at + flux.col))

        size, count = len(self.weights), starts[-1]
        if not size:
            return sparse.csr_array((0, 0))
        glue = _assemble((self._glue(side, start[side]) for side in sides), (count, size))
        centred = _assemble(fluxes, (count, count)) - sparse.eye_array(count) / 2
        del fluxes
        weighted = glue.T.tocsr() @ (centred @ glue)
        del glue, centred
        weighted = weighted - sparse.diags_array(self.weights / 2)
        return _compact(sparse.diags_array(self.inverse_weights) @ weighted)

    def response(self, wall: Wall) -> tuple[slice, Sparse]:
        """Where a wall's face has its penalties, and W⁻¹Gᵀ(I − F)G: what its data add to them."""
        side, ports = wall.side, len(wall.side.impedance)
        glue = sparse.block_diag([side.matrix] * 2 * ports, "csr")
        count, size = glue.shape
        flux = _assemble([_pointwise(self._wall_flux(wall), 0, 0, ports)], (count, count))
        where = slice(self.offsets[side.face], self.offsets[side.face] + size)
        kept = np.ones(count) if wall.negative is None else np.resize(~wall.negative, count)
        weighted = glue.T @ (sparse.diags_array(1.0 * kept) @ glue - flux @ glue)
        return where, _compact(sparse.diags_array(_inverse(self.weights[where])) @ weighted)

    def dissipation(self, traces: Array, own: int) -> list[float]:
        """The power that each flux takes; of the joints, those that start in the `own` traces."""
        powers = []
        for joint in self.joints:
            if self.offsets[joint.sides[0].face] < own:
                ports = max(len(side.impedance) for side in joint.sides)
                near, far = (_pad(self._at_glue(side, traces), ports) for side in joint.sides)
                impedances = np.array([_pad(side.impedance, ports) for side in joint.sides])
                powers.append(interface_dissipation(near, far, impedances, self.upwind).sum())
        for wall in self.walls:
            (effort, flow), flux = self._at_glue(wall.side, traces), self._wall_flux(wall)
            powers.append((flux[1, 0] * effort**2 + flux[0, 1] * flow**2).sum())
        for bond in self.bonds:
            if self.offsets[bond.sides[0].face] < own:
                values = np.concatenate([self._at_glue(side, traces) for side in bond.sides], None)
                powers.append(((bond.losses @ values) ** 2).sum())
        return powers

    @property
    def inverse_weights(self) -> Array:
        """1/W, and zero where W is."""
        return _inverse(self.weights)

    def _wall_flux(self, wall: Wall) -> Array:
        flux = wall_flux(wall.reflection(), wall.side.impedance, self.upwind)
        if wall.negative is not None:
            flux = np.where(wall.negative, np.eye(2)[..., None, None] * (1 - flux), flux)
        return flux

    def _at_glue(self, side: Side, traces: Array) -> Array:
        """Shaped (effort and flow, ports, points)."""
        matrix, start = side.ported, self.offsets[side.face]
        values = traces[start : start + 2 * matrix.shape[1]].reshape(2, -1)
        return (matrix @ values.T).T.reshape(2, len(side.impedance), -1)

    def _glue(self, side: Side, start: int) -> _Entries:
        """G, once for the efforts and once for the flows."""
        matrix, count = (side.ported, 2) if side.turns else (side.matrix, 2 * len(side.impedance))
        matrix, copies = matrix.tocoo(), np.arange(count)[:, None]
        columns = self.offsets[side.face] + copies * matrix.shape[1] + matrix.col
        return np.tile(matrix.data, count), start + copies * matrix.shape[0] + matrix.row, columns


def _pad(values: Array, ports: int) -> Array:
    """With this many ports. One that a side lacks, as a fluid lacks shear, has no impedance."""
    padded = np.zeros((*values.shape[:-2], ports, values.shape[-1]))
    padded[..., : values.shape[-2], :] = values[..., :ports, :]
    return padded


def _inverse(weights: Array) -> Array:
    return 1 / np.where(weights > 0, weights, np.inf)


def _pointwise(flux: Array, row: int, column: int, column_ports: int) -> _Entries:
    """A flux, shaped (2, 2, ports, points), as entries between two sides' values at the glue."""
    ports, points = flux.shape[2:]
    flux = flux[:, :, :column_ports]
    to, source, port, point = np.indices(flux.shape)
    rows = row + (to * ports + port) * points + point
    return flux, rows, column + (source * column_ports + port) * points + point


def _assemble(entries: Iterable[_Entries], shape: tuple[int, int]) -> Sparse:
    kinds = float, *[np.int32 if max(shape) < 2**31 else np.int64] * 2
    columns = zip(zip(*entries, strict=True), kinds, strict=False)
    parts = [np.concatenate(each, axis=None, dtype=kind) for each, kind in columns]
    return sparse.csr_array((parts[0], parts[1:]) if parts else shape, shape=shape)


def _compact(matrix: Sparse) -> Sparse:
    """Without zeros and with short indices, as it is applied at every stage."""
    matrix = sparse.csr_array(matrix)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    kind = np.int32 if max(matrix.nnz, *matrix.shape) < 2**31 else np.int64
    indices = (matrix.indices.astype(kind), matrix.indptr.astype(kind))
    return sparse.csr_array((matrix.data, *indices), shape=matrix.shape)
