"""A mesh's shape under a map of the plane or of space."""

from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh.geometry import Geometry
from glueframe_dg._mesh.lattice import blend, corner_nodes, lattice, nodes_on, side_blend, simplex
from glueframe_dg._mesh.target import Piece


def moved(fn: Callable[..., Any], points: gf.Array) -> gf.Array:
    """The images of points shaped (dimension, ...)."""
    flat = points.reshape(len(points), -1)
    try:
        given = zip(fn(*flat.copy()), flat, strict=True)
        images = np.array([np.broadcast_to(image, old.shape) for image, old in given])
        images = images.astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        count, axes = ("two", "xy") if len(points) == 2 else ("three", "xyz")
        raise gf.GeometryError(
            f"give a function that takes {count} arrays and returns {count} like them, as lambda "
            f"{', '.join(axes)}: ({', '.join(f'{x} / 1000' for x in axes)}) does ({error})"
        ) from error
    bad = ~np.isfinite(images).all(axis=0)
    if bad.any():
        raise gf.GeometryError(f"the function is not finite at {gf.place(flat[:, bad.argmax()])}")
    return images.reshape(points.shape)


def offsets_under(fn: Callable[..., Any], geometry: Geometry) -> gf.Array:
    """The offsets of the curved cells' images, with their vertices in the old order."""
    if not len(geometry.curved):
        return geometry.offsets
    degree, dimension = geometry.degree, geometry.dimension
    λ = lattice(degree, dimension) / degree
    nodes = moved(fn, geometry.map(geometry.curved, *λ[1:]))
    nodes -= nodes[..., :1].copy()
    offsets = nodes - nodes[..., corner_nodes(degree, dimension)] @ λ
    # A straight edge or side stays so, for a cell beyond it may be straight.
    straight: list[Any] = [
        ~geometry.offsets[..., nodes_on(degree, parts, dimension)].any(axis=(0, 3))
        for parts in geometry.simplex.parts
    ]
    return straightened(offsets, degree, *straight)


def straightened(
    offsets: gf.Array, degree: int, edges: gf.Mask, sides: gf.Mask | None = None
) -> gf.Array:
    """Offsets without what some edges add to them, and then without what some sides do.

    The masks are shaped (cells, edges) and (cells, sides).
    """
    cell = simplex(dimension := len(offsets))
    along = offsets[..., nodes_on(degree, cell.edges, dimension)[:, 1:-1]]
    offsets = offsets - np.tensordot(along * edges[..., None], blend(degree, dimension))
    if sides is None:
        return offsets
    on = offsets[..., nodes_on(degree, cell.sides, dimension)]
    return offsets - np.tensordot(on * sides[..., None], side_blend(degree))


def carried(fn: Callable[..., Any], target: tuple[Piece, ...]) -> tuple[Piece, ...]:
    """The image of the curve that a group was snapped to."""
    return tuple(attrs.evolve(piece, curve=partial(_image, fn, piece)) for piece in target)


def _image(fn: Callable[..., Any], piece: Piece, t: gf.Array) -> gf.Array:
    return moved(fn, piece.at(t))
