"""Fingerprints in three dimensions, and a stored checkpoint that two ranks have written.

That file must never be made again.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block

STORED = Path(__file__).parents[1] / "release" / "format2_in_space.npz"
pytestmark = pytest.mark.filterwarnings("ignore::glueframe.GlueframeWarning")


def solve(until, spot=0.0, depth=400, wall=None, size=1.0, delay=0.06, **options):
    """In SI units and map coordinates. The `spot` changes the speed at one node."""

    def speed(x, y, z):
        return 1500 + z / 4 + spot * (np.hypot(np.hypot(x - 5e5 - 200, y - 200), z - 200) < 20)

    sides, coupler = [(5e5, 5e5 + 800), (0, 400), (0, depth)], gf.Coupler()
    coupler.add("sea", Block.box(*sides, (8, 4, 4), 2, Acoustic(1000, speed, dimension=3)), split=2)
    coupler.bound(wall or gf.Absorbing(), "sea.east")
    coupler.bound(gf.Free())
    system, ricker = coupler.build(), gf.Ricker(8, delay=delay)
    sources = [
        gf.PointSource((5e5 + 310, 210, 190), ricker, {"p": 1e7}),
        gf.PointSource((5e5 + 250, 110, 190), gf.Ricker(8), {"vx": size}),
    ]
    stations = [(5e5 + 550, 150, 250)]
    return system.solve(system.state(), until, 0.01, stations, sources=sources, **options)


def test_the_stored_one_opens_and_resumes(tmp_path):
    stored, times = shutil.copy(STORED, tmp_path), []
    run = solve(0.4, checkpoint=stored, callbacks=[lambda t, u: times.append(t)])
    assert times[0] == 0.2
    for found, fresh in [(gf.read_checkpoint(STORED), solve(0.2)), (run, solve(0.4))]:
        for ours, theirs in [(found.state, fresh.state), (found.gather("p"), fresh.gather("p"))]:
            assert np.abs(ours - theirs).max() < 1e-10 * np.abs(theirs).max()


@pytest.mark.parametrize(
    ("change", "aspect"),
    [
        ({"spot": 0.01}, "grid or material"),
        ({"depth": 400.001}, "grid or material"),
        ({"wall": gf.Rigid()}, "boundaries"),
        ({"wall": gf.Sponge(200)}, "boundaries"),
        ({"size": 1.00001}, "sources"),
        ({"delay": 0.06001}, "sources"),
    ],
    ids=str,
)
def test_a_small_change_is_noticed(change, aspect, tmp_path):
    with pytest.raises(gf.GlueframeError, match=f"another run: .*{aspect}"):
        solve(0.4, checkpoint=shutil.copy(STORED, tmp_path), **change)
