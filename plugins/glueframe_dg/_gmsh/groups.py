"""Physical groups by name."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

import glueframe as gf
from glueframe_dg._mesh.lattice import simplex

#: The names of physical groups, by their dimension and tag.
Names = dict[tuple[int, int], str]
#: Why a file may lack some of its elements.
SAVED = "since Gmsh saves only what is in a group once any group exists"


def grouped(
    dimension: int,
    names: Names,
    blocks: Iterable[tuple[tuple[int, ...], gf.Indices]],
) -> dict[str, gf.Indices]:
    """The members of each group by name, or by number if it has none. Namesakes are one group."""
    by_tag: dict[int, list[gf.Indices]] = defaultdict(list)
    by_name: dict[str, list[gf.Indices]] = defaultdict(list)
    for tags, members in blocks:
        for tag in tags:
            by_tag[tag].append(members)
    named = {tag: name for tag in by_tag if (name := names.get((dimension, tag)))}
    for name in set(named.values()) & {str(tag) for tag in by_tag if tag not in named}:
        raise gf.GlueframeError(
            f"one physical group is named {name!r}, and another without a name has that number; "
            "name both"
        )
    for tag in sorted(by_tag):
        by_name[named.get(tag, str(tag))] += by_tag[tag]
    return {name: np.concatenate(parts) for name, parts in by_name.items()}


def on_cells(
    points: gf.Array, cells: gf.Indices, groups: dict[str, gf.Indices]
) -> tuple[gf.Indices, gf.Indices, dict[str, gf.Indices]]:
    """The nodes that are corners, each node's number among them, and groups of sides by those."""
    vertices, vertex = np.flatnonzero(np.bincount(cells.ravel())), np.full(len(points), -1)
    vertex[vertices] = np.arange(len(vertices))
    part, whole = ("curve", "surface") if points.shape[1] == 2 else ("surface", "volume")
    for name, ends in groups.items():
        for node in ends[vertex[ends] < 0]:
            raise gf.GeometryError(
                f"the {part} group {name!r} leaves the {simplex(points.shape[1]).plural} at "
                f"{gf.place(points[node])}; put its {whole} in a Physical {whole.title()}, embed "
                f"the {part} in the {whole}, or take it out of the group"
            )
    return vertices, vertex, {name: vertex[ends] for name, ends in groups.items()}
