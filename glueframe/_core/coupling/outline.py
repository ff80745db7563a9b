"""One face in a coupler: its geometry, and how much of it is still open."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence, Sized
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.contract.subdomain import Face
from glueframe._core.contract.surface import MeshSurface
from glueframe._core.matching.arcs import Arcs, spot
from glueframe._core.matching.cover import Pieces, remainder


class FaceName(str):
    """The text "subdomain.face", which is taken apart here alone."""

    __slots__ = ()

    @property
    def subdomain(self) -> str:
        return self.partition(".")[0]

    @property
    def key(self) -> str:
        """The face's name among the subdomain's `faces`."""
        return self.partition(".")[2]


@attrs.frozen(eq=False)
class FaceState(ABC):
    """A face of either dimension, and what has closed it. A curve's cells are its intervals.

    Attributes:
        name: as "subdomain.face".
        fields: those of its subdomain.
        ceded: the cells that it shares with another face, which closes them in its place.
        joined: what lies on interfaces; empty if nothing does.
        walled: whether a boundary condition closes the rest.
        used_by: what has closed any part of it, for messages.
    """

    name: FaceName
    face: Any
    fields: Sequence[str]
    ceded: Mask
    joined: Sized
    walled: bool = attrs.field(default=False, kw_only=True)
    used_by: str = attrs.field(default="", kw_only=True)

    @property
    def subdomain(self) -> str:
        return self.name.subdomain

    @property
    def openness(self) -> str:
        """For a message, its name and where it is open."""
        return f"{self.name} ({self.remainder})" if len(self.joined) else self.name

    @property
    @abstractmethod
    def remainder(self) -> str:
        """For a message, the size and the place of what is open."""

    @property
    @abstractmethod
    def joined_cells(self) -> Indices:
        """Those of which a part lies on an interface."""

    def yielding_to(self, other: Self) -> Self:
        """After another face of the same subdomain has closed cells that this one shares."""
        if other.name == self.name or self.face.edges is None or other.face.edges is None:
            return self
        closed = ~other.ceded if other.walled else other.joined_cells
        if not (shared := np.isin(self.face.edges, other.face.edges[closed])).any():
            return self
        parts = "edges" if isinstance(self.face, Face) else "cells"
        used_by = self.used_by or f"{other.name}, with which it shares {parts}"
        return attrs.evolve(self, ceded=self.ceded | shared, used_by=used_by)


@attrs.frozen(eq=False)
class Outline(FaceState):
    """That of a curve.

    Attributes:
        gap: the widest of its interfaces.
    """

    face: Face
    joined: Pieces
    arcs: Arcs
    gap: float = 0.0

    @classmethod
    def of(cls, name: str, face: Face, fields: Sequence[str] = ()) -> Self:
        ceded = np.zeros(len(face.breakpoints) - 1, bool)
        return cls(
            name=FaceName(name),
            face=face,
            fields=fields,
            ceded=ceded,
            joined=Pieces(),
            arcs=Arcs.of(face),
        )

    @cached_property
    def open(self) -> Pieces:
        """What nothing has closed yet."""
        if self.walled:
            return Pieces()
        left = remainder(self.name, self.arcs, self.joined, self.gap)
        return left[~self.ceded[left.interval]]

    @property
    def joined_cells(self) -> Indices:
        return self.joined.interval

    @property
    def remainder(self) -> str:
        length, middle = self.open.describe(self.arcs)
        return f"a length of {length:.3g}, at {spot(middle, length)}"

    @property
    def weights(self) -> Array:
        """W, and zero on the intervals that are ceded."""
        return self.face.weights * ~on_intervals(self.face, self.ceded)


def on_intervals(face: Face | MeshSurface, intervals: Mask) -> Mask:
    """The nodes that lie on the chosen intervals, or cells."""
    if isinstance(face, MeshSurface):
        return intervals.repeat(face._shape[1])
    return intervals[np.searchsorted(face.breakpoints[1:-1], face.parameters)]


def unshared(faces: Iterable[Any]) -> Iterator[Mask]:
    """For each face of a subdomain, the nodes that no earlier one shares."""
    seen = np.empty(0, np.intp)
    for face in faces:
        if face.edges is None:
            yield np.ones(len(face.weights), bool)
        else:
            yield on_intervals(face, ~np.isin(face.edges, seen))
            seen = np.append(seen, face.edges)
