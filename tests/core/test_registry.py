"""Discovery, with real distributions on the path."""

import importlib
import subprocess
import sys

import numpy as np
import pytest

import glueframe as gf
from distributions import installer, source
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block
from pairs import closed, half, identity_residual, noise, pair
from paper_problem import MEDIUM, left_map, right_map


@pytest.fixture
def install(tmp_path, monkeypatch):
    yield from installer(tmp_path, monkeypatch)


def test_the_registry_reads_as_a_mapping_and_prints_as_a_table():
    registry = gf.plugins()
    assert {"sbp", "dg", "polyglue", "acoustic"} <= set(registry)
    assert list(registry) == sorted(registry)
    assert registry["sbp"].kind == "discretization"
    assert registry.failures == ()
    assert ["dg", "discretization", "dg", "glueframe"] in [
        line.split()[:4] for line in str(registry).splitlines()
    ]
    assert gf.create("acoustic", 1.0, speed=2.0) == Acoustic(1.0, 2.0)
    with pytest.raises(gf.GlueframeError, match=r"unknown plugin 'spb'.*sbp"):
        gf.create("spb")


OFFER = 'physics={"mine": dict}'


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("import no_such_library", "ModuleNotFoundError: No module named 'no_such_library'"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        (source(OFFER, hook="glueframe_plugins"), "unknown hook 'glueframe_plugins'"),
        (source(OFFER).replace("@gf.hookimpl\n", ""), "has no hook"),
        (source(OFFER).replace("plugin():", "plugin(registry):"), "registry"),
        (source(OFFER).replace("return ", ""), "returned None"),
        (source(OFFER, api=2), "API version 2, but this glueframe has version 1"),
        (source(OFFER + ', glue_spaces={"other": 3}'), "'other' must name a class or function"),
        (source(OFFER + ', glue_spaces={"mine": dict}'), "both a physics and a glue space"),
    ],
)
def test_a_broken_plugin_is_reported_and_nothing_of_it_is_taken(install, text, reason):
    install("faulty", text)
    install("sound", source('physics={"fine": list}'))
    registry = gf.plugins()
    (failure,) = registry.failures
    assert reason in failure.reason
    assert "failed: plugin 'faulty' of faulty 1.0" in str(registry)
    assert "mine" not in registry
    assert "sbp" in registry
    assert gf.create("fine") == []
    with pytest.raises(gf.GlueframeError, match="failed to load: plugin 'faulty'"):
        gf.create("mine")


def test_a_duplicate_name_names_both_distributions_in_either_order(install, monkeypatch):
    install("alpha", source('physics={"mine": dict, "extra": dict}'))
    install("beta", source('glue_spaces={"mine": list}'))
    printed = str(gf.plugins())
    for name in ("mine", "extra"):
        assert name not in gf.plugins()
        with pytest.raises(gf.GlueframeError, match=r"duplicate name 'mine'.*alpha 1.0.*beta 1.0"):
            gf.create(name)
    monkeypatch.setattr(sys, "path", [*sys.path[1::-1], *sys.path[2:]])
    assert str(gf.plugins()) == printed


def test_a_plugin_may_use_the_registry_while_it_is_imported(install):
    install("eager", "import glueframe\nglueframe.Coupler()\n" + source(OFFER))
    importlib.import_module("eager")
    assert "mine" in gf.plugins()


def test_a_plugin_needs_no_packaging_and_changes_no_global_state():
    mine = gf.plugins().including(gf.Plugin(api=1, physics={"mine": dict}))
    assert mine.create("mine", a=1) == {"a": 1}
    assert "mine" not in gf.plugins()
    with pytest.raises(gf.GlueframeError, match=r"duplicate name 'sbp'.*this process.*glueframe"):
        gf.plugins().including(gf.Plugin(api=1, discretizations={"sbp": dict}))


GLUE = """
from numpy.polynomial.legendre import leggauss
class Glue:
    def points(self, modes): return (leggauss(modes + EXTRA)[0] + 1) / 2
    def mass(self, modes): return leggauss(modes + EXTRA)[1] / 2
"""


def joined(glue):
    coupler = gf.Coupler(glue=glue)
    coupler.add("left", half("sbp", "left"))
    coupler.add("right", half("sbp", "right"))
    coupler.connect("left.east", "right.west")
    return closed(coupler)


def test_a_glue_space_from_outside(install):
    install("rich", GLUE.replace("EXTRA", "2") + source('glue_spaces={"rich": Glue}'))
    install("poor", GLUE.replace("EXTRA", "-1") + source('glue_spaces={"poor": Glue}'))
    rich, usual = joined("rich"), joined("polyglue")
    u = noise(usual)
    np.testing.assert_allclose(rich.rhs(0.0, u), usual.rhs(0.0, u), atol=1e-9)
    with pytest.raises(gf.CompatibilityError, match="H-compatibility of the composed projection"):
        joined("poor")


PROJECTION = """
import numpy as np
import glueframe as gf
def nearest(order, cells):
    "Constants on the intervals, from a node each where the norm of order 4 has room for them."
    ends = np.array([17, 59, 43, 49]) / 48
    norm = np.concatenate([ends, np.ones(cells - 7), ends[::-1]])
    right = np.cumsum(norm)[:, None]
    left, k = right - norm[:, None], np.arange(cells)
    overlap = (np.minimum(right, k + 1) - np.maximum(left, k)).clip(0)
    return gf.MatrixProjection(1, 0, overlap.T, overlap / norm[:, None])
"""


def test_a_projection_from_outside(install):
    install("boxes", PROJECTION + source('projections={"boxes": nearest}'))
    left = Block(left_map, (10, 12), 4, MEDIUM, projection="boxes")
    assert left.faces["east"].projection.modes == 1
    system = closed(pair(left, Block(right_map, (10, 17), 4, MEDIUM)))
    assert identity_residual(system, noise(system)) < 1e-13


PHYSICS = """
import numpy as np
import glueframe as gf
class ShallowWater:
    "∂t h = −∇·q and ∂t q = −c²∇h, with unit gravity."
    fields, coupling = ("h", "qx", "qy"), np.eye(2)[:, :, None]
    def __init__(self, depth): self.depth = depth
    def material(self, x, y):
        depth = gf.parameter_values("depth", self.depth, x, y)
        patterns = np.array([np.diag([1.0, 0, 0]), np.diag([0, 1.0, 1.0])])
        return gf.Material(patterns, np.array([depth**0, depth]))
    def ports(self, x, y, normals):
        depth, one = gf.parameter_values("depth", self.depth, x, y), np.ones(len(x))
        effort, flow = [one, 0 * one, 0 * one], [0 * one, *normals]
        return gf.Ports(np.array([effort]), np.array([flow]), np.array([one / np.sqrt(depth)]))
water = gf.Equations(ShallowWater, specimen=lambda draw: ShallowWater(draw(0.1, 10)))
"""


@pytest.mark.slow
def test_a_physics_from_outside(install):
    from glueframe.testing import check_plugin

    install("shallow", PHYSICS + source('physics={"shallow-water": water}'))
    report = check_plugin("shallow", partners="sbp", physics="acoustic", examples=2)
    assert "sbp 4 with itself, shallow-water: convergence" in report.checks


def test_importing_the_core_imports_no_plugin_and_no_test_library():
    code = (
        "import sys, scipy.sparse\n"  # With some versions of numpy, this imports pytest.
        "before = set(sys.modules)\n"
        "import glueframe\n"
        "print(*{name.partition('.')[0] for name in set(sys.modules) - before})"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"hypothesis", "pytest", "glueframe_sbp", "numba"} & set(done.stdout.split())
