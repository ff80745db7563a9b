"""Sources and receivers on an interface, where it matters which side they are given to.

A field has one value there if the ports hand it across, or if its own mass is the same on both
sides: the velocity along a face between fluids jumps only with the density.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from glueframe._core.contract.arrays import Array, Indices, Mask
from glueframe._core.coupling.glue import Joint, Side
from glueframe._core.errors import place
from glueframe._core.matching.tree import point_tree
from glueframe._operator.nearest import SLACK, nearest
from glueframe._operator.operator import Operator, shown
from glueframe._run.output.derived import recipe_for
from glueframe._surfaces.joints import SurfaceSide

#: A point within this part of a cell from both sides is on the interface.
_ON = 2e-4
#: The share of a field that may fail to cross, and by which masses may differ, unremarked.
_LOST, _ALIKE = 0.02, 0.05
_Side: TypeAlias = Side | SurfaceSide


def unsided(
    operator: Operator,
    kind: str,
    held: Mapping[str, Indices | list[int]],
    points: Array,
    fields: Collection[str],
    by_mass: bool = False,
) -> list[str]:
    """The warning for the first of the `held` points that another side would take differently.

    Args:
        fields: those that are read or driven; if none, all.
        by_mass: whether the mass counts in any case, as it does for the strength of a source.
    """
    found: list[str] = []
    lawful = [each.closure for each in operator.coupling.bonds if isinstance(each.closure, Joint)]
    joints = dict.fromkeys(operator.coupling.meetings, True) | dict.fromkeys(lawful, False)
    for joint, welded in joints.items():
        for own, other in (joint.sides, joint.sides[::-1]):
            if own.subdomain in held and own.subdomain in operator.slots and not found:
                on, across = _on(operator, own, other, points[:, held[own.subdomain]])
                places = own, other, on, across
                jumps = _jumps(operator, *places, fields, by_mass, welded) if on.size else {}
                if names := [field for field, where in jumps.items() if where.any()]:
                    found.append(
                        f"the {kind} at {place(on[:, jumps[names[0]].argmax()])} lies between "
                        f"{own.subdomain} and {other.subdomain}, which differ in "
                        f"{', '.join(names)}, and goes to {own.subdomain}; name its side, as in "
                        f'gf.on_side(xy, "below") or gf.on_side(xy, "{other.subdomain}")'
                    )
    everywhere = operator.ranks.gather("points on interfaces", found)
    return next(filter(None, everywhere), [])


def _on(operator: Operator, own: _Side, other: _Side, points: Array) -> list[Array]:
    """Those of some points of one side that lie on the other's face, and their places there."""
    face = operator.subdomains[other.subdomain].faces[other.key]
    reach = 2 * face.weights.max() ** (1 / (len(points) - 1))
    low, high = face.nodes.min(axis=1) - reach, face.nodes.max(axis=1) + reach
    points = points[:, ((low <= points.T) & (high >= points.T)).all(axis=1)]
    adapter = operator.adapters[other.subdomain]
    if not points.size or not adapter.pointwise or own.subdomain == other.subdomain:
        return [points[:, :0]] * 2
    distances, allowed, places = nearest(adapter, points, other.key)
    close = (distances < _ON / SLACK * allowed) & ~np.isnan(places[0])
    return [points[:, close], places[:, close]]


def _jumps(
    operator: Operator,
    own: _Side,
    other: _Side,
    points: Array,
    across: Array,
    fields: Collection[str],
    by_mass: bool,
    welded: bool,
) -> dict[str, Mask]:
    """By field, the points at which it jumps; none if the other side lacks a wanted field."""
    ours, theirs = (operator.subdomains[side.subdomain].fields for side in (own, other))
    recipe = partial(recipe_for, dimension=operator.dimension)
    if not all(f in theirs or (not by_mass and recipe(f, theirs)) for f in fields):
        return {}
    ports = min(len(own.impedance), len(other.impedance))
    crossing = [_crossing(operator, side, ports, points, welded) for side in (own, other)]
    alike = dict.fromkeys(ours, np.zeros(points.shape[1], bool))
    if (names := shown(ours)) == shown(theirs):
        a, b = _masses(operator, own, names, points), _masses(operator, other, names, across)
        rows = np.abs(a - b).sum(axis=2) <= _ALIKE * np.abs(a).sum(axis=2)
        alike |= dict(zip(names, rows.T, strict=True))

    found = {}
    for field in fields or shown(ours):
        recipes = recipe(field, ours), recipe(field, theirs)
        if recipes[0] and recipes[0] == recipes[1]:
            kept = [
                alike[term] | (crossing[0][term] & crossing[1][term] & (not by_mass))
                if welded
                else crossing[0][term] & crossing[1][term] & (alike[term] | (not by_mass))
                for term in recipes[0].terms
            ]
            found[field] = ~np.all(kept, axis=0)
        elif field in theirs:  # A solid's pressure would stand for a fluid's.
            found[field] = np.ones(points.shape[1], bool)
    return found


def _crossing(
    operator: Operator, side: _Side, count: int, points: Array, welded: bool
) -> dict[str, Mask]:
    """By field, where the first `count` ports make it up. Only a weld hands on the velocity."""
    subdomain = operator.subdomains[side.subdomain]
    face = subdomain.faces[side.key]
    nodes = point_tree(face.nodes.T).query(points.T)[1]
    both = [face.ports.effort[:count], face.ports.flow[:count]]
    rows = np.concatenate(both if welded else [both[face.ports.exchanged]])[..., nodes].T
    lost = 1 - np.diagonal(rows @ np.linalg.pinv(rows), axis1=1, axis2=2)
    return dict(zip(subdomain.fields, lost.T < _LOST**2, strict=True))


def _masses(operator: Operator, side: _Side, fields: Sequence[str], points: Array) -> Array:
    """M among some fields, shaped (points, fields, fields)."""
    adapter = operator.adapters[side.subdomain]
    rows = [adapter.subdomain.fields.index(field) for field in fields]
    return adapter.wall_masses(points)[:, rows][:, :, rows]
