"""The matrices on the faces of a large operator, made for a few subdomains at a time.

A *piece* is an `Operator` with only some of the slots. States and face values keep their layout, so
its matrices have the shapes of the whole's, and only its own rows. What is remembered of a piece
goes when the piece does, and a run keeps only the compiled tasks.
"""

import ctypes
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import reduce
from itertools import groupby, pairwise
from operator import iadd
from typing import Any, TypeVar

import attrs

from glueframe._core.contract.arrays import Sparse
from glueframe._core.contract.compiled import Task
from glueframe._core.coupling.penalties import Coupling
from glueframe._operator.operator import Operator
from glueframe._operator.remembered import forget
from glueframe._operator.surface_fluxes import with_surfaces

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


def in_phases(pieces: Iterable[Sequence[list[Task]]]) -> list[Task]:
    """The pieces' tasks, phase by phase, so that all give face values before any uses them."""
    return [task for phase in zip(*pieces, strict=True) for own in phase for task in own]


def of_penalties(operator: Operator, make: Callable[[Sparse], T]) -> T:
    """A linear function of its `penalties`. A large one makes them for a few faces at a time."""
    coupling, span = operator.coupling, operator.face_span
    if not operator.large or not _by_faces(coupling) or span.start == span.stop:
        return make(operator.penalties)
    starts = [at for at in coupling.offsets.values() if span.start <= at < span.stop]
    groups = groupby(starts, lambda at: _PIECES * (at - span.start) // (span.stop - span.start))
    ends = pairwise([*(next(group) for _, group in groups), span.stop])

    def part(rows: tuple[int, int]) -> T:
        release(operator)
        return make(_rows(coupling, slice(*rows))[: operator.halo.own])

    return reduce(iadd, map(part, ends))


def piece_values(operator: Operator) -> int:
    """The most face values that one piece has."""
    spans = (_piece(operator, names).face_span for names in _groups(operator))
    return max(span.stop - span.start for span in spans)


def release(operator: Operator, *functions: Any) -> None:
    """If it is large, forget what these have made of it, and give the system what is free."""
    if operator.large:
        forget(operator, *functions)
        with suppress(AttributeError):  # Only glibc has it, or needs it.
            ctypes.pythonapi.malloc_trim(0)


def _groups(operator: Operator) -> list[list[str]]:
    """The subdomains of each piece, which follow each other in a state.

    Messages, laws and added mass join subdomains within a step, and a mortar serves both its sides
    in one product. With any of those, all stay together.
    """
    slots = operator.slots
    joined = operator.ranks.count > 1 or operator.inertia or not _by_faces(operator.coupling)
    if joined or not operator.large:
        return [list(slots)]

    def piece(name: str) -> int:
        middle = slots[name].state + slots[name].subdomain.size // 2
        return _PIECES * middle // operator.size

    return [list(names) for _, names in groupby(slots, piece)]


def _by_faces(coupling: Coupling) -> bool:
    """Whether the penalties of one face can be made without those of the others."""
    return not (coupling.bonds or any(joint.panels for joint in coupling.surfaces))


def _rows(coupling: Coupling, rows: slice) -> Sparse:
    """The penalties of the faces that have these values."""
    chosen = _closing(coupling, lambda side: rows.start <= coupling.offsets[side.face] < rows.stop)
    return with_surfaces(chosen, rows)


def _closing(coupling: Coupling, wanted: Callable[[Any], bool]) -> Coupling:
    """With only the walls and the surfaces that have a side which is wanted."""
    walls, surfaces = (
        [each for each in closures if any(map(wanted, each.sides))]
        for closures in (coupling.walls, coupling.surfaces)
    )
    return attrs.evolve(coupling, walls=walls, surfaces=surfaces)


def _piece(operator: Operator, names: list[str]) -> Operator:
    if len(names) == len(operator.slots):
        return attrs.evolve(operator)
    slots = {name: operator.slots[name] for name in names}
    coupling = _closing(operator.coupling, lambda side: side.subdomain in slots)
    return attrs.evolve(operator, slots=slots, coupling=coupling, penalties=None)
