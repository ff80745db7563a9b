"""One call gives errors and rates, alone and beside partners."""

import numpy as np
import pytest

import broken
import glueframe as gf
from glueframe.testing import convergence_study
from glueframe_acoustics import Acoustic


def test_a_method_is_studied_alone_and_beside_ours():
    study = convergence_study(broken.differences(), partners="sbp", refinements=(2, 3))
    assert list(study.errors) == ["specimen 2 alone", "specimen 2 with sbp 2"]
    assert study.unknowns["specimen 2 alone"] == [3 * 31**2, 3 * 46**2]
    for case, (rate,) in study.rates.items():
        assert rate == pytest.approx(2, abs=0.2)
        assert f"| {case} | {study.unknowns[case][1]} | {study.errors[case][1]:.2e} |" in str(study)
    ax = study.plot()
    assert list(ax.lines[0].get_ydata()) == study.errors["specimen 2 alone"]
    ax.figure.clear()


def mode(x, y, t):
    """Between free walls at ±1, for a density of 1000 and a speed of 1500."""
    k = np.pi / 2
    phase, swing = 1500 * k * 2**0.5 * t, 1 / (1.5e6 * 2**0.5)
    return {
        "p": np.cos(k * x) * np.cos(k * y) * np.cos(phase),
        "vx": swing * np.sin(k * x) * np.cos(k * y) * np.sin(phase),
        "vy": swing * np.cos(k * x) * np.sin(k * y) * np.sin(phase),
    }


def test_a_solution_of_ones_own_in_si_units():
    own = {"physics": Acoustic(1000, 1500), "exact": mode, "until": 1e-3, "refinements": (1, 2)}
    study = convergence_study("dg", orders=2, partners=[], boundary=gf.Free(), **own)
    assert study.rates["dg 2 alone"] == [pytest.approx(3, abs=0.3)]
    assert study.errors["dg 2 alone"][1] < 1e-3
    wrong = convergence_study("dg", orders=2, partners=[], boundary=gf.Rigid(), **own)
    assert wrong.errors["dg 2 alone"][1] > 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"refinements": (2, 1)}, "rising whole numbers"),
        ({"refinements": 3}, "rising whole numbers"),
        ({"orders": 5}, "sbp has the orders"),
        ({"exact": mode}, "exact and until together"),
        ({"boundary": gf.Free()}, "boundary only with them"),
        ({"physics": Acoustic(lambda x, y: 2 + x * y, 1)}, "need a uniform material"),
        ({"exact": lambda x, y, t: {}, "until": 1}, "exact is zero"),
    ],
)
def test_a_slip_is_explained(options, message):
    with pytest.raises(gf.GlueframeError, match=message):
        convergence_study("sbp", **options)
