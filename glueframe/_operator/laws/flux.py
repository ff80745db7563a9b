"""The flux of a joint or a wall that has a law, from its circuit at each port and point.

With θ a side's share of the mean effort ē, and α the upwinding, the side is given the circuit's e*,
and f* = f − θ·(Σ f − j) ± α·(e_near − e_far)/(Z_near + Z_far). With j = 0 that is the weld's flux.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._core.coupling.glue import Joint, Side, Wall
from glueframe._core.coupling.penalties import _pad
from glueframe._operator.laws.circuit import circuit
from glueframe._operator.laws.states import Circuit


class Realised(NamedTuple):
    """As a `Bond` has it, on the values of the sides and then of its own states.

    Attributes:
        odd: (states,), those that are read as flows.
        points: (states,), the glue's point of each.
        loads: for each side, (2, ports, points): the mass that is added to its effort and its flow.
        slowed: whether the law was too quick anywhere to be followed exactly.
    """

    flux: Sparse
    losses: Sparse
    start: Sparse
    odd: Mask
    points: Indices
    loads: Sequence[Array]
    slowed: bool


def realised(closure: Joint | Wall, upwind: float, time: float, loadable: bool) -> Realised:
    """With no rate much above 1/`time`. Each array has a row for each port at each point."""
    assert closure.law
    sides, (_, count, ports, points) = closure.sides, closure.law.values.shape
    impedances = np.array([_pad(side.impedance, ports).ravel() for side in sides])
    if closure.exchanged:
        impedances = 1 / np.where(impedances > 0, impedances, np.inf)
    total = np.where(impedances.any(axis=0), impedances.sum(axis=0), np.inf)
    shares = impedances[::-1] / total + np.isinf(total) / len(sides)
    unit = impedances[0] * shares[0]

    # Where one side has no impedance, as a fluid has none in shear, the law has nothing to hold.
    values = np.where(unit > 0, closure.law.values.reshape(3, count, len(unit)), np.inf)
    dead, unit = unit == 0, np.where(unit > 0, unit, 1)
    values = (values / unit * np.array([1, 1 / time, time])[:, None, None]).mT
    found = circuit(values, ports, upwind, wall=len(sides) == 1, loadable=loadable)

    flux, losses = _local(found, shares, np.sqrt(upwind / total), unit, dead, time)

    odd = (found.flowing != closure.exchanged)[found.live]
    reading, driving, signs, size = _places(sides, ports, found.live, odd, closure.exchanged)
    terms = np.arange(losses[..., 0].size).reshape(losses.shape[:2])
    start = (found.start * np.sqrt(time / unit)[:, None])[..., None]
    numbers = np.where(found.live, found.live.cumsum().reshape(found.live.shape) - 1, -1)
    loads = (found.loads * time * np.column_stack([1 / unit, unit])).T
    loads = loads[::-1] if closure.exchanged else loads
    return Realised(
        _scattered(signs[:, None] * flux * signs, driving, reading, (size, size)),
        _scattered(losses * signs, terms, reading, (terms.size, size)),
        _scattered(start, numbers, reading[:, :1], (len(odd), 2 * sides[0].impedance.size)),
        odd,
        np.nonzero(found.live)[0] % points,
        [(share * loads).reshape(2, ports, points) for share in shares],
        bool(found.slowed.any()),
    )


def _local(
    found: Circuit, shares: Array, weight: Array, unit: Array, dead: Mask, time: float
) -> tuple[Array, Array]:
    """The flux and the losses as rows on each side's effort and flow, and then on the states.

    `weight` is the root of the upwinding on the efforts' jump, and `unit` the circuit's impedance.
    """
    count, root, weight = found.live.shape[1], np.sqrt(unit)[:, None], weight[:, None]
    local = np.eye(2 * len(shares) + count)
    efforts, flows, states = local[:-count:2], local[1:-count:2], local[-count:]
    inputs = np.empty((len(unit), 2 + count, len(local)))
    inputs[:, 0] = shares.T @ efforts / root
    inputs[:, 1] = flows.sum(axis=0) * root * ~dead[:, None]
    inputs[:, 2:] = states / time**0.5
    outputs, jump = found.outputs @ inputs, weight * (efforts[0] - efforts[-1])
    effort, slack = outputs[:, 0] * root, flows.sum(axis=0) - outputs[:, 1] / root
    rows = []
    for k, share in enumerate(shares[..., None]):
        rows += [effort, flows[k] - share * slack + (-1) ** k * weight * jump]
    flux = np.hstack([np.stack(rows, axis=1), -outputs[:, 2:] / time**0.5])
    return flux, np.hstack([found.losses @ inputs, jump[:, None]])


def _places(
    sides: Sequence[Side], ports: int, live: Mask, odd: Mask, exchanged: bool
) -> tuple[Indices, Indices, Array, int]:
    """Where each local value is read and its flux is written, or −1; its sign; and their number.

    The circuit's effort is a traction. Where that is the flow of `exchanged` ports, the far side
    has it with the other sign. A state is driven by the opposite of what it is read as.
    """
    columns, signs, start = [], [], 0
    for k, side in enumerate(sides):
        own = 1 + start + np.arange(2.0 * side.impedance.size).reshape(2, *side.impedance.shape)
        columns += [*_pad(own, ports).reshape(2, -1)[:: -1 if exchanged else 1] - 1]
        signs += [-1 if exchanged and k else 1] * 2
        start += own.size
    places = np.full((2, *live.shape), -1)
    places[:, live] = start + np.arange(len(odd)) + len(odd) * np.array([odd, ~odd])
    reading, driving = (np.column_stack([*columns, each]).astype(np.intp) for each in places)
    return reading, driving, np.append(signs, np.ones(live.shape[1])), start + 2 * len(odd)


def _scattered(blocks: Array, rows: Indices, columns: Indices, shape: tuple[int, int]) -> Sparse:
    n, i, k = np.nonzero((blocks != 0) & (rows[:, :, None] >= 0) & (columns[:, None] >= 0))
    return sparse.csr_array((blocks[n, i, k], (rows[n, i], columns[n, k])), shape)
