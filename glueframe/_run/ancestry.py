"""A bound on the step of a system that `with_materials` made, from the limit of the one built.

Measuring a limit costs a hundred steps or more, which an inversion would pay for every model. But
no wave gains more speed than the material allows, so a step that leaves that much room is stable.
"""

import math
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import DTypeLike

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Loss, Material
from glueframe._operator.operator import Operator
from glueframe._operator.remembered import remembered
from glueframe._physics.members import loss_at
from glueframe._steppers.choice import AnyStepper, limit_of, name_of
from glueframe._steppers.leapfrog import Leapfrog
from glueframe._steppers.limit import StepLimit
from glueframe._steppers.runge_kutta import RungeKutta

#: At some sites: the size of the first group of fields, M⁻¹ and the loss.
_Sample: TypeAlias = tuple[int, Material, Loss | None]


def limit_for(
    operator: Operator, stepper: AnyStepper, threads: int, dtype: DTypeLike, dt: float | None = None
) -> StepLimit:
    """The measured limit; or a lower one that comes cheaply, if that allows `dt`."""
    if (ancestor := operator.built) and dt and type(stepper) in (RungeKutta, Leapfrog):
        gain = _gain(operator, old=ancestor)
        if (
            gain < math.inf
            and dt * gain <= (known := limit_of(ancestor, stepper, threads, dtype)).limit
        ):
            return attrs.evolve(known, limit=known.limit / gain, safe=known.safe / gain)
    measured(operator)[name_of(stepper)] = limit = limit_of(operator, stepper, threads, dtype)
    return limit


@remembered
def measured(operator: Operator) -> dict[str, StepLimit]:
    """The limits that have been found so far, by the names of their steppers."""
    return {}


@remembered
def _gain(new: Operator, *, old: Operator) -> float:
    """The factor by which the fastest rate may have grown. It is infinite if that is not known."""
    gain = 1.0
    with new.ranks.together("the change of the materials"):
        for name, subdomain, _ in new.parts():
            if subdomain is not old.subdomains[name]:
                before, after = _built_materials(old, name), _materials(new, name)
                same = len(after) == len(before) > 0
                gain = max(gain, *map(_in_volume, before, after)) if same else math.inf
    # A flux weighs each side by its impedance, so a fall counts as much as a rise.
    sides = (
        [*(s for joint in c.meetings for s in joint.sides), *(wall.side for wall in c.walls)]
        for c in (old.coupling, new.coupling)
    )
    pairs = [(a.impedance, b.impedance) for a, b in zip(*sides, strict=True)]
    spread = max((np.max([_ratios(a, b), _ratios(b, a)]) for a, b in pairs), default=1)
    return max(new.ranks.gather("the change of the materials", gain * math.sqrt(spread)))


def _materials(operator: Operator, name: str) -> list[_Sample]:
    rules = operator.adapters[name].quadratures()
    sites = [(each.physics, each.points) for rule in rules for each in rule.sites]
    return [(np.shape(p.coupling)[2], p.material(*xy), loss_at(p, *xy)) for p, xy in sites]


_built_materials = remembered(_materials)


def _in_volume(old: _Sample, new: _Sample) -> float:
    """A speed goes as the root of the two groups' M⁻¹, and a rate of decay as M⁻¹C."""
    (split, material, loss), growths = old, _growths(old[1], new[1])
    used = np.diagonal(material.patterns, axis1=1, axis2=2) != 0
    groups = [growths.max(where=g.any(axis=1), initial=1) for g in np.hsplit(used, [split])]
    decay = 1.0 if loss is new[2] is None else max(groups) * _growths(loss, new[2]).max(initial=1)
    return max(math.sqrt(math.prod(groups)), decay)


def _growths(old: Material | Loss | None, new: Material | Loss | None) -> Array:
    """Of each term, if all are positive semi-definite; for only then do they bound their sum."""
    if old is not None and new is not None and np.array_equal(old.patterns, new.patterns):
        patterns, counts = np.asarray(old.patterns), {m.coefficients.shape[1] for m in (old, new)}
        plain = np.array_equal(patterns, patterns.swapaxes(1, 2)) and len(counts - {1}) <= 1
        if (
            plain
            and (np.linalg.eigvalsh(patterns) > -1e-12).all()
            and (old.coefficients >= 0).all()
        ):
            return _ratios(old.coefficients, new.coefficients)
    return np.full(1 if old is None else len(old.patterns), math.inf)


def _ratios(old: Array, new: Array) -> Array:
    """For each row, the largest of new/old, and at least 1."""
    with np.errstate(all="ignore"):
        return np.fmax.reduce(np.abs(new / old), axis=1, initial=1)
