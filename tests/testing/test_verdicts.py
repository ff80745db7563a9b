"""Each broken plugin fails the kit, in the right trial and with advice that names its fault."""

import re

import attrs
import numpy as np
import pytest
from scipy import sparse

import broken
import glueframe as gf
from glueframe.testing import TrialError, check_plugin, trials
from glueframe.testing._chart import Chart, Plane
from glueframe_acoustics import Acoustic
from glueframe_dg._specimen import specimen as dg_specimen
from glueframe_polyglue import PolynomialGlue
from glueframe_sbp import Block, projection

ALONE = {"partners": [], "physics": "acoustic", "examples": 1}


def blocks(change, rate=3):
    """Blocks of order 4, each passed through `change`."""
    return gf.Discretization(
        lambda *given: change(Block(*given)), {4: rate}, fewest_cells=lambda order: 7
    )


def altered(**members):
    return blocks(lambda block: broken.Altered(block, **members))


def misreading(place):
    """Right in a uniform material. Its faces read the right one, and its volume one at `place`."""

    def specimen(mapping, cells, order, physics):
        scale = mapping.plane.scale / cells[0]
        moved = broken.Moved(physics, lambda x, y: place(x, y, scale, mapping(0.0, 0.0)))
        wrong, right = (Block(mapping, cells, order, each) for each in (moved, physics))
        return broken.changed(wrong, faces=right.faces)

    return gf.Discretization(specimen, {4: 3}, fewest_cells=lambda order: 7)


def reading_at(place):
    """Evaluation and delta agree with each other on another place."""

    def moved(s, points):
        centre = np.reshape(s.mapping(0.0, 0.0), (2, 1))
        return centre + place(np.reshape(points, (2, -1)) - centre, s)

    return altered(
        evaluation=lambda s: lambda points: s.evaluation(moved(s, points)),
        delta=lambda s: lambda point: (s.delta(moved(s, point)[:, 0])[0], s.delta(point)[1]),
    )


def on_nearest_node(offsets, s):
    nodes = s.output_cells().points - np.reshape(s.mapping(0.0, 0.0), (2, 1))
    return nodes[:, np.hypot(*(nodes[:, :, None] - offsets[:, None])).argmin(axis=0)]


def heavier_rules(s):
    return lambda: [attrs.evolve(rule, weights=1.1 * rule.weights) for rule in s.quadratures()]


def misplaced_sites(s):
    return lambda key: [
        attrs.evolve(each, points=each.points[:, ::-1]) for each in s.face_sites(key)
    ]


def half_of_it(s):
    def split(count):
        key, part = next(iter(s.split(count).parts.items()))
        return gf.Split({key: part}, [])

    return split


def projecting(change):
    def project(order, cells):
        return change(projection(order, cells), cells)

    return gf.Plugin(api=1, projections={"mine": project})


def with_low_projection(*given):
    def project(order, cells):
        own = projection(order, cells)
        keep = sparse.eye_array(cells * own.modes, format="csr")[:: own.modes]
        return gf.MatrixProjection(1, 0, keep @ own.to_glue, own.from_glue @ keep.T)

    return Block(*given[:2], 6, given[3], projection=project)


class LightGlue(PolynomialGlue):
    def mass(self, modes):
        return 0.99 * super().mass(modes)


def mortar(functions):
    return type("Mortar", (PolynomialGlue,), {"basis": staticmethod(functions)})


def steps(s, cuts):
    return np.diff(s[:, None] < cuts, axis=1)


def law(across, along):
    return type("Bond", (), {"branches": lambda self, shear: along if shear else across})()


class Softer(Acoustic):
    def ports(self, x, y, normals):
        ports = super().ports(x, y, normals)
        return attrs.evolve(ports, impedance=0.8 * ports.impedance)


#: By fault: the plugin, the trial that must be the first to fail, and what it must say.
QUICK = {
    "lift too large": (blocks(broken.scaled_lift), "promises", "lift against trace.*1.001 times"),
    "trace too large": (blocks(broken.scaled_trace), "promises", r"east|by parts"),
    "flow inwards": (blocks(broken.flipped_flow), "promises", "summation by parts.*east"),
    "normal inwards": (
        blocks(lambda s: broken.flipped_normals(s, "east")),
        "promises",
        "east.*flipped|flipped.*east",
    ),
    "projection by interpolation": (blocks(broken.interpolating), "promises", "H-compatibility"),
    "degree claimed too high": (
        blocks(lambda s: broken.with_projection(s, degree=2)),
        "promises",
        "claims degree 2",
    ),
    "negative weight": (
        blocks(lambda s: broken.negative_weight(s, 27)),
        "promises",
        "positive definite",
    ),
    "volume changes its argument": (
        blocks(lambda s: broken.mutating(s, "volume")),
        "promises",
        "volume.*change",
    ),
    "volume has an offset": (
        blocks(lambda s: broken.with_volume(s, lambda u, _: 1e-3)),
        "promises",
        "linearity",
    ),
    "volume amplifies": (
        blocks(lambda s: broken.with_volume(s, lambda u, _: 1e-3 * u)),
        "promises",
        "summation by parts",
    ),
    "drag not declared": (
        blocks(lambda s: broken.with_volume(s, lambda u, _: -1e-3 * u)),
        "consistency",
        "misses inside too.*dissipation",
    ),
    "x derivative too large": (
        broken.differences(dx=lambda q: 1.001 * q),
        "consistency",
        r"along x is 1\.001 times",
    ),
    "y derivative too small": (
        broken.differences(dy=lambda q: 0.99 * q),
        "consistency",
        r"along y is 0\.99 times",
    ),
    "rows at a face too large": (
        broken.differences(
            dx=lambda q: sparse.diags_array(1 + 0.01 * (np.arange(q.shape[0]) < 3)) @ q
        ),
        "consistency",
        "Inside it is exact, so the fault is at a face",
    ),
    "mass too large": (
        broken.differences(mass=lambda m: 1.01 * m),
        "consistency",
        r"1\.01 times ∫ uᵀM u",
    ),
    "projection of ones": (
        projecting(
            lambda own, n: gf.MatrixProjection(1, 0, np.ones((n, n + 1)), np.ones((n + 1, n)))
        ),
        "mine 4, in sbp: promises",
        "H-compatibility",
    ),
    "projection claims too much": (
        projecting(lambda own, cells: attrs.evolve(own, degree=2)),
        "mine 4, in sbp: promises",
        "claims degree 2",
    ),
    "glue too light": (LightGlue, "points and mass", "mass|weights"),
    "basis transposed": (
        mortar(lambda s, cuts: steps(s, cuts).T),
        "stability",
        r"shaped \(points, functions\)",
    ),
    "law active in shear": (
        law([], [gf.Branch(resistance=lambda x, y: x - 0.1)]),
        "branches",
        "resistance of Bond.*could give energy",
    ),
    "law of numbers": (law([(1, 0, 0)], []), "branches", "list of gf.Branch"),
    "law by the order of its points": (
        law([gf.Branch(stiffness=lambda x, y: np.linspace(1, 2, len(x)))], []),
        "branches",
        "its own point alone",
    ),
    "impedance too low": (
        gf.Equations(Softer, specimen=lambda draw: Softer(draw(1, 2), draw(1, 2))),
        "matrices and ports",
        "Absorbing.. would reflect",
    ),
    "material mirrored": (
        misreading(lambda x, y, cell, middle: (2 * middle[0] - x, y)),
        "materials that vary",
        "M is read in the wrong places",
    ),
}
SLOW = {
    "material with x for y": (
        misreading(lambda x, y, cell, middle: (y, x)),
        "materials that vary",
        "M is read in the wrong places",
    ),
    "material from the middle": (
        misreading(lambda x, y, cell, middle: (0 * x + middle[0], 0 * y + middle[1])),
        "materials that vary",
        "M is read in the wrong places",
    ),
    "material a cell off": (
        misreading(lambda x, y, cell, middle: (x + 2 * cell, y)),
        "materials that vary",
        "index off by one",
    ),
    "points read elsewhere": (
        reading_at(lambda offsets, s: -0.5 * offsets),
        "point values",
        "evaluation reads other places",
    ),
    "points read at the nearest node": (
        reading_at(on_nearest_node),
        "point values",
        "reaches [01].*lower degree",
    ),
    "picture in reverse": (
        altered(output_values=lambda s: lambda u: s.output_values(u)[:, ::-1]),
        "point values",
        "output_values does not give",
    ),
    "sponge with x for y": (
        altered(multiplication=lambda s: lambda fn: s.multiplication(lambda x, y: fn(y, x))),
        "point values",
        "calls fn at other places",
    ),
    "refilled does nothing": (
        altered(refilled=lambda s: lambda change: s),
        "gradients",
        r"refilled\(change\) must be",
    ),
    "quadrature too heavy": (
        altered(quadratures=heavier_rules),
        "gradients",
        "quadratures of .* do not make up its inner product",
    ),
    "impedances differentiated elsewhere": (
        altered(face_sites=misplaced_sites),
        "gradients",
        "finite difference gives.*gf.OneSided",
    ),
    "split loses a part": (altered(split=half_of_it), "splitting", "face|cover the subdomain once"),
    "basis without the constant": (
        mortar(lambda s, cuts: np.sin(np.pi * np.outer(s, np.arange(1, len(cuts))))),
        "convergence",
        "basis must hold the constant",
    ),
    "basis that never grows": (
        mortar(lambda s, cuts: np.vander(s, 3)),
        "convergence",
        "basis must gain functions",
    ),
    "rate claimed too high": (
        broken.differences(rate=3),
        "materials that vary|convergence",
        "claims 3 and reaches [12].*claim",
    ),
    "projection too poor": (
        gf.Discretization(with_low_projection, {6: 4}, fewest_cells=lambda order: 11),
        "convergence",
        "projection of degree 0",
    ),
}


@pytest.mark.parametrize(
    "fault", [*QUICK, *(pytest.param(fault, marks=pytest.mark.slow) for fault in SLOW)]
)
def test_a_broken_plugin_fails_for_the_right_reason(fault):
    subject, trial, advice = (QUICK | SLOW)[fault]
    partners = [] if isinstance(subject, gf.Discretization) else "sbp"
    with pytest.raises(TrialError) as caught:
        check_plugin(subject, **ALONE | {"partners": partners})
    name, told = str(caught.value).split("\n")[:2]
    assert re.search(f"({trial})$", name), caught.value
    assert re.search(advice, told), told


def test_a_method_may_decline_materials_that_vary():
    def uniform(mapping, cells, order, physics):
        if physics.material(*np.eye(2)).mass.shape[2] > 1:
            raise NotImplementedError
        return broken.differences().specimen(mapping, cells, order, physics)

    found = trials(
        gf.Discretization(uniform, {2: 2}, fewest_cells=lambda order: 8), **ALONE | {"examples": 5}
    )
    assert not any("materials" in trial.name for trial in found)
    assert "not tried: materials that vary, which it declines" in [c.identity for c in found[0]()]


def test_the_report_lists_what_no_trial_covers():
    report = check_plugin(projecting(lambda own, cells: own), **ALONE)
    assert not report.checks
    assert str(report) == "not tried: the projection mine, as no partner takes one; sbp does"


def test_a_projection_may_serve_some_orders_only():
    def project(order, cells):
        if order != 2:
            raise NotImplementedError
        return projection(order, cells)

    plugin = gf.Plugin(api=1, projections={"mine": project})
    report = check_plugin(plugin, **ALONE | {"partners": "sbp", "orders": [2, 4]})
    assert "mine 2 with itself, acoustic: convergence" in report.checks
    assert report.untried == ("the projection mine at order 4, which it declines",)


@pytest.mark.slow
def test_a_glue_of_low_order_passes_and_is_told_its_rate():
    report = check_plugin(mortar(steps), **ALONE | {"partners": "sbp"})
    assert re.search(r"note: with this basis the rate is 1\.\d\d, and without it 3", str(report))


@pytest.mark.slow
def test_a_sound_law_passes():
    bond = law([gf.Branch(0.5, 0.1, lambda x, y: 30 * y)], [gf.Branch(stiffness=9), gf.Branch(2)])
    report = check_plugin(bond, partners="sbp", physics="elastic", examples=3)
    assert list(report.checks) == ["Bond: branches", "Bond: sbp 4 with sbp 4, elastic: stability"]


def test_triangles_fill_a_thin_tile_whose_sides_bulge():
    chart = Chart(Plane(bend=(-0.07, 0)), (-1, -0.17, -1, 1), (0.2, -0.25), turns=3, mirrored=True)
    triangles = dg_specimen(chart, (3, 5), 2, gf.create("acoustic", 1.0, 1.0))
    assert triangles.mesh.area == pytest.approx(0.83 * 2, rel=1e-6)
