"""A mesh's shape under a map of the plane."""

from collections.abc import Callable
from functools import partial

import attrs
import numpy as np
from numpy.typing import ArrayLike

import glueframe as gf
from glueframe_dg._mesh.geometry import Geometry
from glueframe_dg._mesh.lattice import blend, lattice, mirror, side_nodes
from glueframe_dg._mesh.target import Piece

Integrator = Callable[[gf.Array, gf.Array], gf.Array | tuple[ArrayLike, ArrayLike]]


def moved(fn: Integrator, xy: gf.Array) -> gf.Array:
    """The images of points shaped (2, ...)."""
    x, y = xy.reshape(2, -1).copy()
    try:
        first, second = fn(x, y)
        images = np.array([np.broadcast_to(first, x.shape), np.broadcast_to(second, x.shape)])
        images = images.astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise gf.GeometryError(
            "give a function that takes two arrays and returns two like them, as "
            f"lambda x, y: (x / 1000, y / 1000) does ({error})"
        ) from error
    bad = ~np.isfinite(images).all(axis=0)
    if bad.any():
        where = gf.place(xy.reshape(2, -1)[:, bad.argmax()])
        raise gf.GeometryError(f"the function is not finite at {where}")
    return images.reshape(xy.shape)


def offsets_under(fn: Integrator, geometry: Geometry, turned: gf.Mask) -> gf.Array:
    """The offsets of the curved triangles' images, of which the `turned` swap vertices 1 and 2."""
    if not len(geometry.curved):
        return geometry.offsets
    degree, sides = geometry.degree, side_nodes(geometry.degree)
    λ = lattice(degree) / degree
    nodes = moved(fn, geometry.map(geometry.curved, λ[1], λ[2]))
    nodes -= nodes[..., :1].copy()
    offsets = nodes - nodes[..., sides[:, 0]] @ λ
    # A straight side stays so, for the triangle beyond it may be straight.
    straight = np.count_nonzero(geometry.offsets[..., sides], axis=(0, 3)) == 0
    offsets -= np.tensordot(offsets[..., sides[:, 1:-1]] * straight[..., None], blend(degree))
    return np.where(turned[:, None], offsets[..., mirror(degree)], offsets)


def carried(fn: Integrator, target: tuple[Piece, ...]) -> tuple[Piece, ...]:
    """The image of the curve that a group was snapped to."""
    return tuple(attrs.evolve(piece, curve=partial(_image, fn, piece)) for piece in target)


def _image(fn: Integrator, piece: Piece, t: gf.Array) -> gf.Array:
    return moved(fn, piece.at(t))
