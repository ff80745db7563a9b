"""What every discretization takes for granted of a physics, and the core of a glue space."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.checks.glue import check_glue
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Physics, Ports
from glueframe._core.contract.projection import GlueSpace
from glueframe._core.coupling.laws import Imposed, Law
from glueframe._core.errors import CompatibilityError, place
from glueframe._physics.members import as_physics, loss_at
from glueframe._physics.ports import paired, symbols
from glueframe._physics.speeds import lossless
from glueframe.testing._cases import DrawnMedium
from glueframe.testing._waves import ports_at

_POINTS = 12


def physics_contract(medium: DrawnMedium) -> list[Check]:
    """Its members fit together, and its ports carry the power and have the waves' impedances."""
    name = medium.name
    shape = 2, len(medium.build().coupling), _POINTS
    points, normals = np.random.default_rng(0).uniform(-np.pi, np.pi, shape)
    physics, normals = as_physics(medium.build(), points, name), normals / np.hypot.reduce(normals)

    def require(good: ArrayLike, rule: str) -> None:
        if not np.all(good):
            raise CompatibilityError(f"{name}: {rule}")

    for member, terms in (("M⁻¹", physics.material), ("the loss", partial(loss_at, physics))):
        here, there = (getattr(terms(*at), "patterns", []) for at in (points, points[::-1, :1]))
        same = np.array_equal(here, there)
        require(same, f"the patterns of {member} must be the same at every call")
    ports = ports_at(physics, points, normals)
    elsewhere = ports_at(physics, points[::-1], normals)
    require(
        np.allclose([ports.effort, ports.flow], [elsewhere.effort, elsewhere.flow], 1e-13, 0),
        "effort and flow must depend on the normal alone",
    )

    power = np.einsum("pfn,pgn->nfg", ports.effort, ports.flow)
    flux = np.tensordot(normals.T, symbols(physics), axes=1)
    misses = np.abs(power + power.mT - flux).max(axis=(1, 2)) / np.abs(flux).max()
    carried = Check(name, "the power of the ports", misses.max(), 1e-12)._require(
        lambda: f"Σ e f must equal bᵀ(n·B)a; see the normal {place(normals[:, misses.argmax()])}"
    )
    opposite = ports_at(physics, points, -normals)
    miss = np.abs(_passed(ports, 1) - _passed(opposite, -1)).max()
    facing = Check(name, "the ports of two sides", miss / np.abs(ports.flow).max(), 1e-12)._require(
        lambda: "turning the normal round must keep each effort and negate each flow"
    )
    return [carried, facing, _impedances(name, physics, points, normals)]


def _passed(ports: Ports, way: int) -> Array:
    """Effort, and flow along `way` times the normal. A tangential pair is taken along the axes."""
    both = np.array([ports.effort, way * ports.flow])
    if ports.directions is None:
        return both
    scalars = both[:, ~ports.directions.any(axis=(1, 2))]
    return np.hstack([scalars, way * np.einsum("cpfn,pin->cifn", both, ports.directions)])


def _impedances(name: str, physics: Physics, points: Array, normals: Array) -> Check:
    """The waves that leave have e = Z f, with Z F Z = E = e M⁻¹ eᵀ and F = f M⁻¹ fᵀ.

    Where ports are coupled, Z is a full matrix, and any number between the bounds that E and F set
    on its diagonal will do. With attenuation, so will one between the given and unrelaxed speeds.
    """
    bounds = []
    for each in (physics, as_physics(lossless(physics))):
        ports, inverse = ports_at(each, points, normals), each.material(*points).inverse_mass
        stiffness, mobility = (
            np.einsum("pf...,fg...,qg...->...pq", rows, inverse, rows)
            for rows in (ports.effort, ports.flow)
        )
        e, f = (
            paired(np.einsum("npp->pn", m).copy(), ports.directions) for m in (stiffness, mobility)
        )
        # A port whose effort or flow is zero carries no power, so its impedance is free.
        live = (e > 0) & (f > 0)
        head_on = np.sqrt(np.where(live, e, 1) / np.where(live, f, 1))
        bounds += [head_on / _coupledness(stiffness), head_on * _coupledness(mobility)]
    given = ports_at(physics, points, normals).impedance
    nearest = np.clip(given, np.min(bounds, axis=0), np.max(bounds, axis=0))
    echoes = live * np.abs(given - nearest) / (given + nearest)
    port, k = np.unravel_index(echoes.argmax(), echoes.shape)
    return Check(name, "the impedance of its waves", echoes.max(), 1e-3)._require(
        lambda: (
            f"port {port} has impedance {given[port, k]:.6g}, but a wave along the normal "
            f"{place(normals[:, k])} has effort/flow = {head_on[port, k]:.6g}, so gf.Absorbing() "
            "would reflect; give that ratio, or leave `ports` out and they are derived"
        )
    )


def _coupledness(matrices: Array) -> Array:
    """√(A_pp·(A⁻¹)_pp), shaped (ports, points): 1 for a port that is coupled to no other."""
    roots = np.sqrt(np.einsum("npp->np", matrices))
    roots = np.where(roots > 0, roots, 1)
    balanced = matrices / roots[:, :, None] / roots[:, None] + 1e-12 * np.eye(roots.shape[1])
    return np.sqrt(np.einsum("npp->pn", np.linalg.inv(balanced)))


def glue_contract(glue: GlueSpace) -> list[Check]:
    """It holds the polynomials of faces with up to a dozen modes."""
    return [check_glue(glue, modes) for modes in range(1, 13)]


def law_contract(law: Law, dimension: int = 2) -> list[Check]:
    """Both across and along a face it is passive, and is a function of the place alone."""
    name, points = type(law).__name__, np.random.default_rng(0).random((dimension, 200))
    forth, back = (
        Imposed.of(law, "on the unit square", each, dimension, False).values
        for each in (points, points[:, ::-1])
    )
    if forth.shape != back.shape or not np.allclose(forth, back[..., ::-1], 1e-12, 0):
        raise CompatibilityError(
            f"{name}: its branches must be the same at every call, and each value must depend on "
            "its own point alone, as the coupler chooses the points and their order"
        )
    return [Check(name, "passive branches, across the face and along it", 0, 0)]
