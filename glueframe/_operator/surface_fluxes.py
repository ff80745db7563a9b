"""The fluxes of the joints between surfaces, in factors.

A panel of a joint takes one impedance for each port of each side, so that its flux F commutes with
the glue. The penalties of `Coupling.matrix` then need only GₐᵀG_b and GₐᵀGₐ:

    W·penalties = (F_own − ½)·GₐᵀGₐ·traces + F_other·GₐᵀG_b·the other side's − ½W·traces.

Any positive impedance gives a consistent flux. On a side that the joint covers, W stands for GₐᵀGₐ
in the usual part of the terms that keep the energy.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import cast

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._core.coupling.fluxes import interface_flux
from glueframe._core.coupling.penalties import Coupling, _pad
from glueframe._operator.factored import Factored, Kronecker, Term, listed, stacked_sum
from glueframe._operator.jumps import exchange
from glueframe._surfaces.joints import SurfaceJoint, SurfaceSide, components
from glueframe._surfaces.lines import GridSide
from glueframe._surfaces.panels import MortarProduct

#: The entries of a flux that take efforts to efforts, and flows to flows.
_SAME = np.eye(2)[..., None, None]


def with_surfaces(coupling: Coupling, rows: slice | None = None) -> Sparse:
    """`Coupling.matrix`, with the joints between surfaces if there are any.

    Args:
        rows: the values of some faces, if only their penalties are wanted. They must hold all the
            walls, and the coupling have no other closures but joints between grids.
    """
    plain = coupling.matrix() if rows is None else _of_walls(coupling, rows)
    if not coupling.surfaces:
        return plain
    return plain + _fluxes(coupling, lambda joint, flux: np.ones_like(_SAME), rows)


def upwinding(
    coupling: Coupling, rates: Array | None = None, rows: slice | None = None
) -> Factored:
    """The terms that take energy, from face values to penalties.

    Args:
        rates: one for each face value. A weight κ then becomes κ/(1 + κρ), where ρ sums the
            rates of a panel's two sides.
        rows: as for `with_surfaces`.
    """

    def shares(joint: SurfaceJoint, flux: Array) -> Array:
        largest = np.zeros(flux.shape[1:])
        if rates is not None:
            for side in joint.sides:
                values = side.by_panel(rates[_places(coupling, side)])
                largest[:, : values.shape[1]] += values.clip(0)
        # An entry that gives δe reads the flows, and the other way round.
        return (1 - _SAME) / (1 + flux * largest)

    return _fluxes(coupling, shares, rows)


def on_surfaces(coupling: Coupling) -> Mask:
    """The face values that the joints between surfaces read."""
    found = np.zeros(len(coupling.weights), bool)
    for side in (side for joint in coupling.surfaces for side in joint.sides):
        found[_places(coupling, side)] |= side.coverage != 0
    return found


def surface_dissipation(coupling: Coupling, traces: Array, own: int) -> float:
    """The power that they take from the `own` traces."""
    if not coupling.surfaces:
        return 0.0
    return float(
        (coupling.weights * traces[exchange(coupling)] * (upwinding(coupling) @ traces))[:own].sum()
    )


def _of_walls(coupling: Coupling, rows: slice) -> Sparse:
    offsets = {face: start - rows.start for face, start in coupling.offsets.items()}
    own = attrs.evolve(coupling, offsets=offsets, weights=coupling.weights[rows]).matrix().tocoo()
    row, column = (each.astype(np.intp) + rows.start for each in own.coords)
    return listed(own.data, row, column, (len(coupling.weights),) * 2).tocsr()


def _fluxes(
    coupling: Coupling, shares: Callable[[SurfaceJoint, Array], Array], rows: slice | None
) -> Factored:
    """With these shares of each joint's flux, which is shaped (2, 2, ports, panels)."""
    size, terms, nodal = len(coupling.weights), list[Term](), list[Term]()
    plain, wanted = [sparse.coo_array((size, size))], range(size)[rows or slice(None)]
    for joint in coupling.surfaces:
        driven = [k for k, side in enumerate(joint.sides) if coupling.offsets[side.face] in wanted]
        ports = max(len(side.surface.ports.impedance) for side in joint.sides)
        impedances, fluxes = [_pad(side.impedance, ports) for side in joint.sides], []
        for k, near in enumerate(joint.sides):
            own, other = interface_flux(impedances[k], impedances[1 - k], coupling.upwind)
            share = shares(joint, own)
            own, other = share * (own - _SAME / 2), share * other
            if near.whole and k in driven:
                places = _places(coupling, near)
                usual = np.median(own[[0, 1], [0, 1]], axis=-1, keepdims=True)
                values = usual[:, : places.shape[1]] * np.ones(places.shape)
                plain.append(listed(values.ravel(), places.ravel(), places.ravel(), (size, size)))
                own[[0, 1], [0, 1]] -= usual
            fluxes.append([own, other][:: 1 - 2 * k])
        # Between the same nodes, the factors are as short assembled as apart.
        if joint.panels:
            (nodal if joint.nodal else terms).extend(_of_mortar(coupling, joint, np.array(fluxes)))
            continue
        for s, t in product(driven, range(2)):
            for term in _of_grids(coupling, joint.sides[s], joint.sides[t], fluxes[s][t][..., 0]):
                (nodal if cast(Kronecker, term.core).nodal else terms).append(term)
    whole = stacked_sum(*plain)
    plain.clear()
    return Factored(Factored(whole, nodal).tocsr(), terms)


def _of_mortar(coupling: Coupling, joint: SurfaceJoint, fluxes: Array) -> Iterator[Term]:
    """Of W⁻¹·G_sᵀ·fluxes[s, t]·G_t, for all sides s and t at once."""
    parts = [{(port, axis): v for port, axis, v in components(s.surface)} for s in joint.sides]

    def reading(part: tuple[int, int], flow: int, power: int) -> Sparse:
        rows = []
        for side, own, nodes in zip(joint.sides, parts, joint.panels.nodes, strict=True):
            shares = own.get(part, 0 * side.surface.ports.impedance) * side.roots
            rows.append(_reading(coupling, side, flow, shares * side.surface.weights**power, nodes))
        return sparse.vstack(rows, "coo")

    for (port, axis), k, j in product(sorted(parts[0] | parts[1]), range(2), range(2)):
        # The sides count a tangential flow in opposite ways, as they do a normal one.
        weights = fluxes[:, :, k, j, port] * (2 * np.eye(2)[..., None] - 1 if axis >= 0 else 1)
        if weights.any() and (before := reading((port, axis), j, 0)).nnz:
            yield Term(reading((port, axis), k, -1).T, MortarProduct(joint.panels, weights), before)


def _of_grids(coupling: Coupling, near: GridSide, far: GridSide, flux: Array) -> Iterator[Term]:
    """Of W⁻¹·flux·GₐᵀG_b, where the two sides may be one."""
    # The faster direction is the near side's s, so that only the far side is ever transposed.
    directions = [near.axes.index(axis) for axis in (1, 0)]
    factors = [sparse.csr_array(near.lines[r].T @ far.lines[r]) for r in directions]
    rows, columns = zip(*(map(np.unique, each.nonzero()) for each in factors), strict=True)
    core = Kronecker(*(m[i][:, j] for m, i, j in zip(factors, rows, columns, strict=True)))
    to, source = _nodes(near, directions, rows), _nodes(far, directions, columns)
    inverse = np.sqrt(near.surface.jacobian) / near.surface.weights
    theirs = {(port, axis): shares for port, axis, shares in components(far.surface)}
    for (port, axis, shares), k, j in product(components(near.surface), range(2), range(2)):
        if flux[k, j, port] and (port, axis) in theirs:
            # The sides count a tangential flow in opposite ways, as they do a normal one.
            weight = flux[k, j, port] * (-1 if axis >= 0 and far is not near else 1)
            after = _reading(coupling, near, k, weight * inverse * shares, to).T
            before = np.sqrt(far.surface.jacobian) * theirs[port, axis]
            yield Term(after, core, _reading(coupling, far, j, before, source))


def _nodes(side: GridSide, directions: list[int], picks: tuple[Indices, ...]) -> Indices:
    """Those with these indices along two of the joint's directions, the second running fastest."""
    strides = [(1, side.surface._shape[1])[side.axes[r]] for r in directions]
    return np.add.outer(strides[0] * picks[0], strides[1] * picks[1]).ravel()


def _reading(
    coupling: Coupling, side: SurfaceSide, flow: int, weights: Array, nodes: Indices
) -> Sparse:
    """From the face values to Σ_ports weights·(a side's efforts or flows), at some of its nodes."""
    ports, count = np.flatnonzero(weights.any(axis=1)), len(side.surface.weights)
    starts = coupling.offsets[side.face] + (flow * len(weights) + ports) * count
    values, width = weights[ports][:, nodes].ravel(), len(coupling.weights)
    kept, kind = np.flatnonzero(values), np.int32 if width < 2**31 else np.int64
    places = kept % len(nodes), np.add.outer(starts, nodes).take(kept)
    return sparse.coo_array((values[kept], np.array(places, kind)), (len(nodes), width))


def _places(coupling: Coupling, side: SurfaceSide) -> Indices:
    """Of its face values, shaped (effort and flow, ports, nodes)."""
    shape = 2, *side.surface.ports.impedance.shape
    return coupling.offsets[side.face] + np.arange(np.prod(shape)).reshape(shape)
