"""MSH 2.2: each element carries its own physical tag, and is repeated for each further group."""

from collections import defaultdict

import numpy as np

import glueframe as gf
from glueframe_dg._gmsh.elements import Contents, Elements, Shape, shape_of
from glueframe_dg._gmsh.numbers import Numbers
from glueframe_dg._gmsh.sections import Sections


def contents(sections: Sections) -> Contents:
    if "ParametricNodes" in sections.bodies:
        tags, xyz = _parametric_nodes(sections.numbers("ParametricNodes"))
    else:
        tags, xyz = _nodes(sections.numbers("Nodes"))
    return Contents(tags, xyz, _elements(sections.numbers("Elements"), bool(sections.layout)))


def _nodes(numbers: Numbers) -> tuple[gf.Indices, gf.Array]:
    tags, *xyz = numbers.columns(numbers.heading(), "iddd", "nodes")
    numbers.finish()
    return tags, np.column_stack(xyz)


def _parametric_nodes(numbers: Numbers) -> tuple[gf.Indices, gf.Array]:
    tags, xyz = [], []
    claimed = numbers.heading()
    for found in range(claimed):
        if numbers.exhausted:
            raise numbers.damaged(f"claims {claimed} nodes, but holds {found}")
        tag, *place, dimension, _ = numbers.record("idddii")
        numbers.array(dimension if dimension in (1, 2) else 0, "d", "parameters")
        tags.append(tag)
        xyz.append(place)
    numbers.finish()
    return np.array(tags, np.int64), np.reshape(xyz, (-1, 3))


def _elements(numbers: Numbers, binary: bool) -> list[Elements]:
    """An ASCII record is (number, type, n, n tags, nodes).

    A binary file has runs of (type, length, n), each followed by records (number, n tags, nodes).
    """
    claimed = numbers.heading()
    array = numbers.remaining_ints()
    numbers.finish()
    words = array.data
    shapes: dict[int, Shape] = {}
    starts: dict[tuple[int, int], list[int]] = defaultdict(list)
    at = found = 0
    while at + 3 <= len(words):
        first, second, tags = words[at : at + 3]
        kind, run, skip = (first, second, 1) if binary else (second, 1, 0)
        if kind not in shapes:
            shapes[kind] = shape_of(kind)
        at, width = at + 3, skip + tags + shapes[kind].nodes
        if tags < 0 or not 0 <= run * width <= len(words) - at:
            raise numbers.damaged(f"breaks off after {found} of the {claimed} elements it claims")
        for _ in range(run):
            starts[kind, abs(words[at + skip]) if tags else 0].append(at + skip + tags)
            at += width
        found += run
    if found != claimed or at != len(words):
        raise numbers.damaged(f"claims {claimed} elements, but holds {found + (at != len(words))}")
    return [
        Elements(
            shapes[kind],
            array[np.add.outer(first_nodes, np.arange(shapes[kind].nodes))],
            (group,) if group else (),
        )
        for (kind, group), first_nodes in starts.items()
    ]
