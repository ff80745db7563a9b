"""Nothing that derives from a user's times hangs on how they were rounded."""

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block
from glueframe_seismic import Gather, read_segy, to_stream, write_segy

#: Each is a time axis with its last time too late or too early for its second, by rounding.
AXES = [
    np.arange(count, dtype=np.float32) * np.float32(interval)
    for count, interval in [(500, 0.002), (126, 0.004), (251, 0.001), (84, 0.0005), (78, 0.003)]
] + [np.linspace(0, 0.7, 176, dtype=np.float32), np.cumsum([0] + [0.004] * 70)]


@pytest.fixture(scope="module")
def system():
    coupler = gf.Coupler()
    coupler.add("sea", Block.rectangle((0, 900), (0, 900), (16, 16), 4, Acoustic(1000, 1500)))
    coupler.bound(gf.Rigid())
    return coupler.build()


def still(system, until, **options):
    u0 = system.state(lambda x, y: {"p": 1 + 0 * x})
    return system.solve(u0, until, receivers=[(600, 450)], threads=1, **options)


@pytest.mark.parametrize("times", AXES)
@pytest.mark.parametrize("option", ["dt", "interval"])
@pytest.mark.parametrize("stepper", [gf.RungeKutta(), gf.Leapfrog()])
def test_a_run_has_the_samples_of_its_axis(system, times, option, stepper, tmp_path):
    run = still(system, times[-1], stepper=stepper, **{option: float(times[1])})
    np.testing.assert_allclose(run.times, times, rtol=1e-6)
    np.testing.assert_allclose(run.gather("p"), 1, rtol=1e-4)
    gather, meant = Gather.of(run, "p"), round(float(times[1]), 6)
    assert gather.interval == meant
    pytest.importorskip("segyio")
    write_segy(tmp_path / "shot.sgy", gather)
    assert read_segy(tmp_path / "shot.sgy")[0].interval == meant


def test_a_stream_has_the_rate_and_the_start_that_were_meant():
    pytest.importorskip("obspy")
    for rate, band in [(250, "C"), (1000, "F"), (3000, "F"), (80, "H")]:
        gather = Gather([[0, 1]], np.float32(1 / rate), [(0, 0)], start=np.float32(12.345))
        stats = to_stream(gather)[0].stats
        assert (stats.sampling_rate, stats.channel[0]) == (rate, band)
        assert stats.starttime.ns == 12_345_000_000


def test_a_time_that_is_not_round_is_kept(system):
    assert Gather([[0, 1]], np.pi / 1000, [(0, 0)]).interval == np.pi / 1000
    assert len(still(system, 0.1, dt=0.00199).times) == 52


def test_calls_halfway_between_steps(system):
    def steps(interval):
        seen = []
        still(system, 0.06, dt=0.002, callbacks=gf.Every(interval, lambda t, u: seen.append(t)))
        return seen

    assert steps(0.003) == steps(np.float32(0.003)) == steps(0.003 * (1 - 1e-7))


def test_a_sampled_wavelet_reaches_its_last_time():
    wavelet = gf.Sampled(np.float32([0.1, 0.4, 0.7]), [1, 1, 1])
    assert wavelet([0.1, 0.7, 0.701]) == pytest.approx([1, 1, 0])
