"""The matrices on the faces of a large operator, made for a few subdomains at a time.

A *piece* is an `Operator` with only some of the slots. States and face values keep their layout, so
its matrices have the shapes of the whole's, and only its own rows. What is remembered of a piece
goes when the piece does, and a run keeps only the compiled tasks.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import reduce
from itertools import groupby
from operator import iadd
from typing import Any, TypeVar

import attrs

from glueframe._operator.operator import Operator
from glueframe._operator.remembered import forget

T = TypeVar("T")

#: The most pieces. Each takes some passes over all the face values.
_PIECES = 8


def by_pieces(operator: Operator, make: Callable[[Operator], T]) -> Iterator[T]:
    """What a function makes of each piece. An operator that is not large is its own one piece."""
    if not operator.large:
        yield make(operator)
        return
    for names in _groups(operator):
        yield make(_piece(operator, names))
        release(operator)


def summed(operator: Operator, make: Callable[[Operator], T]) -> T:
    """The sum of the pieces' matrices, or of their vectors."""
    return reduce(iadd, by_pieces(operator, make))


def piece_values(operator: Operator) -> int:
    """The most face values that one piece has."""
    spans = (_piece(operator, names).face_span for names in _groups(operator))
    return max(span.stop - span.start for span in spans)


def release(operator: Operator, *functions: Any) -> None:
    """If it is large, forget what these have made of it, and give the system what is free."""
    if operator.large:
        forget(operator, *functions)
        with suppress(AttributeError, OSError, TypeError):  # Only glibc has it, or needs it.
            ctypes.CDLL(None).malloc_trim(0)


def _groups(operator: Operator) -> list[list[str]]:
    """The subdomains of each piece, which follow each other in a state.

    Messages, laws and added mass join subdomains within a step, and a mortar serves both its sides
    in one product. With any of those, all stay together.
    """
    coupling, slots = operator.coupling, operator.slots
    mortars = any(joint.panels for joint in coupling.surfaces)
    joined = operator.ranks.count > 1 or coupling.bonds or operator.inertia or mortars
    if joined or not operator.large:
        return [list(slots)]

    def piece(name: str) -> int:
        middle = slots[name].state + slots[name].subdomain.size // 2
        return _PIECES * middle // operator.size

    return [list(names) for _, names in groupby(slots, piece)]


def _piece(operator: Operator, names: list[str]) -> Operator:
    if len(names) == len(operator.slots):
        return attrs.evolve(operator)
    slots = {name: operator.slots[name] for name in names}
    walls, surfaces = (
        [each for each in closures if any(side.subdomain in slots for side in each.sides)]
        for closures in (operator.coupling.walls, operator.coupling.surfaces)
    )
    coupling = attrs.evolve(operator.coupling, walls=walls, surfaces=surfaces)
    return attrs.evolve(operator, slots=slots, coupling=coupling, penalties=None)
