"""A law's equations at each of some points, in units of the media's impedance and of a time T.

The media give the mean ē of their efforts and the sum f of their flows. Branch k has the flow j_k,
and the effort σ_k on its spring. With j = Σ j_k, and z for the upwinding,

    e* = ē + z·(f − j),      m_k·j_k′ = e* − R_k·j_k − σ_k,      C_k·σ_k′ = j_k.

Each j_k and σ_k is an *element*, whose mass or compliance is its *size*. No rate may exceed 1/T:

- A stiff spring on its own, or a light mass on a wall, becomes a *load*, which is exact.
- A stiff spring in a branch gives most of its compliance to such a load.
- Any other element that is too quick gets its s replaced by s/(1 + s²), by a second state. That is
  passive too, and changes the element, which is small, by the share (ωT)².
"""

from typing import NamedTuple

import numpy as np

from glueframe._core.contract.arrays import Array, Mask

#: Sizes are kept within this and its inverse.
_TINY = 1e-12
#: An element that matters less than this has no state.
_FAINT = 1e-8
#: A spring is stiff below this compliance. One that is below the second may be a load beside those.
_STIFF, _LOADABLE = 8.0, 1e3
#: Up to this compliance a load is upwinded as a weld is, which is wrong by as much.
_WELDED = 1e-5
#: A load leaves a wall with no upwinding, which costs step. A size below this is not worth that.
_SLIGHT = 0.05
#: The size of a face's own outermost node, at the least.
_NODE = 0.5


class Circuit(NamedTuple):
    """Its inputs are ē, f and the states. Each state holds the energy ½·state².

    Attributes:
        outputs: (points, inputs, inputs), which gives e*, j and the rates of the states.
        losses: (points, terms, inputs). The squares of these terms sum to the power that is lost.
        live: (points, states), those that exist.
        flowing: (points, states), those that are flows. The others are efforts.
        start: (points, states), the states when a spring on its own bears a unit effort.
        loads: (points, 2), the compliance that is added to the effort, and the mass to the flow.
        slowed: (points,), where the law is not followed exactly.
    """

    outputs: Array
    losses: Array
    live: Mask
    flowing: Mask
    start: Array
    loads: Array
    slowed: Mask


def circuit(values: Array, ports: int, upwind: float, *, wall: bool, loadable: bool) -> Circuit:
    """From resistance, mass and stiffness, shaped (3, points, branches), for each port in turn."""
    least = np.inf if not loadable else _SLIGHT if wall and upwind else _FAINT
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
    found = _states(_equations(resistance, z, taking), sizes, resistance, z)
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
    direct = sprung | ((spring <= _FAINT) & (idle | splits).all(axis=1))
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


def _states(equations: Array, sizes: Array, resistance: Array, z: Array) -> Circuit:
    """With no loads. An element x of size E, with E·x′ = y, has the state √E·x.

    One that is quick has √E·p and y/√E, where E·p′ = y and y′ = E·(x − p).
    """
    points, count = sizes.shape
    quick = _quick(equations, sizes)
    variables, results = _solved(equations, quick)
    weights = np.where(quick, sizes, 1 / sizes)
    live = weights > _FAINT
    scales = np.hstack([np.ones((points, 2)), np.sqrt(weights) * live])

    # The first states are the inputs x or y. The second ones are the p of the quick elements.
    outputs = np.zeros((points, *[2 + 2 * count] * 2))
    outputs[:, : 2 + count, : 2 + count] = scales[:, :, None] * results * scales[:, None]
    first = 2 + np.arange(count)
    outputs[:, first + count, first] = slowed = quick & live
    outputs[:, first, first + count] = -1.0 * slowed

    flows = variables[:, 2 : 2 + count // 2]
    slack = variables[:, 1:2] - flows.sum(axis=1, keepdims=True)
    terms = np.sqrt(np.column_stack([z, resistance]))[..., None] * np.hstack([slack, flows])
    losses = np.pad(terms * scales[:, None], ((0, 0), (0, 0), (0, count)))
    start = np.zeros((points, 2 * count))
    start[:, count // 2] = np.sqrt(sizes[:, count // 2]) * (live & ~quick)[:, count // 2]
    is_flow = np.arange(count) < count // 2
    flowing = np.hstack([is_flow != quick, np.broadcast_to(is_flow, quick.shape)])
    live, loads = np.hstack([live, slowed]), np.zeros((points, 2))
    return Circuit(outputs, losses, live, flowing, start, loads, np.any(slowed, axis=1))


def _solved(equations: Array, quick: Mask) -> tuple[Array, Array]:
    """The variables and the results, if the y of each quick element is given in place of its x."""
    exchanged = np.pad(quick, ((0, 0), (2, 0)))[..., None]
    variables = np.linalg.inv(np.where(exchanged, equations, np.eye(equations.shape[1])))
    return variables, np.where(exchanged, variables, equations @ variables)


def _quick(equations: Array, sizes: Array) -> Mask:
    """The elements to exchange, one or two at a time, until none or no two have a rate above 1.

    Each exchange raises the determinant of the rates among the quick ones, so it comes to an end.
    """
    quick, count = np.zeros(sizes.shape, bool), sizes.shape[1]
    left = np.arange(len(sizes))
    while len(left):
        roots = np.where(quick, sizes, 1 / sizes)[left] ** 0.5
        results = _solved(equations[left], quick[left])[1][:, 2:, 2:]
        rates = roots[:, :, None] * results * roots[:, None]
        own = np.einsum("nii->ni", rates)
        pairs = own[:, :, None] * own[:, None] - rates * rates.mT
        gains = np.abs(np.where(np.eye(count), rates, pairs)).reshape(len(left), -1)
        worth = gains.max(axis=1) > 1.001
        i, k = np.divmod(gains[worth].argmax(axis=1), count)
        left = left[worth]
        quick[left, i] ^= True
        quick[left, k] ^= i != k
    return quick
