"""Properties of subdomains that are coupled: stability, steady constants and convergence."""

import math

import attrs
import numpy as np

from glueframe._core.checks.probes import TOLERANCE, Probes
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array
from glueframe._system import System
from glueframe.testing._alone import EXACT
from glueframe.testing._cases import Layout, Medium, Specimen
from glueframe.testing._chart import Chart, Plane
from glueframe.testing._waves import mass_at, plane_waves, travelling

#: Eigenvalues are taken of systems up to this size, at which they cost a tenth of a second.
_DENSE = 450
#: Nodes per wavelength on the coarsest grid of a convergence study, and how grids grow from it.
_NODES = 24
_REFINEMENTS = (1, 2, 3, 4)
#: How far a measured rate may fall short of its claim. A claim one too high is beyond it.
_SHORTFALL = 0.4
_ROUNDING = 2e-11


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
            lambda: "inner(u, A u) must not exceed minus the power that the fluxes take"
        )
    ]
    gain = system.energy(system.solve(u, 20 * system.stable_dt()).state) / system.energy(u) - 1
    checks.append(
        Check(subject, "the energy bound of a run", max(gain, 0), 1e-9)._require(
            lambda: "20 steps of stable_dt() from noise must not add energy"
        )
    )
    if system.size <= _DENSE:
        values = np.linalg.eigvals(system.matrix().toarray())
        growth = max(values.real.max(), 0) / np.abs(values).max()
        checks.append(
            Check(subject, "the bound on its eigenvalues", growth, EXACT)._require(
                lambda: f"{values[values.real.argmax()]:.3g} has a positive real part"
            )
        )
    return checks


def convergence(layout: Layout) -> list[Check]:
    """Plane waves of every kind cross a bent periodic square, with the lower of the claimed rates.

    Grids are refined until two in a row show that rate, as coarse ones may be short of it.
    """
    subject, claimed = _subject(layout), min(tile.rate for tile in layout.tiles)
    steady = _steady(layout)
    errors: list[float] = []
    for level, factor in enumerate(_REFINEMENTS):
        tiles = (attrs.evolve(t, cells=tuple(factor * n for n in t.cells)) for t in layout.tiles)  # type: ignore[arg-type]
        errors.append(_error(attrs.evolve(layout, tiles=tuple(tiles))))
        if level:
            rate = math.log(errors[-2] / errors[-1], factor / _REFINEMENTS[level - 1])
            shortfall = 0 if errors[-1] < _ROUNDING else np.maximum(claimed - rate, 0)
            if shortfall <= _SHORTFALL:
                break
    Check(subject, "its claimed rate of convergence", shortfall, _SHORTFALL)._require(
        lambda: (
            f"it claims {claimed:g} and reaches {rate:.2f}; with these cells times "
            f"{_REFINEMENTS}, a plane wave's errors are {', '.join(f'{e:.2e}' for e in errors)}"
        )
    )
    return [
        steady,
        Check(subject, f"shortfall of rate {rate:.2f} from {claimed:g}", shortfall, _SHORTFALL),
    ]


def side_by_side(left: Specimen, right: Specimen) -> Layout:
    """The coarsest layout of a convergence study: grids that match in no way."""
    plane = Plane(bend=(0.06, 0.04))
    charts = Chart(plane, (-1.0, 0.0, -1.0, 1.0)), Chart(plane, (0.0, 1.0, -1.0, 1.0), (0.0, 0.1))
    tiles = []
    for extra, (tile, chart) in enumerate(zip((left, right), charts, strict=True)):
        fewest = tile.discretization.fewest_cells(tile.order)
        trial = attrs.evolve(tile, cells=(fewest + 3, fewest + 3), mapping=chart).build()
        per_cell = math.sqrt(trial.size / len(trial.fields)) / (fewest + 3)
        along = math.ceil(_NODES / per_cell)
        cells = max(fewest, math.ceil(along / 2)), max(fewest, along) + extra
        tiles.append(attrs.evolve(tile, cells=cells, mapping=chart))
    return Layout(tuple(tiles), boundary=None)


def _subject(layout: Layout) -> str:
    return " with ".join(f"{tile.name} of order {tile.order}" for tile in layout.tiles)


def _noise(system: System, seed: int) -> Array:
    return np.concatenate([Probes(*part).state(seed) for part in system.subdomains.items()])


def _steady(layout: Layout) -> Check:
    """On straight grids, the projections and the glue must pass a constant on unchanged."""
    tiles = (attrs.evolve(tile, mapping=Chart(box=tile.mapping.box)) for tile in layout.tiles)
    system, medium = attrs.evolve(layout, tiles=tuple(tiles)).build(), layout.tiles[0].medium
    u, rough = system.state(lambda x, y: _levels(medium)), _noise(system, 0)
    ratios = [system.energy(system.rhs(0.0, each)) / system.energy(each) for each in (u, rough)]
    residual = math.sqrt(ratios[0] / ratios[1])
    return Check(_subject(layout), "the preservation of constants", residual, EXACT)._require(
        lambda: "with this layout made straight, constant fields must be steady"
    )


def _levels(medium: Medium) -> dict[str, float]:
    physics = medium.build()
    levels = np.diag(mass_at(physics, np.zeros(2))) ** -0.5
    return dict(zip(physics.fields, levels, strict=True))


def _error(layout: Layout) -> float:
    """Relative, in the energy norm, after a third of the shortest period."""
    system, physics = layout.build(), layout.tiles[0].medium.build()
    wavenumber = np.array([np.pi, np.pi])
    exact = plane_waves(physics, wavenumber)
    until = 2 / travelling(physics, wavenumber, np.zeros(2))[0].max()
    steps, u = math.ceil(until / (0.8 * system.stable_dt())), system.state(exact(0.0))
    # Twelve terms of exp(dt·A), as a stepper of order four would hide any higher order in space.
    for _ in range(steps):
        term = u
        for power in range(12, 0, -1):
            term = u + until / steps / power * system.rhs(0.0, term)
        u = term
    wanted = system.state(exact(until))
    return max(math.sqrt(system.energy(u - wanted) / system.energy(wanted)), 1e-300)
