"""The flux between two ports that face each other."""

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


def _total(near: Array, far: Array) -> Array:
    return np.where(near + far > 0, near + far, np.inf)
