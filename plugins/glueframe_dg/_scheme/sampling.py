"""Where the cells read their material, for gradients."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

import glueframe as gf
from glueframe_dg._scheme import sides
from glueframe_dg._scheme.elements import DEPTH, SKIN, Elements, own_shares
from glueframe_dg._scheme.ordering import Ordering


def quadratures(elements: Elements, ordering: Ordering) -> Iterator[gf.Quadrature]:
    for k, physics in enumerate(elements.filling.physics):
        for rule in elements.cubatures(np.flatnonzero(elements.filling.owner == k)):
            sites = gf.Sites(physics, rule.xy.reshape(elements.dimension, -1))
            yield gf.Quadrature([sites], rule.weights, rule.basis, ordering.unknowns(rule.cells))


def inner_sides(
    elements: Elements, ordering: Ordering
) -> Iterator[tuple[gf.Quadrature, gf.Quadrature]]:
    """In groups whose sides are the same one of their triangles' three, and so share a basis."""
    across, bases = elements.mesh._neighbours.ravel(), sides.side_basis(elements)
    numbers = np.flatnonzero(across > np.arange(len(across)))
    numbers = numbers[np.argsort(ordering.position[numbers // 3], kind="stable")]

    def rule(own: gf.Indices, way: int) -> gf.Quadrature:
        found = sides.measure(elements, own)
        return gf.Quadrature(
            side_sites(elements, own, found, way),
            found.weights[:, ::way],
            bases[own[0] % 3, ::way],
            ordering.unknowns(own // 3),
            found.normals[..., ::way],
        )

    for near, far in np.ndindex(3, 3):
        if len(own := numbers[(numbers % 3 == near) & (across[numbers] % 3 == far)]):
            yield rule(own, 1), rule(across[own], -1)


def side_sites(
    elements: Elements, numbers: gf.Indices, found: sides.Sides, way: int = 1
) -> list[gf.Sites]:
    """Those of the impedances on some sides, with the nodes of each in one `way` or the other."""
    cells = numbers // elements.sides
    inside = partial(sides.inside, found.xy, found.deep, found.normals)
    shares = own_shares(
        lambda depth: elements.filling.ports(cells, inside(depth), found.normals).impedance
    )
    owners = np.repeat(elements.filling.owner[cells], found.xy.shape[2])
    return _sites(
        elements,
        owners,
        {d: inside(d)[..., ::way].reshape(elements.dimension, -1) for d in shares},
        {d: s[..., ::way].reshape(len(s), -1) for d, s in shares.items()},
    )


def point_sites(elements: Elements, cells: gf.Indices, rs: gf.Array) -> list[gf.Sites]:
    depths = 0.0, SKIN, DEPTH
    chosen = np.array([elements.own_depth(cells[[k]], rs[:, [k]]) for k in range(len(cells))])
    points = {depth: elements.inwards(cells, rs[..., None], depth)[..., 0] for depth in depths}
    shares = {depth: 1.0 * (chosen == depth)[None] for depth in depths}
    return _sites(elements, elements.filling.owner[cells], points, shares)


def _sites(
    elements: Elements,
    owners: gf.Indices,
    points: Mapping[float, gf.Array],
    shares: Mapping[float, gf.Array],
) -> list[gf.Sites]:
    return [
        gf.Sites(physics, points[depth][:, nodes], nodes, share[:, nodes])
        for depth, share in shares.items()
        for k, physics in enumerate(elements.filling.physics)
        if len(nodes := np.flatnonzero(share.any(axis=0) & (owners == k)))
    ]
