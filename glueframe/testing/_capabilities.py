"""Each optional capability, against the required members."""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from glueframe._core.checks.fused import check_face_matrices
from glueframe._core.checks.probes import Probes
from glueframe._core.checks.result import Check
from glueframe._core.contract import capabilities as optional
from glueframe._core.contract.arrays import Array
from glueframe._core.errors import CompatibilityError
from glueframe._matrices.sites import spacings
from glueframe._operator.adapter import Adapter
from glueframe.testing._alone import basics_first, constant, examined
from glueframe.testing._cases import Specimen
from glueframe.testing._local import EXACT, frequency, plain
from glueframe.testing._waves import mass_at, travelling

#: Rules, each with its relative residual; one that holds or not has 0 or 1.
_Misses: TypeAlias = Iterator[tuple[str, Any]]


@basics_first
def capabilities(specimen: Specimen) -> list[Check]:
    probes, checks = examined(specimen), []
    for capability, misses in _CAPABILITIES.items():
        members = [name for name in vars(capability) if not name.startswith("_")]
        absent = [name for name in members if getattr(probes.subdomain, name, None) is None]
        if absent and absent != members:
            raise CompatibilityError(
                f"{probes.name} has a part of gf.{capability.__name__}, which is used only when "
                f"whole: it lacks {', '.join(absent)}"
            )
        for rule, residual in () if absent else misses(probes.subdomain, probes, specimen):
            checks.append(Check(probes.name, f"gf.{capability.__name__}", residual, EXACT))
            if not checks[-1].passed:
                cure = f"mend it, or set {members[0]} = None to do without this capability"
                checks[-1]._refuse(f"{rule}; {cure}")
    return checks


def _apart(
    found: Any, wanted: Any, size: Callable[[Array], float] = lambda v: abs(v).max()
) -> float:
    if np.shape(found) != np.shape(wanted) or not np.isfinite(found).all():
        return np.inf
    return size(np.subtract(found, wanted)) / max(size(np.asarray(wanted)), 1e-300)


def _fused(subdomain: Any, probes: Probes, specimen: Specimen) -> _Misses:
    """`add` tries one slot at offset zero. Here there are two, with gaps around them."""
    penalty = np.concatenate([probes.penalty(key, 0) for key in subdomain.faces], axis=None)
    own = [probes.state(0), probes.state(1), 0 * penalty, penalty]

    def spread(values: Array) -> Array:
        return np.concatenate([[7.0] * 3, values, [7.0] * 3, values, [7.0] * 3])

    def advanced(slots: list[optional.Slot], arrays: list[Array], threads: int) -> list[Array]:
        stage, (u, carry, traces, penalties) = subdomain.fuse(slots, specimen.upwind), arrays
        stage.trace(u, traces)
        for _ in range(2):
            stage.advance(u, carry, traces, penalties, dt, 0.75, -0.5, threads)
        return arrays

    dt = probes.norm(own[0]) / probes.norm(probes.volume(own[0], specimen.upwind))
    alone = advanced([optional.Slot(subdomain, 0, 0)], [each.copy() for each in own], 1)
    slots = [
        optional.Slot(subdomain, 3, 3),
        optional.Slot(specimen.build(), 6 + subdomain.size, 6 + len(penalty)),
    ]
    one, two = (advanced(slots, [spread(each) for each in own], threads) for threads in (1, 2))
    for found, wanted in zip(one, alone, strict=True):
        gaps = spread(0 * wanted) != 0
        yield "a stage must touch only its own slots", (found[gaps] != 7).any()
        rule = "a stage must do for each of its slots, at any offset, what it does for one"
        yield rule, _apart(found[~gaps], np.tile(wanted, 2))
    yield "a stage must not depend on threads in any bit", not all(map(np.array_equal, one, two))


def _assembled(subdomain: Any, probes: Probes, specimen: Specimen) -> _Misses:
    u, upwind = probes.state(0), specimen.upwind
    found, wanted = subdomain.volume_matrix(upwind) @ u, probes.volume(u, upwind)
    yield "volume_matrix must be volume", _apart(found, wanted, probes.norm)
    check_face_matrices(probes)


def _weighed(subdomain: Any, probes: Probes, specimen: Specimen) -> _Misses:
    u, v = probes.state(0), probes.state(1)
    miss = u @ (subdomain.mass_matrix() @ v) - probes.inner(u, v)
    yield "mass_matrix must be the matrix of inner", abs(miss) / probes.norm(u) / probes.norm(v)


def _dissipative(subdomain: Any, probes: Probes, specimen: Specimen) -> _Misses:
    u = probes.state(0)
    rate = probes.volume(u, specimen.upwind)
    miss = subdomain.dissipation(u, specimen.upwind) + probes.inner(u, rate) + probes.power(u)
    rule = "dissipation must be −inner(u, volume(u)) − Σ W e f"
    yield rule, abs(miss) / (probes.norm(u) * probes.norm(rate))


def _reversible(subdomain: Any, probes: Probes, specimen: Specimen) -> _Misses:
    odd, u = np.asarray(subdomain.odd()), probes.state(0)
    yield "odd must give True or False for each unknown", odd.shape != u.shape or odd.dtype != bool
    for key in subdomain.faces:
        effort, flow = probes.trace(key, u)
        rule = f"on {key}, flow must read only the odd unknowns, and effort only the others"
        yield rule, _apart(probes.trace(key, u * odd)[1], flow)
        yield rule, _apart(probes.trace(key, u * ~odd)[0], effort)


def _local(subdomain: Any, probes: Probes, specimen: Specimen) -> _Misses:
    subdomain = plain(specimen).shared()
    probes, matrix = Probes(probes.name, subdomain), subdomain.local_matrix()
    u = constant(probes)[1]
    miss = probes.volume(u, specimen.upwind) - (0 if matrix is None else matrix @ u)
    rule = "local_matrix must be all that volume does to constant fields on a straight grid"
    yield rule, probes.norm(miss) / (frequency(probes, specimen.upwind) * probes.norm(u))


def _inside(specimen: Specimen, count: int) -> Array:
    own = np.random.default_rng(0).uniform(-0.8, 0.8, (specimen.dimension, count))
    return np.array(specimen.mapping(*own))


def _pointwise(subdomain: Any, probes: Probes, specimen: Specimen) -> _Misses:
    chart, (values, steady) = specimen.mapping, constant(probes)
    inside = _inside(specimen, 6)
    outside = np.array(chart(*np.kron(np.eye(specimen.dimension), [-1.5, 1.5])))
    yield "contains must hold points inside", not subdomain.contains(inside).all()
    yield "contains must not hold points outside", subdomain.contains(outside).any()
    for key, face in subdomain.faces.items():
        yield f"contains must hold the nodes of {key}", not subdomain.contains(face.nodes).all()
    evaluation, u = subdomain.evaluation(inside), probes.state(0)
    wanted = np.tile(values, inside.shape[1])
    rule = "evaluation must give constant fields back, point after point"
    yield rule, _apart(evaluation @ steady, wanted, lambda miss: abs(miss / wanted).max())
    load, mass = subdomain.delta(inside[:, 0])
    products = [probes.inner(u, column.copy()) for column in load.toarray().T]
    rule = "the load of delta must be the adjoint of evaluation"
    yield rule, _apart(products / values, (evaluation @ u)[: len(values)] / values)
    units, wanted = np.outer(values, values), mass_at(specimen.medium.build(), inside[:, 0])
    yield "delta must give M at its point", _apart(mass * units, wanted * units)


def _batched(subdomain: Any, probes: Probes, specimen: Specimen) -> _Misses:
    points = _inside(specimen, 3)
    loads, masses = Adapter.of(probes.name, subdomain).deltas(points)
    for point, found, mass in zip(points.T, np.hsplit(loads.toarray(), 3), masses, strict=True):
        load, wanted = subdomain.delta(point)
        yield "deltas must give the load of each point's delta", _apart(found, load.toarray())
        yield "deltas must give the M of each point's delta", _apart(mass, wanted)


def _cellwise(subdomain: Any, probes: Probes, specimen: Specimen) -> _Misses:
    cells, u, v = np.asarray(subdomain.cell_numbers()), probes.state(0), probes.state(1)
    yield "cell_numbers must give a number for each unknown", cells.shape != u.shape
    some = np.flatnonzero(np.random.default_rng(0).random(cells.max() + 1) < 0.5)
    among = np.isin(cells, some)
    miss = probes.inner(u * among, v * ~among) / probes.norm(u) / probes.norm(v)
    yield "inner must join no two cells", abs(miss)
    rate, rows = probes.volume(u, specimen.upwind), subdomain.volume_rows(some, specimen.upwind)
    miss = probes.norm((rows @ u - rate) * among) / probes.norm(rate)
    yield "volume_rows must be volume on the cells asked for", miss


def _costed(subdomain: Any, probes: Probes, specimen: Specimen) -> _Misses:
    yield "cost must be a positive number", not 0 < subdomain.cost() < np.inf


def _calibrated(subdomain: Any, probes: Probes, specimen: Specimen) -> _Misses:
    near, far = (subdomain.points_needed(distance, False) for distance in (10.0, 100.0))
    rule = "points_needed must be positive, and must not fall with the distance"
    yield rule, not 0 < near <= far < np.inf


def _cautious(subdomain: Any, probes: Probes, specimen: Specimen) -> _Misses:
    told = dict(subdomain.cautions(specimen.upwind))
    yield "cautions must give text by key", not all(isinstance(t, str) for t in told.values())


def _multiplying(subdomain: Any, probes: Probes, specimen: Specimen) -> _Misses:
    u, v, local = probes.state(0), probes.state(1), specimen.mapping.plane.local
    twice = subdomain.multiplication(lambda x, *_: np.full(np.shape(x), 2.0))
    yield "multiplication by 2 must double a state", _apart(twice @ u, 2 * u, probes.norm)
    yield (
        "multiplication by 0 must hold no entry",
        subdomain.multiplication(lambda x, *_: 0 * x).nnz,
    )
    ramp = subdomain.multiplication(lambda *points: np.maximum(local(*points)[0], 0))
    miss = probes.inner(u, ramp @ v) - probes.inner(ramp @ u, v)
    yield "multiplication must be symmetric in inner", abs(miss) / probes.norm(u) / probes.norm(v)
    yield "multiplication by fn ≥ 0 must be semi-definite", probes.inner(u, ramp @ u) < 0


def _resolved(subdomain: Any, probes: Probes, specimen: Specimen) -> _Misses:
    face = subdomain.faces["west"]
    speed = travelling(specimen.medium.build(), face.normals[:, 0], face.nodes[:, 0])[0].min()
    crossing, found = spacings(face).mean() / speed, subdomain.slowness()
    rule = f"slowness is {found:.3g}, but the slowest wave takes {crossing:.3g} between face nodes"
    yield rule, not 0.1 < found / crossing < 10


def _drawable(subdomain: Any, probes: Probes, specimen: Specimen) -> _Misses:
    cells, (values, steady) = subdomain.output_cells(), constant(probes)
    side = cells.degree + 1
    # The nodes of a row, a layer and a whole cell, which are also where the later axes start.
    box = cells.shape in ("quadrilateral", "hexahedron")
    *starts, count = (
        side**k if box else math.comb(cells.degree + k, k) for k in range(specimen.dimension + 1)
    )
    indices = cells.connectivity
    yield f"each cell must have {count} nodes", indices.shape[1:] != (count,)
    yield "cells must index points", not 0 <= indices.min() <= indices.max() < len(cells.points.T)
    turning = np.linalg.det(cells.points.T[indices[:, starts]] - cells.points.T[indices[:, :1]])
    yield "cells must be right-handed, with i running fastest", not (turning > 0).all()
    wanted = np.repeat(values[:, None], cells.points.shape[1], axis=1)
    rule = "output_values must give constant fields back, shaped (fields, points)"
    yield rule, _apart(subdomain.output_values(steady), wanted, lambda m: abs(m / wanted).max())


_CAPABILITIES: dict[type, Callable[[Any, Probes, Specimen], _Misses]] = {
    optional.Fused: _fused,
    optional.Assembled: _assembled,
    optional.Weighed: _weighed,
    optional.Dissipative: _dissipative,
    optional.Reversible: _reversible,
    optional.Local: _local,
    optional.Pointwise: _pointwise,
    optional.Batched: _batched,
    optional.Cellwise: _cellwise,
    optional.Costed: _costed,
    optional.Calibrated: _calibrated,
    optional.Cautious: _cautious,
    optional.Multiplying: _multiplying,
    optional.Resolved: _resolved,
    optional.Drawable: _drawable,
}
