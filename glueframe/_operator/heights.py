"""Points that lie on named faces, found from all their coordinates but the height."""

from collections.abc import Iterable
from typing import Any, cast

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.surface import AnySurface, Surface
from glueframe._core.coupling.outline import FaceName
from glueframe._core.errors import GeometryError, GlueframeError, place, unknown
from glueframe._core.matching.arcs import Arcs
from glueframe._core.matching.sheet import Sheet
from glueframe._core.matching.tiling import Tiling
from glueframe._operator.operator import Operator
from glueframe._surfaces.locating import closest


def heights(operator: Operator, faces: Iterable[str], x: Array) -> Array:
    """The y at which the faces pass each of a flat array of x. Refuses none, and several."""
    names = list(faces)
    arcs = Arcs.join(
        [Arcs.of(operator.subdomains[f.subdomain].faces[f.key]) for f in pieces(operator, names)]
    )
    taus = np.linspace(0, 1, 9)
    marks = arcs.position(np.arange(len(arcs))[:, None], taus).real
    slack = (1e-9 * arcs.lengths + arcs.rounding)[:, None]
    ends = marks[:, :-1], marks[:, 1:]
    low, high = np.minimum(*ends) - slack, np.maximum(*ends) + slack

    # Every pair of a short piece of an arc, and an x that it spans.
    order = np.argsort(x)
    first, last = (np.searchsorted(x[order], each.ravel()) for each in (low, high))
    piece = np.repeat(np.arange(first.size), last - first)
    point = order[first[piece] + np.arange(len(piece)) - np.searchsorted(piece, piece)]
    arc, k = np.divmod(piece, len(taus) - 1)
    start, stop = taus[k], taus[k + 1]
    rising = marks[arc, k + 1] > marks[arc, k]
    for _ in range(50):
        middle = (start + stop) / 2
        beyond = (arcs.position(arc, middle).real < x[point]) == rising
        start, stop = np.where(beyond, middle, start), np.where(beyond, stop, middle)

    y = arcs.position(arc, start).imag
    lowest, highest = np.full(len(x), np.inf), np.full(len(x), -np.inf)
    np.minimum.at(lowest, point, y)
    np.maximum.at(highest, point, y)
    label = ", ".join(names)
    if (missed := np.isinf(lowest)).any():
        raise GeometryError(
            f"{label} does not pass x = {x[missed][0]:.8g}; it lies between x = {marks.min():.8g} "
            f"and {marks.max():.8g}"
        )
    if (twice := highest - lowest > 1e-4 * arcs.lengths.max()).any():
        raise GeometryError(
            f"{label} passes x = {x[twice][0]:.8g} more than once, at y = {lowest[twice][0]:.8g} "
            f"and {highest[twice][0]:.8g}; name fewer faces, or give the whole point"
        )
    return highest


def elevations(operator: Operator, faces: Iterable[str], points: Array) -> Array:
    """The z at which surfaces pass some (x, y), shaped (2, points). Refuses none, and several."""
    names, flat = list(faces), np.vstack([points, 0 * points[0]])
    lowest, highest, cell = np.full(len(flat[0]), np.inf), np.full(len(flat[0]), -np.inf), 0.0
    own = [name for name in pieces(operator, names) if name.subdomain in operator.slots]
    with operator.ranks.together("the heights of faces"):
        for name in own:
            face = cast(AnySurface, operator.subdomains[name.subdomain].faces[name.key])
            rising = np.sign(face.normals[2].round(6))
            cell = max(cell, float(np.median(face._spacings)))
            if not rising.any() or (isinstance(face, Surface) and np.ptp(rising)):
                raise GeometryError(f"{name} is upright in places, so x and y give no point on it")
            if isinstance(face, Surface):
                passes = [_over_grid(Sheet(face), flat)]
            else:
                passes = [_over_cells(Tiling.of(face), way, flat) for way in (1, -1)]
            lowest, highest = np.fmin.reduce([lowest, *passes]), np.fmax.reduce([highest, *passes])
    lows, highs, cells = zip(
        *operator.ranks.gather("their extremes", (lowest, highest, cell)), strict=True
    )
    lowest, highest, cell = np.min(lows, axis=0), np.max(highs, axis=0), max(cells)
    for bad, fault in (
        (np.isinf(lowest), "does not pass {}"),
        (highest - lowest > 1e-4 * cell, "passes {} more than once; name fewer faces"),
    ):
        if bad.any():
            where = f"(x, y) = {place(points[:, bad.argmax()])}"
            raise GeometryError(f"{', '.join(names)} {fault.format(where)}")
    return highest


def _over_grid(sheet: Sheet, flat: Array) -> Array:
    """Its z over some points of the plane z = 0, or NaN."""
    found = _shadow(sheet).closest(flat)
    over = found.beside <= 1e-8 * sheet.cells.max() + sheet.rounding
    return np.where(over, sheet.position(found.parameters)[2], np.nan)


def _over_cells(tiling: Tiling, way: int, flat: Array) -> Array:
    """Likewise of the cells that face up, or if `way` is −1, down."""
    own = np.flatnonzero(way * tiling.centres.normals[:, 0, 2] > 1e-6)
    if not len(own):
        return np.full(flat.shape[1], np.nan)
    shadow = attrs.evolve(tiling, modes=tiling.modes[own] * [1, 1, 0], turns=tiling.turns[own])
    cells, parameters = closest(shadow, flat)
    x, y, z = tiling.at(own[cells], parameters).points[:, 0].T
    over = np.hypot(x - flat[0], y - flat[1]) <= 1e-7 * shadow.radii[cells] + tiling.rounding
    return np.where(over, z, np.nan)


def _shadow(sheet: Sheet) -> Sheet:
    """It, pressed flat on to the plane z = 0."""
    surface, level = sheet.surface, np.array([[1.0], [1], [0]])
    changes: dict[str, Any] = {
        "nodes": level * surface.nodes,
        "normals": (1 - level) * surface.normals,
    }
    return Sheet(
        attrs.evolve(surface, chart=lambda *st: level * sheet.position(np.array(st)), **changes)
    )


def pieces(operator: Operator, names: list[str]) -> list[FaceName]:
    """A face of a subdomain that was split stands for several."""
    if not names or not all(isinstance(name, str) for name in names):
        raise GlueframeError(f'faces are named as "subdomain.face", not as {names!r}')
    known = {f"{s}.{key}": own for s, faces in operator.faces.items() for key, own in faces.items()}
    for name in names:
        if name not in known:
            raise unknown("face", name, known)
    return [FaceName(piece) for name in names for piece in known[name]]
