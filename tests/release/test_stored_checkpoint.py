"""A checkpoint of each format opens and resumes. The stored files must never be made again."""

import shutil
from pathlib import Path

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_elasticity import Elastic
from glueframe_sbp import Block, Fitted

STORED = Path(__file__).with_name("format1.npz")
RECEIVERS = {"süd, 1": (-0.5, 0.3), "mesh": (0.5, 0.4)}


def solve(until, **options):
    """A solid block against fluid triangles that are straight, variable and curved."""
    corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
    mesh = Mesh(corners, [(0, 1, 2), (0, 2, 3)], {"east": [(1, 2)]}).refine().refine()
    mesh = mesh.snap("east", to=lambda t: (1 + 0.03 * (1 - t**2), (1 + t) / 2))
    fluid = Acoustic(lambda x, y: 1 + np.maximum(y - 0.75, 0), 1.0)
    coupler = gf.Coupler()
    coupler.add("rock", Block.rectangle((-1, 0), (0, 1), (8, 9), 4, Elastic(2.0, 2.0, 1.0)))
    coupler.add("sea", Triangles(mesh, 2, fluid))
    coupler.connect_touching()
    coupler.bound(gf.Sponge(0.3), "rock.west")
    coupler.bound(gf.Rigid())
    coupler.source(gf.PointSource((0.3, 0.55), np.sin, "p"))
    system = coupler.build()
    u0 = system.state(lambda x, y: {"vx": np.cos(x + 2 * y)})
    return system.solve(u0, until, 0.01, RECEIVERS, energy=True, **options)


def assert_close(run, fresh):
    assert run.receivers == RECEIVERS
    for name in ("times", "state", "energy"):
        np.testing.assert_allclose(getattr(run, name), getattr(fresh, name), rtol=0, atol=1e-10)
    for name, fields in fresh.traces.items():
        assert list(run.traces[name]) == list(fields)
        for field, values in fields.items():
            np.testing.assert_allclose(run.traces[name][field], values, rtol=0, atol=1e-10)


def test_it_opens_whole():
    assert_close(gf.read_checkpoint(STORED), solve(0.1))


def test_it_resumes(tmp_path):
    times = []
    copy = shutil.copy(STORED, tmp_path)
    run = solve(0.2, checkpoint=copy, callbacks=[lambda t, u: times.append(t)])
    assert len(times) == 11
    assert_close(run, solve(0.2))


def leap(until, **options):
    """Leapfrog in float32, on each fitted operator, with a layer and with loss."""
    rock = Elastic(2.0, 2.0, 1.0, attenuation=gf.ConstantQ(30, band=(1, 4)))
    coupler = gf.Coupler()
    coupler.add("rock", Block.rectangle((-1, 0), (0, 1), (11, 12), Fitted(4), rock))
    coupler.add("sea", Block.rectangle((0, 1), (0, 1), (17, 18), Fitted(6), Acoustic(1, 1)))
    coupler.add(
        "end", Block.rectangle((1, 2), (0, 1), (21, 22), Fitted(8, fast=True), Acoustic(1, 1))
    )
    coupler.connect_touching()
    coupler.bound(gf.PML(0.5), "end.east")
    coupler.bound(gf.Free())
    system = coupler.build()
    u0 = system.state(lambda x, y: {"vx": np.cos(x + 2 * y)})
    options |= {"stepper": gf.Leapfrog(), "dtype": np.float32, "interval": 0.02}
    return system.solve(u0, until, 0.005, RECEIVERS, fields=["ux", "p"], **options)


def test_format_2_opens_and_resumes(tmp_path):
    stored, times = shutil.copy(STORED.with_name("format2.npz"), tmp_path), []
    pairs = [(gf.read_checkpoint(stored), leap(0.1))]
    pairs += [(leap(0.2, checkpoint=stored, callbacks=[lambda t, u: times.append(t)]), leap(0.2))]
    assert times[0] == 0.1
    for run, fresh in pairs:
        # That release solved a system on nonconforming interfaces, where this one corrects.
        np.testing.assert_allclose(run.state, fresh.state, atol=1e-3)
        np.testing.assert_allclose(run._table, fresh._table, atol=1e-4)
        assert np.abs(run._table).max() > 0.05
