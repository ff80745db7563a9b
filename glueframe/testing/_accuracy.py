"""What constants cannot show of one subdomain: that it reads its material, and is read, in place.

Each quantity is taken of smooth fields, and must converge to its exact value.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import attrs
import numpy as np
from numpy.polynomial.legendre import leggauss

from glueframe._core.checks.probes import Probes
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array
from glueframe._operator.adapter import Adapter
from glueframe._physics.members import loss_at
from glueframe._physics.ports import symbols
from glueframe.testing._alone import basics_first
from glueframe.testing._cases import Specimen
from glueframe.testing._rates import Refinement
from glueframe.testing._waves import mass_at

#: By the dimension.
_FACTORS = {2: (1, 2, 4), 3: (1, 2, 3)}


@attrs.frozen(eq=False)
class Smooth:
    """Fields that are each a cosine of their own, about half a wave across a specimen."""

    specimen: Specimen
    seed: int = 0

    def __call__(self, *points: Array) -> dict[str, Array]:
        return dict(zip(self.specimen.medium.build().fields, self.values(*points), strict=True))

    @property
    def units(self) -> Array:
        """Shaped (fields, 1): the amplitudes, which give all about the same energy."""
        mass = mass_at(self.specimen.medium.mean.build(), self.specimen.centre)
        return np.diag(mass)[:, None] ** -0.5

    def values(self, *points: Array) -> Array:
        """Shaped (fields, points)."""
        units, local = self.units, self.specimen.mapping.plane.local(*points)
        shape = 1 + len(points), *units.shape
        *rates, phase = np.random.default_rng(self.seed).uniform(-1.5, 1.5, shape)
        return units * np.cos(sum(a * x for a, x in zip(rates, local, strict=True)) + 2 * phase)

    def miss(self, found: Array, points: Array) -> float:
        """The root mean square of the error in values shaped (fields, points)."""
        return float(np.sqrt(np.mean(((found - self.values(*points)) / self.units) ** 2)))


@basics_first
def materials(specimen: Specimen) -> list[Check]:
    """In a material that varies, inner(v, u) and inner(v, volume(u)) tend to their integrals."""
    errors = cache(lambda each, factor: _weak_errors(each.refined(factor)))
    factors = _FACTORS[specimen.dimension]

    def check(which: int, identity: str, of: str, slip: str) -> list[Check]:
        found = Refinement.until_reached(
            lambda factor: errors(specimen, factor)[which], factors, specimen.rate, 1e-9
        )
        uniform = attrs.evolve(specimen, medium=specimen.medium.mean)
        # What is as wrong in a uniform material is not the material's doing. Convergence judges it.
        if not found.reached and found.errors[-1] < 3 * errors(uniform, factors[-1])[which]:
            return [Check(specimen.name, f"{of} error, against a uniform material's", 0, 0)]
        return [found.check(specimen.name, identity, of, _misread(found, slip))]

    return [
        *check(0, "the energy in a material that varies", "the energy's", "M is read"),
        *check(
            1, "the equation in a material that varies", "the volume term's", "the loss is read"
        ),
    ]


def _misread(found: Refinement, slip: str) -> str:
    if found.stalls:
        return (
            f"A uniform material does better, so {slip} in the wrong places, or stands inside a "
            "derivative: check the order of the points, x against y, and that they are the mapped "
            "ones. A method for uniform materials may decline others with NotImplementedError"
        )
    if found.rate < 1.5:
        return f"So {slip} up to a cell away from where it is used; check for an index off by one"
    return (
        f"So {slip} too coarsely, as once for each cell; read it at each point of the quadrature, "
        "or claim a lower rate"
    )


def _weak_errors(specimen: Specimen) -> tuple[float, float]:
    """In ∫ vᵀM u and in −∫ vᵀ(Σ A_i ∂_i u + C u), for pairs of some smooth fields."""
    probes, physics = Probes(specimen.name, specimen.shared()), specimen.medium.build()
    fields = [Smooth(specimen, seed) for seed in range(4)]
    states = [probes.subdomain.sample(each) for each in fields]
    rates = [probes.volume(u, 0.0) for u in states]
    found = ([[probes.inner(v, u) for u in each] for v in states] for each in (states, rates))

    points, weights = _quadrature(specimen)
    values = np.array([each.values(*points) for each in fields])
    slopes = [_slopes(each.values, points) for each in fields]
    forces = np.einsum("ifg,kign->kfn", symbols(physics), slopes)
    if (loss := loss_at(physics, *points)) is not None:
        forces += (loss.matrix * values[:, None]).sum(axis=2)
    momenta = (physics.material(*points).mass * values[:, None]).sum(axis=2)
    exact = (np.einsum("jfn,kfn,n->jk", values, each, weights) for each in (momenta, -forces))
    energy, volume = (
        float(np.linalg.norm(own - true) / np.linalg.norm(true))
        for own, true in zip(found, exact, strict=True)
    )
    return energy, volume


def _quadrature(specimen: Specimen) -> tuple[Array, Array]:
    """Gauss points on the image of the square or the cube."""
    rule, dimension = leggauss(32 if specimen.dimension == 2 else 20), specimen.dimension
    own, weights = (np.reshape(np.meshgrid(*[each] * dimension), (dimension, -1)) for each in rule)
    jacobian = np.linalg.det(_slopes(specimen.mapping, own).T)
    return np.array(specimen.mapping(*own)), weights.prod(axis=0) * np.abs(jacobian)


def _slopes(function: Callable[..., Any], points: Array) -> Array:
    """Along each coordinate, which a complex step gives to rounding."""
    return np.imag([function(*points + 1e-30j * e[:, None]) for e in np.eye(len(points))]) / 1e-30


@basics_first
def places(specimen: Specimen) -> list[Check]:
    """Values at points have the method's own rate. Pictures and sponges need only converge."""
    own, checks = specimen.shared(), []
    if getattr(own, "evaluation", None):
        found = _refinement(specimen, _at_points, specimen.rate)
        cause = (
            "So evaluation reads other places than those asked for; check x against y, the "
            "inverse of the mapping, and the order of the unknowns"
            if found.stalls
            else "So evaluation interpolates to a lower degree than the method has, or a part of a "
            "cell off; use the method's own basis, which gf.MatrixSubdomain takes as `basis`"
        )
        checks.append(found.check(specimen.name, "its rate at points", "a value's", cause))
    if getattr(own, "output_values", None):
        rule = "So output_values does not give the fields at the points of output_cells, in order"
        found = _refinement(specimen, _in_pictures, 1)
        checks.append(found.check(specimen.name, "gf.Drawable", "a picture's", rule))
    if getattr(own, "multiplication", None):
        slip = "So multiplication calls fn at other places than those of the unknowns"
        found = _refinement(specimen, _in_products, 1)
        checks.append(found.check(specimen.name, "gf.Multiplying", "a product's", slip))
    return checks


def _refinement(
    specimen: Specimen, error: Callable[[Adapter, Smooth], float], rate: float
) -> Refinement:
    def at(factor: int) -> float:
        return error(Adapter.of(specimen.name, specimen.refined(factor).shared()), Smooth(specimen))

    return Refinement.until_reached(at, _FACTORS[specimen.dimension], rate, 1e-7)


def _at_points(own: Adapter, smooth: Smooth) -> float:
    places = np.random.default_rng(0).uniform(-1, 1, (own.dimension, 100))
    inside = np.array(smooth.specimen.mapping(*places))
    on_faces = own.outline[:, np.linspace(0, own.outline.shape[1] - 1, 12).astype(int)]
    points = np.hstack([inside[:, own.contains(inside)], on_faces])
    values = own.evaluation(points) @ own.subdomain.sample(smooth)
    return smooth.miss(values.reshape(points.shape[1], -1).T, points)


def _in_pictures(own: Adapter, smooth: Smooth) -> float:
    values = own.drawable().output_values(own.subdomain.sample(smooth))
    return smooth.miss(values, own.drawable().output_cells().points)


def _in_products(own: Adapter, smooth: Smooth) -> float:
    def factor(*points: Array) -> Array:
        x, y, *z = smooth.specimen.mapping.plane.local(*points)
        return 1 + np.sin(x - 0.6 * y + 0.3 + 0.4 * sum(z)) / 2

    subdomain = own.subdomain
    exact = subdomain.sample(lambda *at: {f: factor(*at) * v for f, v in smooth(*at).items()})
    miss = own.multiplication(factor) @ subdomain.sample(smooth) - exact
    return float(np.sqrt(subdomain.inner(miss, miss) / subdomain.inner(exact, exact)))
