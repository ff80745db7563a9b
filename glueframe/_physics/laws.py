"""Fractures and liners, as a `Law`."""

import math
from functools import partial
from typing import Any

import attrs
import numpy as np

from glueframe._core.arguments import as_number
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Parameter, real_values
from glueframe._core.coupling.laws import Branch
from glueframe._core.errors import CompatibilityError


def _not_negative(law: object, attribute: Any, value: Parameter) -> None:
    if not (callable(value) or (isinstance(value, float) and value == math.inf)):
        name = f"the {attribute.name} of {type(law).__name__}"
        if as_number(name, value) < 0:
            raise CompatibilityError(
                f"{name} is {value}; it must be 0 or more, or it could give energy"
            )


@attrs.frozen
class Slip:
    """A fracture or a thin soft layer: the jump in displacement is a compliance times the traction.

    A compliance of 0 is a weld, and one of infinity a free crack.

    Attributes:
        normal: the compliance across the face: a number, or a function of the place.
        tangential: the one along it, which is all that an SH wave meets.
    """

    normal: Parameter = attrs.field(validator=_not_negative)
    tangential: Parameter = attrs.field(default=0, validator=_not_negative)

    def branches(self, shear: bool) -> list[Branch]:
        return [Branch(stiffness=partial(_inverse, self.tangential if shear else self.normal))]


def _inverse(compliance: Parameter, *point: Array) -> Array:
    given = compliance(*point) if callable(compliance) else compliance
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (real_values("a compliance", given, point[0].shape) + 0.0)


@attrs.frozen
class Liner:
    """A wall whose effort over flow is resistance + mass·s + stiffness/s, at every port.

    Each is a number or a function of the place. It resonates at √(stiffness/mass).
    """

    resistance: Parameter = attrs.field(validator=_not_negative)
    mass: Parameter = attrs.field(default=0, validator=_not_negative)
    stiffness: Parameter = attrs.field(default=0, validator=_not_negative)

    def branches(self, shear: bool) -> list[Branch]:
        return [Branch(self.resistance, self.mass, self.stiffness)]
