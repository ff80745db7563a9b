"""MSH 1 and 2: each element carries its physical tag, and is repeated for each further group."""

from collections import defaultdict

import numpy as np

import glueframe as gf
from glueframe_dg._gmsh.elements import Listing, Nodes, shape_of
from glueframe_dg._gmsh.numbers import Numbers
from glueframe_dg._gmsh.sections import Sections


def nodes(sections: Sections) -> list[Nodes]:
    parametric = [_parametric_nodes(each) for each in sections.numbers("ParametricNodes", False)]
    return parametric + [_nodes(each) for each in sections.numbers("Nodes", not parametric)]


def blocks(sections: Sections) -> list[Listing]:
    return [block for each in sections.numbers("Elements") for block in _blocks(each, sections)]


def gathered(
    array: gf.Indices, starts: dict[tuple[int, tuple[int, ...]], list[int]]
) -> list[Listing]:
    """Blocks, from where in an array the nodes of each element start, by its type and groups."""
    return [
        Listing(shape_of(kind), array[np.add.outer(first, np.arange(shape_of(kind).nodes))], groups)
        for (kind, groups), first in starts.items()
    ]


def _nodes(numbers: Numbers) -> Nodes:
    tags, *xyz = numbers.columns(numbers.heading(), "iddd", "nodes")
    numbers.finish()
    return tags, np.column_stack(xyz)


def _parametric_nodes(numbers: Numbers) -> Nodes:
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


def _blocks(numbers: Numbers, sections: Sections) -> list[Listing]:
    """An ASCII record is (number, type, n, n tags, nodes).

    A binary file has runs of (type, length, n), each followed by records (number, n tags, nodes).
    The tags are the group, the entity, a count of partitions and those, negative for a ghost.
    A record of version 1 is (number, type, group, entity, count of nodes, nodes).
    """
    claimed = numbers.heading()
    array = numbers.remaining_ints()
    numbers.finish()
    words = array.data
    starts: dict[tuple[int, tuple[int, ...]], list[int]] = defaultdict(list)
    at = found = 0
    while at + 3 <= len(words):
        first, second, tags = words[at : at + 3]
        kind, run, skip = (first, second, 1) if sections.layout else (second, 1, 0)
        at, tags = (at + 2, 3) if sections.version == 1 else (at + 3, tags)
        width = skip + tags + shape_of(kind).nodes
        if tags < 0 or not 0 <= run * width <= len(words) - at:
            raise numbers.damaged(f"breaks off after {found} of the {claimed} elements it claims")
        for own in range(at + skip, at + run * width, width):
            group = abs(words[own]) if tags else 0
            if tags < 4 or max(words[own + 3 : own + tags]) >= 0:
                starts[kind, (group,) if group else ()].append(own + tags)
        at, found = at + run * width, found + run
    if found != claimed or at != len(words):
        raise numbers.damaged(f"claims {claimed} elements, but holds {found + (at != len(words))}")
    return gathered(array, starts)
