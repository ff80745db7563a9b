"""What a method gives, so that an open layer may reach into it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol, TypeAlias

from glueframe._core.contract.arrays import Array, Sparse
from glueframe._core.contract.subdomain import Subdomain
from glueframe._operator.open.geometry import Opening
from glueframe._operator.open.profiles import Profiles
from glueframe._operator.sampling import Sites

#: Some points' `Openable.differences`: a matrix, weights, normals and sites.
Differences: TypeAlias = tuple[Sparse, Array, Array, Sequence[Sites]]


class Openable(Protocol):
    """`Open` layers. Only `differences` should build arrays over the volume."""

    def crossing(self, face: str) -> Array:
        """Shaped (3, nodes): the fastest and slowest speed, and the node spacing, across a face."""

    def profiles(self, face: str) -> Profiles:
        """Those that suit the method across a face. A similar method's will do."""

    def opened(self, opening: Opening) -> Subdomain:
        """The same subdomain, in which each small vector dx counts as `opening.stretch`·dx.

        Its norm, its derivatives, and the normals and weights of its faces change. No node moves.
        """

    def differences(self) -> Iterable[Differences]:
        """What the layers damp once it is `opened`, and before that nothing.

        A matrix takes a state to differences of its fields at some points, with rows (fields,
        points). Their efforts e and flows f, for the normals, lose the power Σ w·(e²/Z + Z·f²),
        with Z read at the sites. On a grid line they are the undivided differences of order m = 2
        and 3 over 2^m, and the weight w is σ_m times the stretched cross-section of the line.
        """


class Slab(NamedTuple):
    """A box of a grid's nodes, on whose lines one way a layer damps the efforts and the flows.

    Its arrays broadcast to the box. The weights and the volumes of a line may share any factor.

    Attributes:
        shape: of the subdomain's state: the fields, and the nodes each way.
        axis: of the box, along which the lines run.
        weights: (2, *box), of the differences of order 2 and 3 that start at the node before.
        volumes: the nodes' weights in the norm.
        normals: (3, *box), with one of the `sites` for each.
    """

    shape: tuple[int, ...]
    box: tuple[slice, ...]
    axis: int
    weights: Array
    volumes: Array
    normals: Array
    sites: Sites


class Lined(Protocol):
    """For an `Openable` grid in space, where the matrices of `differences` would be too large."""

    def _slabs(self) -> Iterable[tuple]:
        """The members of each `Slab`."""
