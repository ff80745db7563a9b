"""What a large subdomain can tell of itself without building its arrays."""

from collections.abc import Collection, Iterable, Mapping
from typing import Protocol

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.contract.subdomain import Subdomain


class Sketched(Protocol):
    """A rank chooses its subdomains before it builds any face."""

    def _sketch(self) -> Mapping[str, Array]:
        """A few points spread over each face, shaped (dimension, points)."""


class Shavable(Protocol):
    """A large description, such as a mesh, of which other ranks need keep only a little."""

    def _shaved(self, faces: Collection[str]) -> Subdomain:
        """A small one of its kind that has these faces as they are, and the material at them."""


class Digestible(Protocol):
    """A fingerprint that needs no state in float64."""

    def _digest(self) -> Iterable[tuple[str, Array]]:
        """All the numbers that fix its norm and its volume term, in pieces; or none.

        Pieces under one label have one unit. Stored runs hold them, so they must never change.
        """


class Collocated(Protocol):
    """A state is its own `output_values`, a row for each field, so a picture need not copy it."""

    def _face_points(self, face: str) -> Indices:
        """The nodes of a face, by their numbers among the points of `output_cells`."""
