"""What a method cannot do: the cells and the physics that its specimen refuses.

A specimen declines a kind of cell by raising `GeometryError`, and a physics, or a material that
varies, by raising `NotImplementedError`. Each is offered once, and is then left out of its cases.
"""

from collections.abc import Collection, Iterable
from weakref import WeakKeyDictionary

import attrs

from glueframe._core.checks.result import Check
from glueframe._core.errors import GeometryError
from glueframe._registry import Discretization, Equations
from glueframe.testing._cases import DrawnMedium, Specimen
from glueframe.testing._chart import Chart, Plane

#: The first two belong to the plane, which all subdomains of a layout share.
_KINDS = {
    "curved": Chart(Plane(bend=(0.03, 0.03))),
    "rotated": Chart(Plane(angle=0.5)),
    "stretched": Chart(stretch=(0.2, 0.2)),
    "turned": Chart(turns=1),
    "mirrored": Chart(mirrored=True),
}
_ALL = Chart(Plane((0.03, 0.03), 0.5), stretch=(0.2, 0.2), turns=1, mirrored=True)
_DECLINED: WeakKeyDictionary[Discretization, dict[object, list[str]]] = WeakKeyDictionary()


def declined(specimen: Specimen) -> list[str]:
    """The kinds of cell that its method refuses. One that refuses a plain square declines none."""
    known = _DECLINED.setdefault(specimen.discretization, {})
    if specimen.order not in known:
        offered = _KINDS if _raises(specimen, _ALL, GeometryError) else {}
        kinds = [kind for kind in offered if _raises(specimen, _KINDS[kind], GeometryError)]
        known[specimen.order] = [] if kinds and _raises(specimen, Chart(), Exception) else kinds
    return known[specimen.order]


def varies(specimen: Specimen) -> bool:
    """Whether its method takes its physics with a material that varies."""
    known, medium = _DECLINED.setdefault(specimen.discretization, {}), specimen.medium
    if (key := (specimen.order, medium.equations)) not in known:
        rippled = DrawnMedium.rippled(medium.name, medium.equations, Plane())
        refused = _raises(attrs.evolve(specimen, medium=rippled), Chart(), NotImplementedError)
        known[key] = ["varying"] * refused
    return not known[key]


def noted(specimen: Specimen) -> list[Check]:
    """Lines for the report, so that nothing is left out in silence."""
    kinds = ", ".join(declined(specimen))
    left_out = [f"{kinds} cells"] * bool(kinds) + ["materials that vary"] * (not varies(specimen))
    return [
        Check(specimen.name, f"not tried: {each}, which it declines", 0, 0) for each in left_out
    ]


def accepted(tiles: Iterable[Specimen]) -> tuple[Specimen, ...]:
    """Specimens on one plane, without the kinds of cell and of material that they decline."""
    filled = (
        tile if tile.medium.uniform or varies(tile) else attrs.evolve(tile, medium=tile.medium.mean)
        for tile in tiles
    )
    own = [(tile, declined(tile)) for tile in filled]
    shared = {kind for _, kinds in own for kind in kinds} & {"curved", "rotated"}
    return tuple(
        attrs.evolve(tile, mapping=_without(tile.mapping, {*kinds, *shared})) for tile, kinds in own
    )


def carries(method: Discretization, name: str, equations: Equations) -> bool:
    """Whether a method takes a physics. Any other fault is left for the trials to report."""
    try:
        specimen = Specimen(
            "", next(iter(method.rates)), (1, 1), DrawnMedium.typical(name, equations), method
        )
    except Exception:
        return True
    return not _raises(specimen, Chart(), NotImplementedError)


def _raises(specimen: Specimen, chart: Chart, kind: type[Exception]) -> bool:
    try:
        len(attrs.evolve(specimen.square, mapping=chart).shared().faces)
    except Exception as error:
        return isinstance(error, kind)
    return False


def _without(chart: Chart, kinds: Collection[str]) -> Chart:
    plane = attrs.evolve(
        chart.plane,
        bend=(0.0, 0.0) if "curved" in kinds else chart.plane.bend,
        angle=0.0 if "rotated" in kinds else chart.plane.angle,
    )
    return Chart(
        plane,
        chart.box,
        (0.0, 0.0) if "stretched" in kinds else chart.stretch,
        0 if "turned" in kinds else chart.turns,
        chart.mirrored and "mirrored" not in kinds,
    )
