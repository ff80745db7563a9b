"""From the plans of blocks in space, and any tetrahedra between them, to a model."""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._fitting.accuracy import Goal
from glueframe_meshing._model import Forecast, Model, grouped
from glueframe_meshing._sides import SEAMS, side_names
from glueframe_meshing._space.plans import BoxPlan

_FACES = "west", "east", "south", "north", "bottom", "top"


@attrs.frozen(eq=False)
class PlannedBlock:
    """A block to be made. `outer` says which of its six faces are sides of the model."""

    plan: BoxPlan
    physics: gf.Physics
    outer: Sequence[bool]


@attrs.frozen(eq=False)
class TetrahedralParts:
    """Subdomains of tetrahedra.

    Attributes:
        groups: for each of their faces, the side, the hole or the seam that it is part of.
        rates: the spectral radius of each core, and words for the cell that sets it.
        work: of a step, in units of a block's point.
    """

    subdomains: Mapping[str, gf.Subdomain] = attrs.Factory(dict)
    groups: Mapping[str, str] = attrs.Factory(dict)
    rates: Sequence[tuple[float, str]] = ()
    work: float = 0.0


def group_of(side: int, outer: bool) -> str:
    """That of a face on a box's side, which counts from 0 for the least x."""
    return side_names(3)[side] if outer else SEAMS[side % 2]


def assembled(
    blocks: Mapping[str, PlannedBlock],
    tetrahedra: TetrahedralParts,
    goal: Goal,
    periods: float,
    cells: float,
) -> Model:
    """For waves that travel so many `periods`. A trace must keep so many `cells` from a source."""
    subdomains, faces = dict(tetrahedra.subdomains), dict[str, list[str]]()
    for face, group in tetrahedra.groups.items():
        faces.setdefault(group, []).append(face)
    for name, each in blocks.items():
        subdomains[name] = each.plan.block(each.physics, averaged=goal.averaged is not False)
        for side, face in enumerate(_FACES):
            faces.setdefault(group_of(side, each.outer[side]), []).append(f"{name}.{face}")
    plans = [each.plan for each in blocks.values()]
    error = math.hypot(
        max((p.error for p in plans), default=0), goal.share * bool(tetrahedra.rates)
    )
    rates = [(each.plan.rate, name) for name, each in blocks.items()]
    forecast = Forecast.of(goal, error, periods, rates, tetrahedra.rates)
    return Model(subdomains, *grouped(faces, 3), forecast, _BoxClearance(plans, cells))


@attrs.frozen(eq=False)
class _BoxClearance:
    """How near to sources a trace may be: so many `cells` of the block that each lies in."""

    plans: Sequence[BoxPlan]
    cells: float

    def __call__(self, sources: gf.Array) -> gf.Array:
        found = np.zeros(sources.shape[1])
        for plan in self.plans:
            gaps = np.linalg.norm(plan.mapping.nearest(*sources) - sources, axis=0)
            found = np.maximum(found, self.cells * plan.spread * (gaps < plan.spread / 100))
        return found
