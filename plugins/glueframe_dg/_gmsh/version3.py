"""MSH 3: elements come one by one as in version 2, but entities carry the physical tags."""

from collections import defaultdict

import numpy as np

from glueframe_dg._gmsh.elements import Listing, Nodes, shape_of
from glueframe_dg._gmsh.numbers import Numbers, Text
from glueframe_dg._gmsh.sections import Sections
from glueframe_dg._gmsh.version2 import gathered


def nodes(sections: Sections) -> list[Nodes]:
    """A record is (tag, x, y, z, entity), and with an entity its dimension and parameters."""
    tags, xyz = [], []
    for numbers in sections.numbers("Nodes"):
        for _ in range(numbers.heading()):
            tag, *place, entity = numbers.record("idddi")
            if entity:
                (dimension,) = numbers.record("i")
                # Within a volume the parameters are zeros, which Gmsh packs as ints.
                kind = "i" if dimension == 3 and sections.layout else "d"
                numbers.array(dimension, kind, "parameters")
            tags.append(tag)
            xyz.append(place)
        numbers.finish()
    return [(np.array(tags, np.int64), np.reshape(xyz, (-1, 3)))]


def blocks(sections: Sections) -> list[Listing]:
    groups = {}
    for body in sections.bodies.get("Entities", []):
        numbers = Text("Entities", body)  # in a binary file too
        for dimension, count in enumerate(numbers.record("ssss")):
            for _ in range(count):
                (tag,) = numbers.record("i")
                if dimension:
                    numbers.array(numbers.heading(), "i", "bounding entities")
                physical = numbers.array(numbers.heading(), "i", "physical tags").tolist()
                groups[dimension, tag] = tuple(sorted(set(map(abs, physical)) - {0}))
        numbers.finish()
    return [block for each in sections.numbers("Elements") for block in _blocks(each, groups)]


def _blocks(numbers: Numbers, groups: dict[tuple[int, int], tuple[int, ...]]) -> list[Listing]:
    """A record is (number, type, entity, n, n integers), of which the nodes are the first."""
    claimed, array = numbers.heading(), numbers.remaining_ints()
    starts: dict[tuple[int, tuple[int, ...]], list[int]] = defaultdict(list)
    at = found = 0
    while at + 4 <= len(array):
        _, kind, entity, length = array.data[at : at + 4]
        shape = shape_of(kind)
        if length < shape.nodes:
            break
        starts[kind, groups.get((shape.dimension, entity), ())].append(at + 4)
        at, found = at + 4 + length, found + 1
    if found != claimed or at != len(array):
        raise numbers.damaged(f"breaks off after {found} of the {claimed} elements it claims")
    return gathered(array, starts)
