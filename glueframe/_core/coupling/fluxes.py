"""The flux between two ports that face each other, and the flux at a wall."""

import numpy as np

from glueframe._core.contract.arrays import Array


def interface_flux(near: Array, far: Array, upwind: float) -> tuple[Array, Array]:
    """(e*, f*) on the near side, as matrices on its own (e, f) and on the far side's.

    The arguments are the two impedances, and each result is shaped (2, 2, *near.shape). Each side
    counts its flow outwards. A port with no impedance on either side carries no power.
    """
    total = _total(near, far)
    stiffness, compliance = upwind * near * far / total, upwind / total
    share = np.where(near + far > 0, far / total, 0.5)
    own = np.array([[share, stiffness], [compliance, 1 - share]])
    other = np.array([[near / total, stiffness], [-compliance, -far / total]])
    return own, other


def interface_dissipation(near: Array, far: Array, impedances: Array, upwind: float) -> Array:
    """The power that the flux takes from two sides' (e, f): upwind times their jumps, squared."""
    effort_jump, flow_jump = near[0] - far[0], near[1] + far[1]
    return upwind * (impedances.prod(axis=0) * flow_jump**2 + effort_jump**2) / _total(*impedances)


def wall_flux(reflection: Array, impedance: Array, upwind: float) -> Array:
    """(e*, f*) as a matrix [[θ, s], [c, 1 − θ]] on (e, f), which takes the power ce² + sf².

    It is the upwind flux, of which a wall that reflects everything needs only the part `upwind`.
    A port with no impedance carries no power, whatever the reflection.
    """
    live = impedance > 0
    theta = np.where(live, (1 + reflection) / 2, 0.5)
    share = live * np.where(np.abs(reflection) == 1, upwind, 1)
    compliance = share * (1 - theta) / np.where(live, impedance, 1)
    return np.array([[theta, share * theta * impedance], [compliance, 1 - theta]])


def _total(near: Array, far: Array) -> Array:
    return np.where(near + far > 0, near + far, np.inf)
