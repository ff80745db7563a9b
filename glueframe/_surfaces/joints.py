"""What all joints between surfaces have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.contract.surface import AnySurface
from glueframe._core.coupling.outline import FaceName


@attrs.frozen(eq=False)
class SurfaceSide(ABC):
    """A surface as the glue sees it: a matrix G from its nodes to values that both sides share.

    Those values come in *panels*, each of which has one flux.

    Attributes:
        whole: whether the joint covers it.
    """

    face: FaceName
    surface: AnySurface
    whole: bool

    @property
    def subdomain(self) -> str:
        return self.face.subdomain

    @property
    def key(self) -> str:
        return self.face.key

    @property
    def impedance(self) -> Array:
        """(ports, panels)."""
        return self.by_panel(self.surface.ports.impedance)

    @property
    @abstractmethod
    def matrix(self) -> Sparse:
        """G."""

    @property
    @abstractmethod
    def nodal(self) -> bool:
        """Whether G only picks nodes."""

    @property
    @abstractmethod
    def coverage(self) -> Array:
        """GᵀG·1/W, the share of each node that the joint covers. Near its rim it overshoots."""

    @abstractmethod
    def by_panel(self, values: Array) -> Array:
        """From values along a last axis of nodes to one that stands for each panel."""

    def of(self, surface: AnySurface) -> Self:
        """The same side of a surface with other ports or weights."""
        return attrs.evolve(self, surface=surface)


@attrs.frozen(eq=False)
class SurfaceJoint:
    """Two sides of one kind.

    Attributes:
        panels: the matrices of both, unless they are grids.
    """

    sides: tuple[Any, Any]
    panels: Any = None
    law = None

    @property
    def nodal(self) -> bool:
        """Whether the two have the same nodes there."""
        return all(side.nodal for side in self.sides)


def components(surface: AnySurface) -> Iterator[tuple[int, int, Array]]:
    """What varies smoothly on it, and so may pass through glue: a scalar port, or the part of a
    tangential pair along x, y or z.

    Each has its first port, that axis or −1, and the ports' shares.
    """
    count, directions = len(surface.ports.impedance), surface.ports.directions
    units, port = np.eye(count)[..., None], 0
    while port < count:
        if directions is None or not directions[port].any():
            yield port, -1, units[port] * np.ones(len(surface.weights))
            port += 1
            continue
        for axis in range(3):
            shares = (units[port] + units[port + 1]) * directions[:, axis]
            if (large := np.abs(shares) > 1e-13).any():
                yield port, axis, shares * large
        port += 2
