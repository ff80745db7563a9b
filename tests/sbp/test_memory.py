"""The most memory that a block takes, from its set-up to the end of a run."""

import tracemalloc

import numpy as np
import pytest

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block


def curved(a, b):
    return a + 0.1 * np.sin(2 * a + b), b + 0.1 * np.sin(a - 2 * b)


FLUID = Acoustic(lambda x, y: 2 + 0.2 * x * y, lambda x, y: 1 + 0.1 * x * y)
LEAPING = {"stepper": gf.Leapfrog(), "dtype": np.float32}
SHOT = {"sources": [gf.PointSource((0.1, 0.2), gf.Ricker(9, 0), "p")], "receivers": [(0.1, 0.21)]}
pytestmark = pytest.mark.filterwarnings("ignore::glueframe.GlueframeWarning")


def walled(block):
    coupler = gf.Coupler()
    coupler.add("all", block)
    coupler.bound(gf.Rigid())
    return coupler.build()


def peak(cells, stepper=None, **options):
    tracemalloc.start()
    system = walled(Block(curved, (cells, cells), 4, FLUID))
    u0 = system.state(lambda x, y: {"p": x * y, "vx": x, "vy": y})
    system.solve(u0, 2 * system.stable_dt(stepper), stepper=stepper, **options)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


@pytest.mark.parametrize(
    ("options", "most"), [({}, 130), pytest.param(LEAPING | SHOT, 90, marks=pytest.mark.slow)]
)
def test_the_bytes_of_each_further_curvilinear_point(options, most):
    _, small, large = (peak(cells, **options) for cells in (20, 500, 700))
    # A state alone takes 24, so less would mean that the arrays were not seen.
    assert 24 < (large - small) / (701**2 - 501**2) < most


@pytest.fixture
def small_is_large(monkeypatch):
    monkeypatch.setattr("glueframe_sbp._store._LARGE", 0)


@pytest.mark.usefixtures("small_is_large")
@pytest.mark.parametrize("unit", [1.0, 1e-25], ids=["in range", "beyond float32"])
def test_no_result_shows_that_a_block_gave_up_float64(unit):
    def scaled(a, b):
        return tuple(unit * each for each in curved(a, b))

    fluid = Acoustic(lambda x, y: 2 + 0.2 * x * y / unit**2, unit)
    whole = walled(Block(scaled, (50, 60), 4, fluid))
    narrowed = walled(block := Block(scaled, (50, 60), 4, fluid))
    block._store._operands.clear()  # The checks of a small block have used float64.
    assert narrowed.stable_dt(gf.Leapfrog()) == whole.stable_dt(gf.Leapfrog())
    assert block._store.narrowed == (unit == 1)
    for options in (LEAPING, {}) if unit == 1 else ():
        runs = [each.solve(each.state(), 0.1, **SHOT, **options) for each in (narrowed, whole)]
        assert runs[0].state.any()
        assert np.array_equal(runs[0].state, runs[1].state)


@pytest.mark.usefixtures("small_is_large")
def test_a_material_that_has_changed_since_is_refused():
    speed = np.ones(1)
    block = Block(curved, (50, 60), 4, Acoustic(1, lambda x, y: speed + 0.1 * x))
    assert block._narrow()
    speed[0] = 2
    with pytest.raises(gf.GlueframeError, match="no longer gives the values"):
        block.volume(np.zeros(block.size))


def test_a_large_block_is_checked_at_every_row_of_its_operators(monkeypatch):
    block, volume = Block(curved, (420, 430), 4, FLUID), Block.volume
    assert [each.cells for each in block._abridged()] == [(420, 48), (48, 430)]

    def wrong(self, u, upwind=1.0):
        rate = volume(self, u).reshape(3, *self._grid.shape)
        rate[0, 300:301] *= 1.001
        return rate.ravel()

    monkeypatch.setattr(Block, "volume", wrong)
    with pytest.raises(gf.CompatibilityError):
        gf.check_subdomain(block)


def test_a_large_block_is_refused_for_one_bad_node():
    spot = Acoustic(1, lambda x, y: np.where(np.hypot(x - 0.505, y - 0.495) < 2e-3, np.nan, 1))
    with pytest.raises(gf.GlueframeError, match=r"0\.505"):
        gf.Coupler().add("all", Block.rectangle((0, 1), (0, 1), (400, 400), 4, spot))
