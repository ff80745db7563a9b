"""The checks of a mesh's arguments."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

import glueframe as gf

T = TypeVar("T")

#: Products of coordinates beyond this would overflow.
LARGEST = 1e70


def as_name(name: T) -> T | str:
    """A group that Gmsh only numbers is named by that number."""
    return str(name) if isinstance(name, int | np.integer) else name


def look_up(kind: str, name: str, groups: Mapping[str, T]) -> T:
    """groups[name], or a refusal that lists the names that would have done."""
    if not isinstance(name, str) or name not in groups:
        known = ", ".join(map(repr, sorted(groups))) or "none"
        raise gf.GeometryError(f"the mesh has no {kind} {name!r}; the known ones are: {known}")
    return groups[name]


def checked_points(points: ArrayLike, dimension: int) -> gf.Array:
    """A read-only (n, dimension) copy."""
    array = _rows("points", points, (dimension,)).astype(float)
    bad = np.flatnonzero(~(np.abs(array) < LARGEST).all(axis=1))
    if bad.size:
        raise gf.GeometryError(
            f"point {bad[0]} of the mesh is {gf.place(array[bad[0]])}; "
            f"coordinates must be finite, and below {LARGEST:g}"
        )
    array.flags.writeable = False
    return array


def checked_indices(what: str, indices: ArrayLike, row: tuple[int, ...], count: int) -> gf.Indices:
    """A read-only copy with rows of the given shape, and entries from 0 to count − 1."""
    array = _rows(what, indices, row)
    bad = np.argwhere(~((array >= 0) & (array < count) & (array == np.round(array))))
    if bad.size:
        raise gf.GeometryError(
            f"entry {bad[0, 0]} of the mesh's {what} is {array[bad[0, 0]].tolist()}; "
            f"indices must be whole numbers from 0 to {count - 1}"
        )
    array = array.astype(np.intp)
    array.flags.writeable = False
    return array


def checked_groups(
    kind: str, groups: Mapping[str, ArrayLike] | None, row: tuple[int, ...], count: int
) -> dict[str, gf.Indices]:
    """`checked_indices` of each named group."""
    groups = {} if groups is None else groups
    if not isinstance(groups, Mapping):
        raise gf.GeometryError(f"give the mesh's {kind}s as a dict by name, not {groups!r:.40}")
    groups = {as_name(name): members for name, members in groups.items()}
    for name in groups:
        if not isinstance(name, str) or not name:
            raise gf.GeometryError(f"the mesh's {kind} {name!r} needs a non-empty string as name")
    return {
        name: checked_indices(f"{kind} {name!r}", members, row, count)
        for name, members in groups.items()
    }


def as_reals(what: str, values: ArrayLike) -> gf.Array:
    """An array of any shape."""
    with suppress(ValueError):
        if (array := np.asarray(values)).dtype.kind in "iuf":
            return array.astype(float, copy=False)
    raise gf.GeometryError(f"{what} must be real numbers in rows of one length, not {values!r:.60}")


def _rows(what: str, values: ArrayLike, row: tuple[int, ...]) -> np.ndarray:
    wanted = f"the mesh's {what} must be numbers shaped (n, {', '.join(map(str, row))})"
    try:
        array = np.asarray(values)
    except ValueError:
        raise gf.GeometryError(f"{wanted}, but the rows differ in length") from None
    if array.shape == (0,):
        return np.empty((0, *row))
    if array.dtype.kind not in "iuf" or array.ndim == 0 or array.shape[1:] != row:
        raise gf.GeometryError(f"{wanted}, not {array.dtype.name} shaped {array.shape}")
    return array
