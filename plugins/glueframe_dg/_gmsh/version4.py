"""MSH 4: nodes and elements come in blocks by entity, and entities carry the physical tags."""

import numpy as np

from glueframe_dg._gmsh.elements import Listing, Nodes, shape_of
from glueframe_dg._gmsh.numbers import Numbers
from glueframe_dg._gmsh.sections import Sections

#: Physical tags by the dimension and tag of an entity, or None for one that holds ghost cells:
#: copies of elements that belong to another partition.
Groups = dict[tuple[int, int], tuple[int, ...] | None]


def nodes(sections: Sections) -> list[Nodes]:
    return [_nodes(each, sections.version == 4) for each in sections.numbers("Nodes")]


def blocks(sections: Sections) -> list[Listing]:
    groups: Groups = {}
    old = sections.version == 4
    for name in ("Entities", "PartitionedEntities"):
        for each in sections.numbers(name, required=False):
            groups |= _entities(each, name != "Entities", old)
    return [block for each in sections.numbers("Elements") for block in _blocks(each, groups, old)]


def _entities(numbers: Numbers, partitioned: bool, old: bool) -> Groups:
    """`old` is version 4.0, in which a point has a bounding box and some counts are narrower."""

    def listed(what: str, count: str = "s") -> list[int]:
        return numbers.array(numbers.record(count)[0], "i", what).tolist()

    groups: Groups = {}
    size = "i" if old else "s"
    if partitioned:
        ghosts, _ = numbers.columns(numbers.record(2 * size)[1], "ii", "ghost entities")
        groups = {(k, tag): None for tag in ghosts.tolist() for k in (2, 3)}
    for dimension, count in enumerate(numbers.record("ssss")):
        for _ in range(count):
            (tag,), parent_dimension = numbers.record("i"), dimension
            if partitioned:
                parent_dimension, _ = numbers.record("ii")
                listed("partitions", size)
            numbers.array(6 if dimension or old else 3, "d", "coordinates")
            # A sign gives the entity's direction within its group.
            physical = tuple(sorted({abs(group) for group in listed("physical tags")} - {0}))
            # A seam between partitions inherits the tags of the surface that it cuts.
            groups[dimension, tag] = physical if parent_dimension == dimension else ()
            if dimension:
                listed("bounding entities")
    numbers.finish()
    return groups


def _nodes(numbers: Numbers, old: bool) -> Nodes:
    count, claimed, *_ = numbers.record("ss" if old else "ssss")
    tags, xyz = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(count):
        dimension, _, parametric, length = _heading(numbers, old)
        if dimension not in range(4) or parametric not in (0, 1):
            raise numbers.damaged(f"has a block of dimension {dimension}, parametric {parametric}")
        kinds = "d" * (3 + parametric * dimension)
        if old:
            own, *columns = numbers.columns(length, "i" + kinds[:5], "nodes")
        else:
            own = numbers.array(length, "s", "nodes")
            columns = numbers.columns(length, kinds, "nodes")
        tags.append(own)
        xyz.append(np.column_stack(columns[:3]))
    _finish(numbers, claimed, sum(map(len, tags)), "nodes")
    return np.concatenate(tags), np.concatenate(xyz)


def _blocks(numbers: Numbers, groups: Groups, old: bool) -> list[Listing]:
    count, claimed, *_ = numbers.record("ss" if old else "ssss")
    found, total = [], 0
    for _ in range(count):
        dimension, entity, kind, length = _heading(numbers, old)
        shape, own = shape_of(kind), groups.get((dimension, entity), ())
        if shape.dimension != dimension:
            raise numbers.damaged(f"has elements of type {kind} in dimension {dimension}")
        _, *tags = numbers.columns(length, ("i" if old else "s") * (1 + shape.nodes), "elements")
        total += length
        if own is not None:
            found.append(Listing(shape, np.column_stack(tags), own))
    _finish(numbers, claimed, total, "elements")
    return found


def _heading(numbers: Numbers, old: bool) -> tuple[int, int, int, int]:
    """A block's dimension, entity, kind and length."""
    first, second, kind, length = numbers.record("iiis")
    return (second, first, kind, length) if old else (first, second, kind, length)


def _finish(numbers: Numbers, claimed: int, found: int, what: str) -> None:
    if claimed != found:
        raise numbers.damaged(f"claims {claimed} {what}, but holds {found}")
    numbers.finish()
