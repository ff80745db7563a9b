"""Terms without a derivative, du/dt = … + L u, under which a constant is not steady.

A physics gives one as its loss. A method may also have one of its own, such as a drag or a
rotation, which the kit measures and allows for.
"""

from typing import Any

import attrs
import numpy as np

from glueframe._core.checks.probes import Probes
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.capabilities import Dissipative, Local, offers
from glueframe._physics.members import loss_at
from glueframe.testing._cases import Specimen

#: Leaves room for the digits that map coordinates take.
EXACT = 1e-8


def plain(specimen: Specimen) -> Specimen:
    """On a straight and even grid, and with a uniform material."""
    return attrs.evolve(specimen.straight, medium=specimen.medium.mean)


def lossy(specimen: Specimen) -> bool:
    return loss_at(specimen.medium.build(), *specimen.centre[:, None]) is not None


def own_term(specimen: Specimen) -> Array:
    """The method's own L, shaped (fields, fields), from what `volume` does to each constant field.

    One that takes energy counts only if the subdomain declares it, as it may else be a slip.
    """
    specimen = plain(specimen)
    probes = Probes(specimen.name, specimen.shared())
    scales = np.array(list(probes.scales.values()))
    if lossy(specimen):
        return np.zeros((len(scales),) * 2)
    states = [
        probes.subdomain.sample(lambda x, *_, f=field, s=scale: {f: np.full(np.shape(x), s)})
        for field, scale in probes.scales.items()
    ]
    rates = [probes.volume(u, specimen.upwind) for u in states]
    gram, power = ([[probes.inner(u, v) for v in each] for u in states] for each in (states, rates))
    floor, term = 1e-3 * EXACT * frequency(probes, specimen.upwind), np.linalg.solve(gram, power)
    term[np.abs(term) < floor] = 0
    if np.abs(power + np.transpose(power)).max() > floor and not all(
        _declared(probes.subdomain, probes, *pair, specimen.upwind, floor)
        for pair in zip(states, rates, strict=True)
    ):
        term[:] = 0
    return scales[:, None] * term / scales


def applied(term: Array, owners: np.ndarray, u: Array) -> Array:
    """L u, where `owners` gives each unknown's field. Fields that L couples are laid out alike."""
    rate = np.zeros_like(u)
    for f, g in zip(*np.nonzero(term), strict=True):
        rate[owners == f] += term[f, g] * u[owners == g]
    return rate


def frequency(probes: Probes, upwind: float) -> float:
    """The size of `volume` on noise, against which a residual is measured."""
    rough = probes.state(0)
    return max(probes.norm(probes.volume(rough, upwind)) / probes.norm(rough), 1e-300)


def _declared(
    subdomain: Any, probes: Probes, u: Array, rate: Array, upwind: float, floor: float
) -> bool:
    if offers(subdomain, Local) and (matrix := subdomain.local_matrix()) is not None:
        return probes.norm(matrix @ u - rate) < floor
    stated = subdomain.dissipation(u, upwind) if offers(subdomain, Dissipative) else 0.0
    return abs(stated + probes.inner(u, rate)) < floor
