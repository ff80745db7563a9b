"""The fitted pairs: their identities, their spectra, and their errors on waves."""

import pickle
from hashlib import sha256

import numpy as np
import pytest
from numpy.testing import assert_allclose

import glueframe as gf
import write_tables
from fitted_designs import DESIGNS
from glueframe_sbp import Fitted
from glueframe_sbp._line import operator
from glueframe_sbp._line._operator import frequencies, trapped_frequency
from glueframe_sbp._line._table import path, stored
from sbp.lines import assert_projection_is_exact, projection_errors, read

#: The largest frequency between walls, and at 6 points a wavelength the errors in the speed of a
#: wave and in a value next to an end.
FIGURES = {
    Fitted(4): (4.3, 3e-4, 1e-2),
    Fitted(6): (5.0, 5e-5, 2e-3),
    Fitted(8): (5.9, 1e-5, 1e-3),
    Fitted(4, fast=True): (3.11, 1e-3, 2e-2),
    Fitted(6, fast=True): (3.23, 2e-4, 1e-2),
    Fitted(8, fast=True): (3.34, 5e-5, 1e-2),
}
each_pair = pytest.mark.parametrize("pair", FIGURES, ids=str)
each_length = pytest.mark.parametrize("spare", [0, 1, 2, 50])


@each_pair
@each_length
def test_sums_by_parts_and_is_exact_to_its_degree_and_no_further(pair, spare):
    cells = pair.fewest_cells + spare
    x, norm = pair.nodes(cells), pair.norm(cells)
    plus, minus = pair.plus(cells).toarray(), pair.minus(cells).toarray()
    ends = np.diag([-1, *[0] * (cells - 1), 1])
    assert_allclose(norm[:, None] * plus + minus.T * norm, ends, rtol=0, atol=1e-15)
    s = 2 * x / x[-1] - 1
    errors = [
        abs(np.array([plus, minus]) @ s**n - 2 * n * s ** max(n - 1, 0) / x[-1]).max()
        for n in range(pair.degree + 2)
    ]
    assert max(errors[:-1]) < 1e-12
    assert errors[-1] > 1e-9


@each_pair
def test_between_walls_it_has_the_true_frequencies_and_no_trapped_mode(pair):
    for cells in (pair.fewest_cells, 40, 101):
        found = frequencies(pair, cells)
        true = np.pi * np.arange(cells + 1) / pair.nodes(cells)[-1]
        assert abs(found - true)[:, true < 0.9 * pair._band].max() < 0.1 * true[1]
        assert found.max() == pytest.approx(FIGURES[pair][0], abs=0.05)
    assert trapped_frequency(pair) is None


@each_pair
def test_errors_on_a_wave(pair):
    k, x = 2 * np.pi / 6, pair.nodes(70)
    _, dispersion, value = FIGURES[pair]
    assert abs(abs(pair.plus(70) @ np.exp(1j * k * x))[35] / k - 1) < dispersion
    places = np.linspace(0, x[-1], 500)
    assert abs(read(pair, 70, places) @ np.exp(1j * k * x) - np.exp(1j * k * places)).max() < value
    assert max(projection_errors(pair, 70, lambda x: np.exp(1j * k * x))) < 6 * value


@each_pair
@each_length
def test_projection_and_point_weights_are_exact(pair, spare):
    cells = pair.fewest_cells + spare
    assert assert_projection_is_exact(pair, cells) < 1.002
    x = pair.nodes(cells)
    places = np.linspace(0, 1, 97)
    values = read(pair, cells, places * x[-1]) @ np.vander(x / x[-1], pair.degree + 1)
    assert_allclose(values, np.vander(places, pair.degree + 1), rtol=0, atol=1e-12)


def test_operators_are_equal_by_content_and_survive_pickle():
    every = [*FIGURES, operator(4), operator(8)]
    copies = pickle.loads(pickle.dumps(every))
    assert copies == every
    assert len({*every, *copies, Fitted(np.int64(6))}) == len(every)
    assert [repr(each) for each in copies[1::3][:2]] == ["Fitted(6)", "Fitted(6, fast=True)"]


@pytest.mark.parametrize("width", [5, 12, 6.5, "6", None, True])
def test_refuses_another_width(width):
    with pytest.raises(gf.GlueframeError, match="width of 4, 6 or 8"):
        Fitted(width)


def test_the_table_is_the_released_one():
    """Checkpoints depend on every digit."""
    text = path("fitted").read_text(encoding="utf-8")
    assert sha256(text.encode()).hexdigest()[:16] == "0f97a5ef18a03de3"


@pytest.mark.parametrize("name", ["4", pytest.param("6 fast", marks=pytest.mark.slow)])
def test_the_table_is_what_the_fit_gives(name):
    for part, values in write_tables.fitted(name).items():
        assert_allclose(values, stored("fitted", name)[part], rtol=0, atol=2e-2, err_msg=part)


def test_each_pair_has_the_degree_and_the_band_of_its_design():
    for pair, design in zip(FIGURES, DESIGNS.values(), strict=True):
        assert (pair.degree, pair._band) == (design.degree, design.band)
