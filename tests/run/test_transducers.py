"""A tone burst, and a transducer of finite width."""

import numpy as np
import pytest

import glueframe as gf
from glueframe_elasticity import Elastic
from glueframe_sbp import Block


@pytest.mark.parametrize("cycles", [2, 3.5, 10])
def test_a_burst_has_its_frequency_and_its_band(cycles):
    burst, dt = gf.ToneBurst(2e6, cycles), 1e-8
    assert not burst([-1e-7, 0, cycles / 2e6, 1]).any()
    spectrum = np.abs(np.fft.rfft(burst(dt * np.arange(2**14))))
    frequencies = np.fft.rfftfreq(2**14, dt)
    assert frequencies[spectrum.argmax()] == pytest.approx(2e6, rel=0.01)
    top = frequencies[spectrum > spectrum.max() / 30].max()
    assert 0.93 * burst.highest_frequency < top <= burst.highest_frequency


def test_a_wide_transducer_sends_the_plane_wave_of_its_stress():
    steel, burst = Elastic(7850, 5900, 3200), gf.ToneBurst(1e6, 2)
    coupler = gf.Coupler()
    coupler.add("plate", Block.rectangle((0, 0.004), (-0.03, 0), (12, 110), 6, steel))
    coupler.connect("plate.west", "plate.east", shift=(0.004, 0))
    coupler.bound(gf.Free())
    coupler.source(gf.Transducer((0, 0), (0.004, 0), burst, {"vy": -1e6}))
    system = coupler.build()
    run = system.solve(system.state(), 4.5e-6, receivers=[(0.001, -0.012)])
    exact = -1e6 * burst(run.times - 0.012 / 5900)
    assert np.abs(run.gather("syy")[0] - exact).max() < 1e4


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: gf.ToneBurst(1e6, 0.5), "cycles"),
        (lambda: gf.Transducer((0, 0), (0, 0), np.sin, "p"), "two different ends"),
        (lambda: gf.Transducer((0, 0), (1, 0), np.sin, "p", points=2.5), "points must be"),
    ],
)
def test_a_slip_is_explained(slip, message):
    with pytest.raises(gf.GlueframeError, match=message):
        slip()


def test_a_transducer_keeps_the_side_of_its_ends():
    start = gf.on_side((0, 0), "below")
    loads = gf.Transducer(start, (1, 0), gf.ToneBurst(1), "vy", points=3).parts()
    assert [load.xy.side for load in loads] == ["below"] * 3
