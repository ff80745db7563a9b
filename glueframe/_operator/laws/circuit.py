"""A law's equations at each of some points, in units of the media's impedance and of a time T.

The media give the mean ē of their efforts and the sum f of their flows. Branch k has the flow j_k,
and the effort σ_k on its spring. With j = Σ j_k, and z for the upwinding,

    e* = ē + z·(f − j),      m_k·j_k′ = e* − R_k·j_k − σ_k,      C_k·σ_k′ = j_k.

Each j_k and σ_k is an *element*, whose mass or compliance is its *size*. No rate may exceed 1/T:

- A stiff spring on its own, or a light mass on a wall, becomes a *load*, which is exact.
- A stiff spring in a branch gives most of its compliance to such a load.
- Any other element that is too quick is slowed, as `states` tells.
"""

import numpy as np

from glueframe._core.contract.arrays import Array, Mask
from glueframe._operator.laws.states import FAINT, Circuit, with_states

#: Sizes are kept within this and its inverse.
_TINY = 1e-12
#: A spring is stiff below this compliance. One that is below the second may be a load beside those.
_STIFF, _LOADABLE = 8.0, 1e3
#: Up to this compliance a load is upwinded as a weld is, which is wrong by as much.
_WELDED = 1e-5
#: A load leaves a wall with no upwinding, which costs step. A size below this is not worth that.
_SLIGHT = 0.05
#: The size of a face's own outermost node, at the least.
_NODE = 0.5


def circuit(values: Array, ports: int, upwind: float, *, wall: bool, loadable: bool) -> Circuit:
    """From resistance, mass and stiffness, shaped (3, points, branches), for each port in turn."""
    least = np.inf if not loadable else _SLIGHT if wall and upwind else FAINT
    (resistance, mass, stiffness), direct, spring, split = _unloaded(
        _merged(values), ports, upwind, least
    )
    lossless = ~((resistance > 0) & (stiffness < 1 / _TINY)).any(axis=1)

    # A branch that is alone may take the whole flow f, and then its mass is a load.
    acting = stiffness < 1 / _TINY
    r, m, k = ((each * acting).sum(axis=1) for each in (resistance, mass, stiffness))
    alone = ~direct & (acting.sum(axis=1) == 1) & (r <= 1 + m) & (2 * k <= _NODE + m)
    light = wall & (m > least) & (m < _STIFF * (1 + r))
    driven = alone & (light | (lossless & (not upwind) & (m == 0)))

    z = np.where(lossless & (m == 0) & (upwind > 0), 1 / (upwind or 1), 1.0)
    z = np.where(direct, upwind / (1 + (spring / _WELDED) ** 2), z * ~driven)
    taking = acting & driven[:, None]
    sizes = np.hstack([mass * ~taking, 1 / stiffness]).clip(_TINY, 1 / _TINY)
    found = with_states(_equations(resistance, z, taking), sizes, resistance, z)
    return found._replace(loads=np.column_stack([spring, m * driven]), slowed=found.slowed | split)


def _unloaded(
    values: Array, ports: int, upwind: float, least: float
) -> tuple[Array, Mask, Array, Mask]:
    """The branches without the spring that is a load; where ē is then not upwinded as for a state;
    that load's compliance; and where a branch has given up a part of its own to it.

    A quick branch (R, m, C) keeps (k²R, k²m, C/k), with a k that makes it slow. Beside the load
    C − C/k, the first term in which it differs from the whole is (k − 1)·R²C³s³.
    """
    resistance, mass, stiffness = values[..., 1:]
    acting, size = stiffness < 1 / _TINY, np.maximum(resistance, mass).clip(_TINY)
    k = ((stiffness + np.sqrt(stiffness**2 + 4 * size / _NODE)) / (2 * size)).clip(1)
    quick = stiffness > np.maximum(1 + resistance, mass)
    error = (k - 1) * size**2 / stiffness**3
    splits = (
        acting & (k > 1) & (stiffness > 1 / _STIFF) & (error < np.where(quick, 1 / stiffness, 0.1))
    )
    k = np.where(splits, k, 1)
    kept = np.array([k**2 * resistance, k**2 * mass, k * stiffness]).clip(max=1 / _TINY)
    kept[2, kept.max(axis=0) >= 1 / _TINY] = 1 / _TINY
    spring = 1 / values[2, :, 0] + ((1 - 1 / k) / stiffness).sum(axis=1)

    # Without upwinding, the other branches meet only the load and the face's own node.
    slow = ~acting | splits | (stiffness + 1 / (_NODE + spring[:, None]) <= size)
    sprung = slow.all(axis=1) & (spring > least) & (spring < _LOADABLE)
    # A port keeps to one way where it can, as a load spreads a little along a nonconforming face.
    stiff = (sprung & (spring < _STIFF)).reshape(ports, -1).any(axis=1)
    sprung &= stiff.repeat(len(spring) // ports) | (not upwind)
    idle = ~acting | (slow & (resistance == 0) & (not upwind))
    direct = sprung | ((spring <= FAINT) & (idle | splits).all(axis=1))
    values = values.copy()
    values[:, direct, 1:], values[2, direct, 0] = kept[:, direct], 1 / _TINY
    return values, direct, spring * sprung, sprung & splits.any(axis=1)


def _merged(values: Array) -> Array:
    """With all that are springs alone in a first branch. A shut one becomes a rigid spring."""
    shut = (values >= 1 / _TINY).any(axis=0)
    resistance, mass, stiffness = np.where(shut, np.reshape([0, 0, 1 / _TINY], (3, 1, 1)), values)
    bare = (resistance <= _TINY) & (mass <= _TINY)
    compliance = ((bare & ~shut) / stiffness.clip(_TINY)).sum(axis=1)
    first = np.outer([0, 0, 1], 1 / compliance.clip(_TINY))[..., None]
    rest = np.array([resistance, mass, np.where(bare, 1 / _TINY, stiffness.clip(_TINY))])
    return np.concatenate([first, rest[..., ~bare.all(axis=0)]], axis=-1)


def _equations(resistance: Array, z: Array, taking: Mask) -> Array:
    """From (ē, f, j_k, σ_k) to (e*, j, m_k·j_k′, C_k·σ_k′), shaped (points, 2 + elements, same).

    For a branch that is `taking` the flow, the equation of its mass says that f − j_k is 0.
    """
    count = resistance.shape[1]
    mean, flow, flows, springs = np.split(np.eye(2 + 2 * count), [1, 2, 2 + count])
    total, borne = flows.sum(axis=0, keepdims=True), resistance[..., None] * flows + springs
    taking = taking[..., None]
    effort = np.where(
        taking.any(axis=1, keepdims=True),
        (borne * taking).sum(axis=1, keepdims=True),
        mean + z[:, None, None] * (flow - total),
    )
    rows = effort, total, np.where(taking, flow - flows, effort - borne), flows
    return np.hstack([np.broadcast_to(each, (len(z), *each.shape[-2:])) for each in rows])
