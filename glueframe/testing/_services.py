"""Capabilities that show only in a system: gradients, and a subdomain in parts."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.coupling.conditions import Absorbing
from glueframe._core.errors import GlueframeWarning
from glueframe._coupler import Coupler
from glueframe._operator.adapter import Adapter
from glueframe._physics.gridded import GriddedModel
from glueframe._run.forcing.sources import PointSource
from glueframe._run.forcing.wavelets import Ricker
from glueframe._run.output.run import Run
from glueframe._system import System
from glueframe.testing._accuracy import Smooth
from glueframe.testing._alone import basics_first
from glueframe.testing._cases import Specimen

#: The step of the finite difference, as a share of each parameter.
_NUDGE = 1e-4


@basics_first
def gradients(specimen: Specimen) -> list[Check]:
    """A change of material, and the gradient of a misfit, against systems that are built anew."""
    name, medium, rng = specimen.name, specimen.medium, np.random.default_rng(0)
    axes = specimen.centre[:, None] + specimen.mapping.plane.scale * np.array([-2, 0, 2])
    directions = rng.uniform(-1, 1, (len(medium.parameters), 3, 3))

    def filled(nudge: float) -> tuple[Specimen, list[GriddedModel]]:
        """Each parameter is multiplied by a gridded model of its own."""
        models = [GriddedModel(axes[0], axes[1], 1 + nudge * each) for each in directions]
        parameters = tuple(map(_Product, medium.parameters, models))
        return attrs.evolve(specimen, medium=attrs.evolve(medium, parameters=parameters)), models

    (own, models), (more, _), (less, _) = map(filled, (0, _NUDGE, -_NUDGE))
    system, above, below = (_alone(name, each.build()) for each in (own, more, less))
    changed = Adapter.of(name, own.build()).refilled(lambda physics: more.medium.build())
    u = system.state(Smooth(specimen))
    found, wanted, before = (
        each.rhs(0, u) for each in (_alone(name, changed.subdomain), above, system)
    )
    residual = math.sqrt(system.energy(found - wanted) / system.energy(wanted - before))
    refilled = Check(name, "gf.Differentiable, in refilled", residual, 1e-4)._require(
        lambda: "refilled(change) must be the subdomain that change(physics) would have given"
    )
    if getattr(specimen.shared(), "evaluation", None) is None:
        return [refilled, Check(name, "not tried: gradients, which need gf.Pointwise too", 0, 0)]

    dt, field = system.stable_dt() / 2, medium.build().fields[0]
    source, *receivers = np.transpose(specimen.mapping(*rng.uniform(-0.95, 0.95, (2, 9))))
    size = Smooth(specimen).units[0, 0] * specimen.mapping.plane.scale**2 / (100 * dt)
    wavelet = Ricker(1 / (20 * dt))
    shot: dict[str, Any] = {
        "until": 40 * dt,
        "dt": dt,
        "receivers": receivers,
        "sources": [PointSource(tuple(source), lambda t: size * wavelet(t), field=field)],
    }

    def misfit(run: Run) -> tuple[float, dict[str, Array]]:
        return float(np.sum(run.gather(field) ** 2) / 2), {field: run.gather(field)}

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GlueframeWarning)  # The grid is too coarse, on purpose.
        slopes = system.gradient(misfit, models, u0=u, **shot)[1]
        up, down = (misfit(each.solve(u, **shot))[0] for each in (above, below))
    terms, slope = np.multiply(slopes, directions), (up - down) / (2 * _NUDGE)
    residual = abs(terms.sum() - slope) / max(np.abs(terms).sum(), abs(slope))
    return [
        refilled,
        Check(name, "the gradient of a misfit", residual, 1e-5)._require(
            lambda: (
                f"it gives the slope {terms.sum():.6g} where a finite difference gives "
                f"{slope:.6g}. quadratures() must list just the points, weights and unknowns with "
                "which inner is made; and gf.OneSided, those of the impedances and of delta"
            )
        ),
    ]


@attrs.frozen(eq=False)
class _Product:
    parameter: Any
    model: GriddedModel

    def __call__(self, x: Array, y: Array) -> Array:
        own = self.parameter(x, y) if callable(self.parameter) else self.parameter
        return own * self.model(x, y)


@basics_first
def parts(specimen: Specimen) -> list[Check]:
    """Split in two, it has the same faces, and nearly the same energy and rate of change."""
    whole, split = (_alone(specimen.name, specimen.shared(), count) for count in (None, 2))
    first, second = Smooth(specimen), Smooth(specimen, 1)

    def products(system: System) -> Sequence[float]:
        u, v = system.state(first), system.state(second)
        return system.inner(u, u), system.inner(v, v), system.inner(u, system.rhs(0, u))

    residual = np.abs(np.divide(products(split), products(whole)) - 1).max()
    return [
        Check(specimen.name, "gf.Splittable", residual, 2e-2)._require(
            lambda: "the parts of split must cover the subdomain once, with its own material"
        )
    ]


def _alone(name: str, subdomain: Subdomain, split: int | None = None) -> System:
    coupler, name = Coupler(), name.replace(".", "_")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GlueframeWarning)
        coupler.add(name, subdomain, split=split)
        coupler.bound(Absorbing(), *(f"{name}.{key}" for key in subdomain.faces))
        return coupler.build()
