"""Whether a model's materials are averaged, and the error that their roughness leaves."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._fitting.accuracy import POINTS
from glueframe_meshing._fitting.blocks import BlockPlan, planned
from glueframe_meshing._fitting.roughness import Roughness
from glueframe_meshing._fitting.survey import MaterialSurvey
from glueframe_meshing._fitting.triangles import Meshed
from glueframe_meshing._fitting.waves import Waves
from glueframe_meshing._geometry.curves import place
from glueframe_meshing._geometry.regions import Strip
from glueframe_meshing._warning import warn

Surveyed: TypeAlias = list[tuple[Waves, list[MaterialSurvey]]]


def surveyed(parts: Sequence[tuple[Waves, Sequence[Strip]]]) -> Surveyed:
    """Each region's waves and strips. The goals of the waves now say whether to average."""
    scans = [Roughness.of(waves.region, waves.goal, waves.solid) for waves, _ in parts]

    def survey(averaged: bool) -> Surveyed:
        found = []
        for (waves, strips), scan in zip(parts, scans, strict=True):
            goal = attrs.evolve(waves.goal, averaged=averaged)
            own = attrs.evolve(waves, goal=goal, roughness=scan)
            found.append((own, [MaterialSurvey.of(own, strip) for strip in strips]))
        return found

    if (asked := parts[0][0].goal.averaged) is not None:
        return survey(asked)
    plain = survey(False)
    return survey(True) if any(_is_rough(*each) for each in plain) else plain


def _is_rough(waves: Waves, surveys: Sequence[MaterialSurvey]) -> bool:
    """Whether a material is finer than the mesh that would read it at its nodes.

    A smooth one must keep that mesh, as stored runs resume only on their own.
    """
    if (scan := waves.roughness) is None:
        return False
    grids = [plan.spacings() for each in surveys for plan in planned(each, waves, 0.0)]
    if not grids:
        z = scan.centres
        grids = [(z, np.array(2 * [waves.goal.wavelength(scan.at(scan.slow, z)) / POINTS]))]
    crossed = np.concatenate([(scan.at(scan.cells, z) * h).max(axis=0).ravel() for z, h in grids])
    if crossed.min() > 1 or crossed.max() > 2:
        return True
    error = max(scan.error(z, h, averaged=False).max() for z, h in grids)
    if not waves.goal.as_released and error > waves.goal.share:
        return True
    if _only_grids(waves.region.physics):
        return bool(crossed.max() > 1 and error > waves.goal.share)
    return bool(error > 1.5 * waves.goal.error) or any(each.blurred for each in surveys)


def _only_grids(given: Any) -> bool:
    """Whether a physics is known to hold no function but gridded models."""
    if isinstance(given, gf.GriddedModel):
        return True
    if attrs.has(type(given)) and not callable(given):
        given = [getattr(given, each.name) for each in attrs.fields(type(given)) if each.init]
    if isinstance(given, list | tuple):
        return all(map(_only_grids, given))
    return not callable(given) and not hasattr(given, "material")


def blur(parts: Sequence[tuple[Waves, Sequence[BlockPlan], Meshed | None]]) -> float:
    """The error from what the grids cannot hold, which is warned of if it spoils the request."""
    found = [(*each, part[0]) for part in parts for each in _errors(*part)]
    if not found:
        return 0.0
    error, where, waves = max(found, key=lambda each: each[0])
    if error > 0.75 * waves.goal.error:
        cure = "smooth the material" if waves.goal.averaged else "give averaged=True"
        warn(
            f"the material of {waves.region.name} changes too quickly for its grid, most of all at "
            f"{place(where)}, so expect an error of about {error:.0e}; {cure}, or put a horizon or "
            "an outline along each large jump"
        )
    return error


def _errors(
    waves: Waves, plans: Sequence[BlockPlan], meshed: Meshed | None
) -> Iterator[tuple[float, complex]]:
    """The greatest error of each block and mesh in a region, and its place."""
    if (scan := waves.roughness) is None:
        return
    grids = [plan.spacings() for plan in plans] + (meshed.spacings() if meshed else [])
    for z, spacings in grids:
        errors = scan.error(z, spacings, averaged=bool(waves.goal.averaged))
        yield float(errors.max()), complex(z.flat[errors.argmax()])
