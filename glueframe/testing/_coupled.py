"""Properties of subdomains that are coupled: stability, steady constants and convergence."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from glueframe._core.checks.probes import TOLERANCE, Probes
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.surface import projections_of
from glueframe._core.errors import GlueframeError
from glueframe._matrices.spectra import growths
from glueframe._operator.stages import Stages
from glueframe._steppers.leapfrog import Leapfrog
from glueframe._system import System
from glueframe.testing._cases import Layout, Specimen
from glueframe.testing._chart import Chart, Plane
from glueframe.testing._declined import accepted
from glueframe.testing._local import EXACT, applied, own_term
from glueframe.testing._rates import Refinement
from glueframe.testing._waves import decay, mass_at, plane_waves, travelling

#: Eigenvalues are taken of systems up to this size, at which they cost a tenth of a second.
_DENSE = 450
#: Nodes per wavelength on the coarsest grid of a convergence study, and how grids grow from it.
#: Both are by the dimension.
_NODES = {2: 24, 3: 14}
_REFINEMENTS = {2: (1, 2, 3, 4), 3: (1, 2, 3)}
_ROUNDING = 2e-11
BENT = Plane(bend=(0.06, 0.04))
#: dt times the spectral radius. Twelve terms of the exponential are stable up to 3.38.
_REACH = 2.8


def stability(layout: Layout) -> list[Check]:
    """The energy identity on noise, the energy over a run, and for a small system its spectrum."""
    system, subject = layout.build(), _subject(layout)
    growth = 0.0
    for seed in range(3):
        u = _noise(system, seed)
        rate = system.rhs(0.0, u)
        size = math.sqrt(system.inner(u, u) * system.inner(rate, rate))
        growth = max(growth, (system.inner(u, rate) + system.dissipation(u)) / size)
    checks = [
        Check(subject, "the energy identity", growth, TOLERANCE)._require(
            lambda: (
                "inner(u, A u) must not exceed minus the power that the fluxes take; check that "
                "dissipation does not state more than volume takes"
            )
        )
    ]
    checks.append(_run(subject, system, layout.stepper, u))
    if system.size <= _DENSE:
        values = np.linalg.eigvals(system.matrix().toarray())
        growth = max(values.real.max(), 0) / np.abs(values).max()
        checks.append(
            Check(subject, "the bound on its eigenvalues", growth, EXACT)._require(
                lambda: f"{values[values.real.argmax()]:.3g} has a positive real part"
            )
        )
    return checks


def _run(subject: str, system: System, stepper: Any, u: Array) -> Check:
    """Noise must not grow at the stable step.

    Leapfrog keeps an energy of its own, which bounds the system's only to within a factor. So it
    takes steps enough for any growth to pass that.
    """
    steps, allowed = (300, 100.0) if isinstance(stepper, Leapfrog) else (20, 1e-9)
    try:
        until = steps * system.stable_dt(stepper)
    except GlueframeError:
        if not isinstance(stepper, Leapfrog):
            raise
        return Check(subject, "not tried: leapfrog, which refuses this scheme", 0, 0)
    state = system.solve(u, until, stepper=stepper, threads=1).state
    gain = max(system.energy(state) / system.energy(u) - 1, 0)
    name = f"the energy bound of a {'leapfrog ' * isinstance(stepper, Leapfrog)}run"
    return Check(subject, name, gain, allowed)._require(
        lambda: f"{steps} steps of stable_dt({stepper or ''}) from noise must not let it grow"
    )


def convergence(layout: Layout) -> list[Check]:
    """Plane waves of every kind cross a bent periodic square, at the lower of the claimed rates."""
    claimed, terms = min(tile.rate for tile in layout.tiles), own_terms(layout)
    steady, factors = _steady(layout, terms), _REFINEMENTS[layout.tiles[0].dimension]
    found = Refinement.until_reached(
        lambda factor: wave_error(layout.refined(factor), terms), factors, claimed, _ROUNDING
    )
    if _has_basis(layout) and not (found.reached or found.stalls):
        # A glue space claims no rate, so one of low order is sound. Its user should know, though.
        told = f"note: with this basis the rate is {found.rate:.2f}, and without it {claimed:g}"
        return [steady, Check(_subject(layout), told, 0, 0)]
    cause = "" if found.reached else _slow(layout, found)
    identity = "its claimed rate of convergence"
    return [steady, found.check(_subject(layout), identity, "a plane wave's", cause)]


def own_terms(layout: Layout) -> list[Array]:
    return [own_term(tile.square) for tile in layout.tiles]


def _has_basis(layout: Layout) -> bool:
    return getattr(layout.glue, "basis", None) is not None


def _slow(layout: Layout, found: Refinement) -> str:
    """The likely cause of a rate that falls short, from how it does."""
    if _has_basis(layout):
        return "They stall, so the glue's basis must gain functions as `cuts` gains segments"
    if found.stalls:
        return "They stall, so it solves another equation: check the metric, and the waves' speed"
    for tile in layout.tiles:
        faces = tile.shared().faces.values()
        degree = min((p.degree for face in faces for p in projections_of(face)), default=math.inf)
        if found.rate < degree + 2.5 and degree + 2 < found.claimed:
            return (
                f"The faces of {tile.name} have a projection of degree {degree}, which allows the "
                f"rate {degree + 2} at most where grids do not match; raise it, or lower the claim"
            )
    return (
        "They fall steadily, so check the claim, the stencils at the faces, and that edges are "
        "curved to the method's own degree"
    )


def side_by_side(left: Specimen, right: Specimen, nodes: int = 0) -> Layout:
    """The coarsest layout of a convergence study: grids that match in no way."""
    nodes = nodes or _NODES[left.dimension]
    charts = Chart(BENT, (-1.0, 0.0, -1.0, 1.0)), Chart(BENT, (0.0, 1.0, -1.0, 1.0), (0.0, 0.1))
    tiles = (
        attrs.evolve(tile.with_nodes(nodes / 2, nodes, extra=extra), mapping=chart)
        for extra, (tile, chart) in enumerate(zip((left, right), charts, strict=True))
    )
    return Layout(accepted(tiles), boundary=None)


def _subject(layout: Layout) -> str:
    return " with ".join(f"{tile.name} of order {tile.order}" for tile in layout.tiles)


def _noise(system: System, seed: int) -> Array:
    return np.concatenate([Probes(*part).state(seed) for part in system.subdomains.items()])


def _rate(system: System, terms: list[Array]) -> Callable[[Array], Array]:
    """A u, without the terms that the methods have of their own, which no exact solution knows."""
    pairs = zip(system.subdomains.items(), terms, strict=True)
    own = {name: (term, Probes(name, each).owners) for (name, each), term in pairs if term.any()}

    # As `system.rhs`, but bound to its arrays once: on small grids that is most of the work.
    stages, (given, product) = Stages(system._operator), np.zeros((2, system.size))
    apply = stages.program(stages.tracing(given) + stages.advancing(given, product, 0.0, 1.0))

    def rate(u: Array) -> Array:
        given[:], product[:] = u, 0
        apply(1)
        found = product.copy()
        for name, (term, owners) in own.items():
            system.parts(found)[name] -= applied(term, owners, system.parts(u)[name])
        return found

    return rate


def _steady(layout: Layout, terms: list[Array]) -> Check:
    """On straight grids, the projections and the glue must pass a constant on unchanged."""
    tiles = (attrs.evolve(tile, mapping=Chart(box=tile.mapping.box)) for tile in layout.tiles)
    system, physics = (
        attrs.evolve(layout, tiles=tuple(tiles)).build(),
        layout.tiles[0].medium.build(),
    )
    origin = np.zeros(len(physics.coupling))
    levels = np.diag(mass_at(physics, origin)) ** -0.5
    u, wanted = (
        system.state(lambda *_, values=values: dict(zip(physics.fields, values, strict=True)))
        for values in (levels, decay(physics, origin) @ levels)
    )
    rate, rough = _rate(system, terms), _noise(system, 0)
    miss = system.energy(rate(u) - wanted) / system.energy(u)
    residual = math.sqrt(miss * system.energy(rough) / system.energy(rate(rough)))
    return Check(_subject(layout), "the preservation of constants", residual, EXACT)._require(
        lambda: (
            "with this layout made straight, constant fields must be steady but for the physics' "
            "loss; "
            + (
                "the span of the glue's basis must hold the constant 1"
                if _has_basis(layout)
                else "if the consistency trial passes, check the faces' traces and projections"
            )
        )
    )


def wave_error(layout: Layout, terms: list[Array]) -> float:
    """Relative, in the energy norm, after a third of the shortest period."""
    system, physics = layout.build(), layout.tiles[0].medium.build()
    wavenumber, rate = np.full(len(physics.coupling), np.pi), _rate(system, terms)
    exact = plane_waves(physics, wavenumber)
    until = 2 / travelling(physics, wavenumber, 0 * wavenumber)[0].max()
    radius = max(growths(rate, system.inner, _noise(system, 0), 15)[-4:])
    steps, u = math.ceil(until * radius / _REACH), system.state(exact(0.0))
    # Twelve terms of exp(dt·A), as a stepper of order four would hide any higher order in space.
    for _ in range(steps):
        term = u
        for power in range(12, 0, -1):
            term = u + until / steps / power * rate(term)
        u = term
    wanted = system.state(exact(until))
    return max(math.sqrt(system.energy(u - wanted) / system.energy(wanted)), 1e-300)
