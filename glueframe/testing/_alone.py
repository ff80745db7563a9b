"""Properties of one subdomain: the promises, and consistency with its mapping and physics."""

from collections.abc import Callable
from functools import wraps

import numpy as np

from glueframe._core.checks.curve import at_node
from glueframe._core.checks.probes import Probes, noise
from glueframe._core.checks.result import Check
from glueframe._core.checks.subdomain import check_subdomain
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Physics
from glueframe._core.errors import CompatibilityError
from glueframe._core.matching.tree import point_tree
from glueframe._physics.ports import symbols
from glueframe.testing._cases import Specimen, require_sides
from glueframe.testing._chart import Chart, sides
from glueframe.testing._declined import noted
from glueframe.testing._local import EXACT, frequency, lossy, own_term, plain
from glueframe.testing._waves import decay, mass_at, ports_at


def promises(specimen: Specimen) -> list[Check]:
    """The checks of `add`."""
    return check_subdomain(specimen.shared(), specimen.name, upwind=specimen.upwind) + noted(
        specimen
    )


def basics_first(rule: Callable[[Specimen], list[Check]]) -> Callable[[Specimen], list[Check]]:
    """So that a fault which `add` refuses is not reported by its consequences."""

    @wraps(rule)
    def tried(specimen: Specimen) -> list[Check]:
        try:
            return rule(specimen)
        except Exception:
            promises(specimen)
            raise

    return tried


@basics_first
def consistency(specimen: Specimen) -> list[Check]:
    """Faces lie where they were asked for; constants are kept, and linear fields are exact."""
    probes, physics = examined(specimen), specimen.medium.build()
    if tuple(probes.subdomain.fields) != tuple(physics.fields):
        raise CompatibilityError(f"{specimen.name}: its fields must be those of the physics")
    checks = []
    for key in sides(specimen.dimension):
        checks += [_placed(probes, key, specimen.mapping), *_ports(probes, key, physics)]

    # A curved grid need keep constants only to truncation error, which convergence measures.
    own = own_term(specimen)
    specimen = plain(specimen) if own.any() or lossy(specimen) else specimen.straight
    probes = Probes(specimen.name, specimen.shared())
    checks.append(_polynomial(probes, specimen, own, degree=0))
    if specimen.medium.uniform:
        checks.append(_total_energy(probes, specimen))
        if specimen.rate >= 2:
            checks.append(_polynomial(probes, specimen, own, degree=1))
    note = "not tried: its own loss or rotation, which is measured and allowed for"
    return checks + [Check(specimen.name, note, 0, 0)] * bool(own.any())


def examined(specimen: Specimen) -> Probes:
    subdomain = specimen.shared()
    require_sides(specimen.name, subdomain, specimen.dimension)
    return Probes(specimen.name, subdomain)


def constant(probes: Probes) -> tuple[Array, Array]:
    """A value for each field, all of about the same energy, and their state."""
    scales = np.array(list(probes.scales.values()))
    values = scales * noise(np.random.default_rng(1), scales.shape)
    return values, _linear(probes, Chart(), values[None])


def _linear(probes: Probes, chart: Chart, terms: Array) -> Array:
    """The state terms[0] + terms[1]·x + terms[2]·y + …, in the chart's coordinates of size one."""

    def fields(*points: Array) -> dict[str, Array]:
        factors = [np.ones(np.shape(points[0])), *chart.plane.local(*points)]
        values = np.tensordot(terms.T, factors[: len(terms)], axes=1)
        return dict(zip(probes.subdomain.fields, values, strict=True))

    return probes.subdomain.sample(fields)


def _placed(probes: Probes, key: str, chart: Chart) -> Check:
    face = probes.subdomain.faces[key]
    (axis, end), along = (
        sides(len(face.nodes))[key],
        [np.linspace(-1, 1, 201)] * (len(face.nodes) - 1),
    )
    side = np.insert(np.reshape(np.meshgrid(*along), (len(along), -1)), axis, end, axis=0)
    gaps = point_tree(np.transpose(chart(*side))).query(face.nodes.T)[0] / chart.plane.scale
    # Wide enough for straight edges on a coarse grid. Convergence asks for more.
    return Check(f"{probes.name}.{key}", "the place of its faces", gaps.max(), 0.2)._require(
        lambda: (
            f"{key} must be the side {'abc'[axis]} = {end:+g} of the "
            f"mapping; see {at_node(face, int(gaps.argmax()))}"
        )
    )


def _ports(probes: Probes, key: str, physics: Physics) -> list[Check]:
    face, subject = probes.subdomain.faces[key], f"{probes.name}.{key}"
    wanted = ports_at(physics, face.nodes, face.normals)
    matrices, (values, u) = np.array([wanted.effort, wanted.flow]), constant(probes)
    if wanted.impedance.shape != face.ports.impedance.shape:
        raise CompatibilityError(f"{subject} must have the ports that its physics gives")

    def check(identity: str, found: Array, exact: Array, size: Array, rule: str) -> Check:
        misses = (np.abs(found - exact) / size.clip(1e-300)).reshape(-1, len(face.weights)).max(0)
        return Check(subject, identity, misses.max(), EXACT)._require(
            lambda: f"{rule}; see {at_node(face, int(misses.argmax()))}"
        )

    rule = "ports must be physics.ports(x, y, normals)"
    own, impedance = np.array([face.ports.effort, face.ports.flow]), wanted.impedance
    return [
        check("the ports of its faces", own, matrices, np.abs(matrices).max(), rule),
        check("the ports of its faces", face.ports.impedance, impedance, impedance, rule),
        check(
            "the trace of a constant",
            probes.trace(key, u),
            np.einsum("cpfn,f->cpn", matrices, values),
            np.einsum("cpfn,f->cpn", np.abs(matrices), np.abs(values)),
            "trace must give the ports' effort and flow of the fields",
        ),
    ]


def _exact_rate(specimen: Specimen, own: Array, terms: Array) -> Array:
    """The terms of −M⁻¹ (Σ A_i ∂_i u + C u) + own·u, for those of a linear u."""
    physics, scale = specimen.medium.build(), specimen.mapping.plane.scale
    exact = terms @ (own + decay(physics, specimen.centre)).T
    slopes = np.einsum("ifg,ig->f", symbols(physics), terms[1:]) / scale
    exact[0] -= np.linalg.solve(mass_at(physics, specimen.centre), slopes)
    return exact


def _polynomial(probes: Probes, specimen: Specimen, own: Array, degree: int) -> Check:
    """On a straight grid, volume is exact for fields of this degree."""
    chart, physics = specimen.mapping, specimen.medium.build()
    shape = 1 + specimen.dimension, len(physics.fields)
    terms = constant(probes)[0] * noise(np.random.default_rng(2), shape)
    terms[1:] *= degree
    u, exact = _linear(probes, chart, terms), _exact_rate(specimen, own, terms)
    miss = probes.volume(u, specimen.upwind) - _linear(probes, chart, exact)
    residual = probes.norm(miss) / (frequency(probes, specimen.upwind) * probes.norm(u))
    if degree:
        identity = "exactness on linear fields"
        rule = "must be exact for linear fields"
    elif lossy(specimen):
        identity = "the physics' loss"
        rule = (
            "must be −M⁻¹C u for constant fields, with C from gf.loss_at(physics, x, y); add that "
            "term, or decline such a physics by raising NotImplementedError"
        )
    else:
        identity = "the preservation of constants"
        rule = "must vanish for constant fields"
    return Check(probes.name, identity, residual, EXACT)._require(
        lambda: (
            f"on this grid made straight, volume(u) {rule}. It misses most at index "
            f"{(index := int(abs(miss).argmax()))}{probes.near(index)}"
            + ("" if lossy(specimen) else f". {_cause(plain(specimen), own)}")
        )
    )


def _cause(specimen: Specimen, own: Array) -> str:
    """Why volume misses a polynomial, from what it does to each one away from the faces."""
    specimen = specimen.with_nodes(24, 24)
    probes, chart = Probes(specimen.name, specimen.shared()), specimen.mapping
    values, middle = constant(probes)[0], chart.plane.local(*specimen.centre)

    def inside(rate: Array, weights: Array) -> float:
        def window(*points: Array) -> dict[str, Array]:
            offsets = zip(chart.plane.local(*points), middle, strict=True)
            bump = np.maximum(1 - 6 * sum((x - centre) ** 2 for x, centre in offsets), 0) ** 2
            return dict(zip(probes.subdomain.fields, np.outer(weights, bump), strict=True))

        return probes.inner(probes.subdomain.sample(window), rate)

    def tried(term: int) -> tuple[Array, Array, Array]:
        terms = np.outer(np.eye(1 + specimen.dimension)[term], values)
        u, exact = _linear(probes, chart, terms), _exact_rate(specimen, own, terms)
        return u, probes.volume(u, specimen.upwind) - _linear(probes, chart, exact), exact[0]

    u, miss, _ = tried(0)
    scale = frequency(probes, specimen.upwind) * inside(u, values)
    if abs(inside(miss, values)) > EXACT * scale:
        return (
            "It misses inside too, so check that each row of a derivative sums to zero. If the "
            "method is meant to lose energy, say so with a member dissipation(u, upwind), or let "
            "the physics give the loss"
        )
    for term, axis in enumerate("xyz"[: specimen.dimension], 1):
        _, miss, slope = tried(term)
        wanted = inside(_linear(probes, chart, slope[None]), slope)
        if wanted and abs(excess := inside(miss, slope) / wanted) > 10 * EXACT:
            return (
                f"Inside, the derivative along {axis} is {1 + excess:.7g} times what it should be; "
                "check its scale: the spacing, the metric, and the material"
            )
    return (
        "Inside it is exact, so the fault is at a face: the rows next to it, its weights and its "
        "normals must keep the divergence theorem together"
    )


def _total_energy(probes: Probes, specimen: Specimen) -> Check:
    chart, (values, u) = specimen.mapping, constant(probes)
    left, right, bottom, top = chart.box
    size = (right - left) * (top - bottom) / 4 * (2 * chart.plane.scale) ** specimen.dimension
    mass = mass_at(specimen.medium.build(), specimen.centre)
    factor = probes.inner(u, u) / (size * values @ mass @ values)
    return Check(probes.name, "the energy of a constant", abs(factor - 1), EXACT)._require(
        lambda: (
            f"on this grid made straight, inner(u, u) is {factor:.9g} times ∫ uᵀM u; "
            "check the mass matrix's Jacobian, and that it holds the material M"
        )
    )
