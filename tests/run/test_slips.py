"""The mistakes that a new user makes each get a message, and lose nothing."""

import math
import pickle
import re
from types import SimpleNamespace

import numpy as np
import pytest

import broken
import glueframe as gf
from glueframe import plot
from glueframe.testing import trials
from glueframe_acoustics import Acoustic
from glueframe_electromagnetics import Maxwell
from glueframe_sbp import Block

WATER = Acoustic(1.0, 1.0)
RICKER = gf.Ricker(0.5)


def block(west=0.0, physics=WATER):
    return Block.rectangle((west, west + 1), (0, 1), (10, 10), 4, physics)


def box(condition=None, source=None, **options):
    coupler = gf.Coupler()
    coupler.add("box", block(**options))
    coupler.bound(condition or gf.Rigid())
    if source:
        coupler.source(source)
    return coupler.build()


def solve(system, **options):
    return system.solve(system.state(), 0.1, **options)


def test_blocks_that_were_bounded_before_they_were_joined():
    coupler = gf.Coupler()
    for k, name in enumerate("abc"):
        coupler.add(name, block(k))
    coupler.connect("a.east", "b.west")
    coupler.bound(gf.Absorbing())
    coupler.connect_touching()
    with pytest.warns(gf.GlueframeWarning, match="2 separate pieces.*from a to c") as caught:
        coupler.build()
    assert caught[0].filename == __file__
    with pytest.warns(gf.GlueframeWarning, match=r"no face is left for Free\(\), as Absorbing"):
        coupler.bound(gf.Free())


def test_a_plane_wave_that_has_passed_or_is_of_another_material():
    with pytest.warns(gf.GlueframeWarning, match="has passed before t = 0.*origin="):
        box(gf.Incoming(gf.PlaneWave(WATER, (1, 0), RICKER)), west=-100)
    with pytest.warns(gf.GlueframeWarning, match="impedance 1, but the face has 1e"):
        box(gf.Incoming(gf.PlaneWave(WATER, (1, 0), RICKER)), physics=Acoustic(1e3, 1.0))


@pytest.mark.filterwarnings("error")
def test_a_plane_wave_that_is_timed_where_it_enters():
    system = box(gf.Incoming(gf.PlaneWave(WATER, (1, 0), RICKER, origin=(-100, 0))), west=-100)
    run = system.solve(system.state(), 4.0, receivers={"middle": (-99.5, 0.5)})
    assert run.traces["middle"]["p"].max() == pytest.approx(1, abs=0.02)


def test_traces_never_replace_a_checkpoint(tmp_path):
    system, path = box(), tmp_path / "run.npz"
    with pytest.raises(gf.GlueframeError, match="is the checkpoint"):
        solve(system, save=path, checkpoint=tmp_path / ".." / tmp_path.name / "run.npz")
    run = solve(system, checkpoint=path)
    for overwrite in (lambda: run.save(path), lambda: solve(system, save=path)):
        with pytest.raises(gf.GlueframeError, match="is a checkpoint"):
            overwrite()
    assert len(gf.read_checkpoint(path).times) == len(run.times)


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    solve(box(), save="~/traces.csv")
    assert (tmp_path / "traces.csv").exists()


def test_a_missing_trace_names_those_that_there_are():
    run = pickle.loads(pickle.dumps(solve(box(), receivers={"near": (0.5, 0.5)})))
    assert isinstance(run.traces, dict)
    assert run.traces.get("p") is None
    with pytest.raises(KeyError, match=r"receivers are: 'near'.*run\.gather"):
        run.traces["p"]
    with pytest.raises(KeyError, match=r"only p, vx, vy; run\.gather\('ux'\)"):
        run.traces["near"]["ux"]


def test_a_block_with_a_layer_is_summarized_as_a_block():
    assert re.search(r"^box +Block ", box(gf.PML(0.4)).summary(), re.MULTILINE)


@pytest.mark.parametrize("beyond", [lambda x, y: y <= 0, lambda x, y: (x >= 1) | (y >= 1)])
def test_a_loss_that_begins_at_a_face_is_the_neighbours(beyond):
    system = box(physics=Maxwell(1, 1, conductivity=lambda x, y: 5.0 * beyond(x, y)))
    assert abs(system.matrix() - box(physics=Maxwell(1, 1)).matrix()).max() < 1e-12


def test_the_kit_takes_one_order():
    assert [each.name for each in trials("sbp", orders=4, examples=np.int64(1))] == [
        each.name for each in trials("sbp", orders=[4])
    ]


def exchanged(s):
    return broken.changed(s, lift=lambda face, effort, flow: s.lift(face, flow, effort))


def checked(change):
    return lambda: gf.check_subdomain(change(block()))


SLIPS = {
    "speed must be a function of .x, y. that works on arrays": lambda: box(
        physics=Acoustic(1, lambda x, y: 1 if y > 0.5 else 2)
    ),
    "state function must be .* on arrays": lambda: box().state(lambda x, y: {"p": math.sin(x)}),
    "volume source .* on arrays": lambda: solve(
        box(source=gf.VolumeSource(lambda x, y, t: {"p": math.sin(x)}))
    ),
    "effort on box.* on arrays": lambda: solve(
        box(gf.PrescribedEffort(lambda x, y, t: math.sin(x)))
    ),
    "plane wave's wavelet .* on arrays": lambda: solve(
        box(gf.Incoming(gf.PlaneWave(WATER, (1, 0), math.sin)))
    ),
    "shape of ShapedSource must be": lambda: gf.ShapedSource(RICKER, lambda x, y: {}),
    r"function of t, not of \(x, y, t\)": lambda: gf.PointSource((0, 0), lambda x, y, t: 1, "p"),
    r"function of \(x, y, t\), not of \(t\)": lambda: gf.Incoming(RICKER),
    r"not a class; write Ricker\(": lambda: gf.PointSource((0, 0), gf.Ricker, "p"),
    r"callback must be a function of \(t, u\)": lambda: solve(box(), callbacks=[lambda t: 1]),
    "travels in must be a physics": lambda: gf.PlaneWave(1500, (1, 0), RICKER),
    "needs a method parts": lambda: solve(box(), sources=[SimpleNamespace(parts=[])]),
    "both be saved as '1'": lambda: solve(box(), receivers={1: (0, 0), "1": (1, 1)}),
    "must be a System, as coupler.build": lambda: plot.field(block(), [0.0], "p"),
    "must be a Run, as system.solve": lambda: plot.seismograms(box(), "p"),
    r"rule on \[0, 1\]": lambda: gf.element_projection([-0.577, 0.577], [1, 1], 3),
    "intervals must be their number": lambda: gf.element_projection([0, 1], [0.5, 0.5], 0),
    "effort and flow are exchanged": checked(exchanged),
    "with no ½": checked(lambda s: broken.changed(s, inner=lambda u, v: s.inner(u, v) / 2)),
    r"volume must be a function of \(u, upwind\)": checked(
        lambda s: broken.changed(s, volume=lambda u: u)
    ),
    "ports must be what": checked(lambda s: broken.with_face(s, "east", ports=WATER.ports)),
    r"curve must give \(x, y\)": checked(
        lambda s: broken.with_face(s, "east", curve=lambda t: np.c_[t, t])
    ),
}


@pytest.mark.parametrize("message", SLIPS)
def test_a_slip_is_explained(message):
    with pytest.raises(gf.GlueframeError, match=message):
        SLIPS[message]()
