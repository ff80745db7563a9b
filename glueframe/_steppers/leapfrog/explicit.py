"""The terms −P that take energy and join many unknowns, which leapfrog applies with no system.

They are the upwind terms of nonconforming interfaces, and the damping of open layers. Let x° be the
new values without them, and K = I − ½dt·D for the other terms D that take energy. Then

    x′ = x° − dt·K⁻¹·P (x + x°)/2

is exactly Crank and Nicolson's rule with P·(I − ½dt·K⁻¹P)⁻¹ in the place of P. That takes energy
too, and from the same states, if dt·‖P‖ < 2.

It takes more than P does. So an interface's weight κ on a jump becomes κ/(1 + ½dt·κ·ρ), where ρ is
the rate at which a unit penalty on both sides closes the jump. For a jump that varies smoothly
along the interface, that gives the rule for P itself.
"""

from collections.abc import Collection, Sequence
from itertools import islice

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Mask, Sparse
from glueframe._core.coupling.fluxes import interface_flux
from glueframe._core.coupling.glue import Joint
from glueframe._core.coupling.penalties import Bond, _pad
from glueframe._matrices.spectra import lanczos, normalise, top_eigenvalue
from glueframe._operator.factored import within
from glueframe._operator.inertia import Inertia
from glueframe._operator.jumps import Jumps, exchange
from glueframe._operator.kinds import flows_of, refusal, response_of
from glueframe._operator.open.roughening import Roughening, gershgorin
from glueframe._operator.operator import Operator
from glueframe._operator.pieces import release, summed
from glueframe._operator.remembered import remembered, remembered_last
from glueframe._operator.surface_fluxes import on_surfaces, upwinding
from glueframe._steppers.protocol import noise

#: The most that dt·‖P‖/2 may be, and the part of that which interfaces must leave to the layers.
_ALL, _LAYERS = 0.98, 0.5
#: The products that tighten a bound.
_TIGHTENINGS = 4


@attrs.frozen(eq=False)
class Explicit:
    """The terms of one operator on one rank, for one length of step.

    Attributes:
        joints: those whose upwind terms are explicit.
        penalties: those terms, from face values to penalties.
        implicit: the upwind terms of the walls and of the other joints, likewise.
        unit: the penalties by which ρ is measured, which are those on the faces of the joints.
        by_weight, by_rate: the derivatives of the new κ by κ and by ρ, laid out as `Jumps`.
        layer_share: the part of their damping that the layers keep.
        wide, lines: what they keep, from a state to du/dt.
        joined, layered: whether any rank has such joints, and such layers.
        spanning: whether the `implicit` terms join any two ranks.
    """

    dt: float
    joints: Sequence[Joint]
    penalties: Sparse
    implicit: Sparse
    unit: Mask
    by_weight: Array
    by_rate: Array
    layer_share: float
    wide: Sparse
    lines: Sequence[Roughening]
    joined: bool
    layered: bool
    spanning: bool


@remembered_last
def explicit_terms(operator: Operator, dt: float) -> Explicit:
    coupling, flows, own = operator.coupling, flows_of(operator), operator.halo.own
    # Multirate needs a K that joins no two ranks.
    joints = [each for each in coupling.joints if operator.inertia.parts or _is_explicit(each)]
    for bond in operator.laws.bonds if operator.inertia.parts else ():
        if len({operator.owners[side.subdomain] for side in bond.sides}) > 1:
            raise refusal(bond.label, "joins two ranks in a system with multirate")
    bonds = [each for each in coupling.bonds if operator.dimension == 3 and _only_upwinds(each)]
    chosen: set[Joint | Bond] = {*joints, *bonds}
    implicit = sparse.coo_array(
        summed(operator, lambda piece: _taking(_without(piece, chosen), flows))
    )

    jumps, needed = Jumps(coupling, [each.sides for each in joints]), chosen or coupling.surfaces
    in_space = any(operator.ranks.gather("the surfaces", bool(coupling.surfaces)))
    response = (
        summed(operator, response_of) if needed or in_space else sparse.csr_array((len(flows), own))
    )
    matrix, sums, weights = jumps.matrix(), jumps.sums(), _weights(jumps)
    unit = np.bincount(matrix.indices, minlength=own)[:own] > 0
    rates = -(sums @ _shared(operator, response @ unit))
    shares = 1 / (1 + dt / 2 * weights * rates.clip(0))
    if in_space:
        penalties = _of_surfaces(operator, response, dt)
    else:
        form = sparse.csr_array(matrix.T @ (sparse.diags_array(shares * weights) @ matrix))
        inverse = sparse.diags_array(coupling.inverse_weights[:own])
        penalties = inverse @ form[exchange(coupling)[:own]]
    if bonds:
        alone = attrs.evolve(coupling, joints=[], walls=[], bonds=bonds)
        penalties = penalties + _taking(alone.matrix()[:own], flows)

    release(operator)
    wide, lines = operator.damping.wide, operator.damping.lines
    bounds = (
        _bound(operator, penalties, response),
        max(_row_sums(wide), gershgorin(lines)),
    )
    of_joints, of_layers = dt / 2 * np.max(operator.ranks.gather("the explicit terms", bounds), 0)
    room = max(_LAYERS, 0.9 * _ALL - of_joints)
    if of_layers > room:  # Gershgorin's bound may be three times too large, as on triangles.
        of_layers = min(of_layers, dt / 2 * _layers_rate(operator))
    layer_share = _fitting(of_layers, room)
    share = _fitting(of_joints, _ALL - layer_share * of_layers)
    spanning = bool((implicit.col >= own).any())
    return Explicit(
        *(dt, joints, within(share * penalties, None), implicit, unit),
        by_weight=share * shares**2,
        by_rate=-share * dt / 2 * (shares * weights) ** 2 * (rates > 0),
        layer_share=layer_share,
        wide=layer_share * wide,
        lines=[each.scaled(layer_share) for each in lines],
        joined=bool(of_joints),
        layered=bool(of_layers),
        spanning=any(operator.ranks.gather("the implicit terms", spanning)),
    )


@remembered
def _layers_rate(operator: Operator) -> float:
    """A little more than the largest eigenvalue of the layers' damping."""
    term, start = operator.damping.opened, noise(operator)
    normalise(start, inner := attrs.evolve(operator, inertia=Inertia()).inner)
    return 1.05 * top_eigenvalue(islice(lanczos(lambda u: -term(u), inner, start), 24))


def _row_sums(matrix: Sparse) -> float:
    """The largest sum of the sizes in a row."""
    entries = sparse.coo_array(matrix)
    return np.bincount(entries.row, abs(entries.data)).max(initial=0)


def _of_surfaces(operator: Operator, response: Sparse, dt: float) -> Sparse:
    """Their upwind terms, with each κ eased by the largest ρ on its joint."""
    coupling, own = operator.coupling, operator.halo.own
    unit = 1.0 * on_surfaces(coupling)[:own]
    rates = -dt / 2 * _shared(operator, response @ unit)
    return summed(operator, lambda piece: upwinding(piece.coupling, rates, piece.face_span)[:own])


def _without(operator: Operator, chosen: Collection[Joint | Bond]) -> Sparse:
    """Its penalties, without those of the surfaces and of some other closures."""
    coupling = operator.coupling
    if not chosen and not coupling.surfaces:
        return operator.penalties
    joints = [each for each in coupling.joints if each not in chosen]
    bonds = [each for each in coupling.bonds if each not in chosen]
    return operator.matrix_of(attrs.evolve(coupling, joints=joints, bonds=bonds, surfaces=()))


def _is_explicit(joint: Joint) -> bool:
    """Whether the glue's points read several nodes, so that they chain all of them together."""
    return any(side.matrix.nnz > side.matrix.shape[0] for side in joint.sides)


def _only_upwinds(bond: Bond) -> bool:
    """Whether it is on such a joint and has no resistance, so that its loss is numerical."""
    joint = bond.closure
    assert joint.law
    lossless = bool(np.isin(joint.law.values[0], (0, np.inf)).all())
    return lossless and isinstance(joint, Joint) and _is_explicit(joint)


def _taking(penalties: Sparse, flows: Mask) -> Sparse:
    """The terms that take energy: from the efforts to the flows, and back."""
    return within(penalties, ~flows, flows) + within(penalties, flows, ~flows)


def _weights(jumps: Jumps) -> Array:
    """κ for each jump: the flux takes the power Σ κ·jump²."""
    found = [np.empty((2, 0))]
    for sides, (ports, _) in zip(jumps.meetings, jumps.shapes, strict=True):
        near, far = (_pad(side.impedance, ports) for side in sides)
        flux = interface_flux(near, far, jumps.coupling.upwind)[0]
        found.append(np.reshape([flux[1, 0], flux[0, 1]], (2, -1)))
    return np.hstack(found).ravel()


def _bound(operator: Operator, penalties: Sparse, response: Sparse) -> float:
    """The largest of all ranks' is at least ‖P‖.

    P has the eigenvalues of penalties·response. Gershgorin's bound on those holds in any positive
    weights, and a few products find weights in which it is close.
    """
    penalties, response, weights = abs(penalties), abs(response), np.ones(operator.halo.own)
    for _ in range(_TIGHTENINGS):
        weights, before = penalties @ _shared(operator, response @ weights), weights
    return float((weights[before > 0] / before[before > 0]).max(initial=0))


def _shared(operator: Operator, values: Array) -> Array:
    """The same face values, with those of the other ranks filled in."""
    for task in operator.halo.swap.at_once(values):
        task(0)
    return values


def _fitting(strength: float, room: float) -> float:
    """The factor that fits a strength into its room. No physics sets these terms, so any will do.

    It changes in steps, so that it has no derivative by the material for a gradient to follow.
    """
    return 2.0 ** (np.floor(4 * np.log2(room / strength)) / 4) if strength > room else 1.0
