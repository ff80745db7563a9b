"""MSH 4.1: nodes and elements come in blocks by entity, and entities carry the physical tags."""

import numpy as np

import glueframe as gf
from glueframe_dg._gmsh.elements import Contents, Elements, shape_of
from glueframe_dg._gmsh.numbers import Numbers
from glueframe_dg._gmsh.sections import Sections

#: Physical tags by the dimension and tag of an entity.
Groups = dict[tuple[int, int], tuple[int, ...]]


def contents(sections: Sections) -> Contents:
    groups: Groups = {}
    for name in ("Entities", "PartitionedEntities"):
        if name in sections.bodies:
            groups |= _entities(sections.numbers(name), partitioned=name != "Entities")
    tags, xyz = _nodes(sections.numbers("Nodes"))
    return Contents(tags, xyz, _elements(sections.numbers("Elements"), groups))


def _entities(numbers: Numbers, partitioned: bool) -> Groups:
    def listed(what: str) -> list[int]:
        return numbers.array(numbers.record("s")[0], "i", what).tolist()

    if partitioned:
        _, ghosts = numbers.record("ss")
        numbers.columns(ghosts, "ii", "ghost entities")
    groups = {}
    for dimension, count in enumerate(numbers.record("ssss")):
        for _ in range(count):
            (tag,), parent_dimension = numbers.record("i"), dimension
            if partitioned:
                parent_dimension, _ = numbers.record("ii")
                listed("partitions")
            numbers.array(6 if dimension else 3, "d", "coordinates")
            # A sign gives the entity's direction within its group.
            physical = tuple(sorted({abs(group) for group in listed("physical tags")} - {0}))
            # A seam between partitions inherits the tags of the surface that it cuts.
            groups[dimension, tag] = physical if parent_dimension == dimension else ()
            if dimension:
                listed("bounding entities")
    numbers.finish()
    return groups


def _nodes(numbers: Numbers) -> tuple[gf.Indices, gf.Array]:
    blocks, claimed, _, _ = numbers.record("ssss")
    tags, xyz = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(blocks):
        dimension, _, parametric, count = numbers.record("iiis")
        if dimension not in range(4) or parametric not in (0, 1):
            raise numbers.damaged(f"has a block of dimension {dimension}, parametric {parametric}")
        tags.append(numbers.array(count, "s", "nodes"))
        columns = numbers.columns(count, "d" * (3 + parametric * dimension), "nodes")
        xyz.append(np.column_stack(columns[:3]))
    _finish(numbers, claimed, sum(map(len, tags)), "nodes")
    return np.concatenate(tags), np.concatenate(xyz)


def _elements(numbers: Numbers, groups: Groups) -> list[Elements]:
    blocks, claimed, _, _ = numbers.record("ssss")
    elements = []
    for _ in range(blocks):
        dimension, entity, kind, count = numbers.record("iiis")
        shape = shape_of(kind)
        if shape.dimension != dimension:
            raise numbers.damaged(f"has elements of type {kind} in dimension {dimension}")
        _, *nodes = numbers.columns(count, "s" * (1 + shape.nodes), "elements")
        elements.append(
            Elements(shape, np.column_stack(nodes), groups.get((dimension, entity), ()))
        )
    _finish(numbers, claimed, sum(len(block.nodes) for block in elements), "elements")
    return elements


def _finish(numbers: Numbers, claimed: int, found: int, what: str) -> None:
    if claimed != found:
        raise numbers.damaged(f"claims {claimed} {what}, but holds {found}")
    numbers.finish()
