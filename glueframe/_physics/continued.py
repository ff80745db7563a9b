"""A material that goes on beyond the region in which it is known."""

from collections.abc import Callable
from typing import Any

import attrs

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Loss, Material, Ports, stacked, with_z
from glueframe._physics.ports import WithPorts


@attrs.frozen(eq=False)
class Continued:
    """A physics that has, at any point, the material of `given` at a point inside its region.

    It carries a model through an `Open` layer. `System.with_materials` continues a new one alike.

    Attributes:
        inside: takes the coordinates of some points to those of the points that stand for them.
    """

    given: Any
    inside: Callable[..., tuple[Array, ...]]

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self.given.fields)

    @property
    def coupling(self) -> Array:
        return self.given.coupling

    def material(self, x: Array, y: Array, z: Array | None = None) -> Material:
        return self.given.material(*self.inside(*stacked(x, y, z)))

    def loss(self, x: Array, y: Array, z: Array | None = None) -> Loss | None:
        loss = getattr(self.given, "loss", None)
        return loss(*self.inside(*stacked(x, y, z))) if callable(loss) else None

    def ports(self, x: Array, y: Array, normals: Array, z: Array | None = None) -> Ports:
        points = self.inside(*stacked(x, y, z))
        given = self.given if getattr(self.given, "ports", None) else WithPorts(self.given)
        return given.ports(points[0], points[1], normals, **with_z(points))

    @property
    def lossless(self) -> Any:
        lossless = getattr(self.given, "lossless", self.given)
        return self if lossless is self.given else Continued(lossless, self.inside)
