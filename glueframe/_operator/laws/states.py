"""The states of a circuit's elements, none of which has a rate above 1.

An element that is too quick gets its s replaced by s/(1 + s²), by a second state. That is passive
too, and it changes the element, which is small, by the share ω².
"""

from typing import NamedTuple

import numpy as np

from glueframe._core.contract.arrays import Array, Mask

#: An element that matters less than this has no state.
FAINT = 1e-8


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


def with_states(equations: Array, sizes: Array, resistance: Array, z: Array) -> Circuit:
    """The circuit of these equations, with no loads.

    An element x of size E, with E·x′ = y, has the state √E·x. One that is quick has √E·p and
    y/√E, where E·p′ = y and y′ = E·(x − p).
    """
    points, count = sizes.shape
    quick = _quick(equations, sizes)
    variables, results = _solved(equations, quick)
    weights = np.where(quick, sizes, 1 / sizes)
    live = weights > FAINT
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
