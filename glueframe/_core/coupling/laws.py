"""A passive law between the effort on an interface or a wall, and the flow into it."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Parameter, real_values
from glueframe._core.errors import CompatibilityError, GlueframeError, called, coordinates, place


class Branch(NamedTuple):
    """One way in which a face gives: effort = (resistance + mass·s + stiffness/s) · flow.

    Each is a number or a function of the place, from 0 to infinity. With the flow j and its
    integral q, a unit of the face stores ½·mass·j² + ½·stiffness·q², and loses resistance·j².
    """

    resistance: Parameter = 0.0
    mass: Parameter = 0.0
    stiffness: Parameter = 0.0


class Law(Protocol):
    """What stands on an interface or a wall: branches that bear one effort, and whose flows add up.

    The flow into an interface is the jump in velocity across it, and into a wall, the velocity.
    """

    def branches(self, shear: bool) -> Sequence[Branch]:
        """Those of the motion along the face if `shear`, or else across it. With none, it holds."""


@attrs.frozen(eq=False)
class Imposed:
    """A law at the glue's points.

    Attributes:
        name: of its class, and where it stands.
        values: (resistance and mass and stiffness, branches, ports, points).
    """

    name: str
    values: Array

    @classmethod
    def of(cls, law: Law, where: str, points: Array, ports: int, exchanged: bool) -> Self:
        """Refuses a law that could give energy. A scalar velocity is all shear."""
        name = f"{type(law).__name__} {where}"
        # Tangents in space come in pairs, so two ports there are of one kind.
        across = 2 if (len(points), ports) == (3, 2) else 1
        found = [_branches(name, law, exchanged or port >= across) for port in range(ports)]
        values = np.full((3, max(map(len, found)), ports, points.shape[1]), np.inf)
        for port, branches in enumerate(found):
            for k, branch in enumerate(branches):
                for kind, (key, given) in enumerate(branch._asdict().items()):
                    values[kind, k, port] = _passive(f"the {key} of {name}", given, points)
        return cls(name, values)


def _branches(name: str, law: Law, shear: bool) -> Sequence[Branch]:
    found = called(f"the branches of {name}", "(shear)", law.branches, shear)
    found = [found] if isinstance(found, Branch) else found
    if not (isinstance(found, list | tuple) and all(isinstance(each, Branch) for each in found)):
        raise GlueframeError(
            f"the branches of {name} must be a list of gf.Branch, not {found!r:.60}"
        )
    return found


def _passive(name: str, given: Any, points: Array) -> Array:
    if callable(given):
        given = called(name, coordinates(len(points)), given, *points)
    elif np.ndim(given):
        raise GlueframeError(f"{name} must be a number or a function of the place, not an array")
    values = real_values(name, given, points.shape[1:])
    if not (good := values >= 0).all():
        raise CompatibilityError(
            f"{name} is {values[good.argmin()]:g} at {place(points[:, good.argmin()])}; it must be "
            "0 or more, or the law could give energy"
        )
    return values
