"""Arguments that are nearly right are taken if they can mean one thing, and else refused truly."""

from fractions import Fraction

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_meshing import around, layers
from glueframe_sbp import Block, Fitted

WATER, SHOT = Acoustic(1, 1), gf.PointSource((0.5, 0.5), gf.Ricker(0.5, delay=0), "p")


def block(cells=(16, 16), order=4):
    return Block.rectangle([0, 1], np.array([0, 1]), cells, order, WATER)


@pytest.fixture(scope="module")
def system():
    coupler = gf.Coupler(upwind=Fraction(1, 2))
    coupler.add(1, block((32, 16)), split=2.0)
    coupler.bound(gf.Rigid(), ["1.west"])
    coupler.bound(gf.Free())
    coupler.source([SHOT])
    return coupler.build(multirate=0)


def test_whole_floats_are_counts():
    assert block([16.0, 200 / 12.5], np.array(4)).size == block().size
    assert gf.RungeKutta(6.0) == gf.RungeKutta(6)
    assert repr(Fitted(6.0)) == repr(Fitted(6))


def test_numbers_name_groups_and_obstacles():
    points, triangles = [(0, 0), (1, 0), (1, 1), (0, 1)], [(0, 1, 2), (0, 2, 3)]
    mesh = Mesh(points, triangles, edges={7: [(0, 1)]}, regions={1: [0], 2: [1]})
    assert "7" in Triangles(mesh, 2.0, {1: WATER, np.int64(2): Acoustic(2, 1)}).faces
    assert len(mesh.region(1)) == len(mesh.region([2])) == 1
    assert len(mesh.snap(7, to=lambda t: (t, 0 * t))) == 2
    rock = {1: [(1, 1), (2, 1), (2, 2)]}
    assert "1" in around(rock, [0, 3], iter((0, 3)), WATER, frequency=0.5, error=0.1).faces


@pytest.mark.filterwarnings("ignore::glueframe.GlueframeWarning")
def test_one_thing_stands_for_a_list_of_one_and_back(system):
    run = system.solve(system.state(), [0.05], receivers=(0.4, 0.5), threads=1.0, callbacks=None)
    [shot] = system.survey([SHOT], 0.05, receivers=[(0.4, 0.5)])
    assert run.gather("p").any()
    np.testing.assert_array_equal(run.gather("p"), shot.gather("p"))
    assert layers((0, 4), (0, -2), WATER, frequency=1, error=0.1).faces


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: gf.Ricker("2"), "not '2', which is text"),
        (lambda s: gf.RungeKutta(4.5), "must be 4, 6 or 8, not 4.5"),
        (lambda s: gf.Coupler(glue="Polyglue"), "write 'polyglue'$"),
        (lambda s: gf.GriddedModel([0, 1], [0, 1], np.eye(2), ["linear"]), "write 'linear'$"),
        (lambda s: gf.Coupler().bound("free"), r"such as gf.Free\(\)$"),
        (lambda s: s.solve(s.state(), np.linspace(0, 1, 500)), r"not an array shaped \(500,\)"),
        (lambda s: s.solve(s.state(), 0, receivers={(0.5, 0.5)}), "or points by name"),
        (lambda s: s.solve(s.state(), 0, receivers=(0.5, 0.5)).gather(["p"]), "one field"),
    ],
)
def test_refusals_say_what_differs(system, call, message):
    with pytest.raises(gf.GlueframeError, match=message):
        call(system)
