"""Materials that are averaged to blocks and triangles."""

import pickle
from functools import partial

import attrs
import numpy as np
import pytest
from scipy.integrate import quad

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Anisotropic, Elastic
from glueframe_electromagnetics import Maxwell
from glueframe_sbp import Block, Fitted
from glueframe_sbp._line._means import mean_weights
from inversions import BAND, block, error, joined, shot, triangles

X, Y = np.linspace(-0.1, 2.1, 56), np.linspace(-0.1, 1.1, 31)
METHODS = {"block": partial(block, bend=0.05), "triangles": triangles}


def rough(rng, mean, contrast):
    values = mean * contrast ** rng.uniform(-0.5, 0.5, (len(X), len(Y)))
    return gf.GriddedModel(X, Y, values)


def averaged(subdomain):
    return attrs.evolve(subdomain, averaged=True)


def square(physics, cells=20, order=4):
    return Block.rectangle((0, 1), (0, 1), (cells, cells), order, physics, averaged=True)


@pytest.mark.parametrize(
    ("make", "tolerance"),
    [(lambda p: square(p, order=Fitted(6)), 2e-4), (lambda p: averaged(triangles(0, p, 4)), 2e-3)],
)
def test_the_energy_of_a_wave_in_thin_beds_is_their_integral(make, tolerance):
    y = np.linspace(-0.1, 1.1, 121)
    beds = gf.GriddedModel([-1, 2], y, [np.random.default_rng(0).uniform(1, 2, len(y))] * 2)
    exact = quad(lambda y: beds(0, y) * np.cos(7 * y) ** 2, 0, 1, points=y[11:110], limit=999)[0]

    def miss(subdomain):
        u = subdomain.sample(lambda x, y: {"vy": np.cos(7 * y)})
        return abs(subdomain.inner(u, u) / exact - 1)

    subdomain = make(Acoustic(beds, 1.0))
    assert miss(subdomain) < tolerance < miss(attrs.evolve(subdomain, averaged=False)) / 3


def test_a_thin_bed_counts_in_full_wherever_it_lies_in_a_line_of_any_length():
    line = Fitted(4)
    for cells in range(line.fewest_cells, 32):
        samples, sharp, _ = mean_weights(line, cells, 4)
        nodes = line.nodes(cells)
        heard = line.norm(cells) * np.exp(0.8j * nodes) @ sharp / np.repeat(np.diff(nodes) / 4, 4)
        assert np.abs(heard - np.exp(0.8j * samples)).max() < 0.03, cells


@pytest.mark.parametrize("order", [2, 8, Fitted(6), Fitted(8, fast=True)])
def test_a_smooth_material_is_kept_to_high_order(order):
    physics = Elastic(lambda x, y: 2 + np.sin(3 * x + y), lambda x, y: 3 + np.cos(2 * y - x), 1.0)
    misses = []
    for cells in (40, 80):
        mean = square(physics, cells, order)
        nodal = attrs.evolve(mean, averaged=False)
        pair = (each.mass_matrix().diagonal() for each in (mean, nodal))
        misses.append(np.abs(np.divide(*pair) - 1).max())
    assert misses[1] < 2e-4 and misses[0] > 6 * misses[1]


def speckles(seed, low, high):
    picks = np.random.default_rng(seed).random((14, 23)) < 0.5
    x, y = np.linspace(-0.1, 1.1, 14), np.linspace(-0.1, 1.1, 23)
    return gf.GriddedModel(x, y, np.where(picks, low, high), "nearest")


def tilted(x, y):
    return speckles(3, -0.99e9, 0.99e9)(x, y)


HARSH = {
    "air and steel": Acoustic(speckles(0, 1e-3, 8e6), speckles(0, 340, 5900)),
    "mud and rock": Elastic(speckles(0, 1200, 2700), speckles(0, 1500, 6e3), speckles(0, 3, 3400)),
    "varying Q": Elastic(
        2000, 5000, speckles(0, 100, 3000), attenuation=gf.ConstantQ(speckles(1, 8, np.inf), BAND)
    ),
    "turning fibres": Anisotropic(2000, [[1e9, 0, tilted], [0, 1e9, 0], [tilted, 0, 1e9]]),
    "metal": Maxwell(speckles(0, 1, 80), 1.0, conductivity=speckles(2, 0, 1e7)),
}


@pytest.mark.parametrize("name", HARSH)
def test_the_mean_is_definite_and_its_loss_gives_nothing_at_any_contrast(name):
    mean = square(HARSH[name], 12)
    [[sites]] = [rule.sites for rule in mean.quadratures()]
    gf.as_physics(sites.physics, sites.points)
    gf.loss_at(sites.physics, *sites.points)
    # No diagonal entry strays far from the range of the true ones.
    points = np.random.default_rng(0).random((2, 4000))
    found, true = (p.material(*points).mass.diagonal() for p in (sites.physics, HARSH[name]))
    assert (found > 0.1 * true.min(axis=0)).all() and (found < 3 * true.max(axis=0)).all()
    assert all(check.passed for check in gf.check_subdomain(mean))


def test_what_does_not_vary_along_an_axis_is_stored_once_and_a_jump_is_not_warned_of():
    mean = square(Acoustic(1000, lambda x, y: np.where(y > 0.513, 1500, 2000)))
    assert [plane.shape for plane in mean._planes.material] == [(21, 1), (1, 1)]
    assert not mean.cautions(1.0)
    assert "averaged=True" in attrs.evolve(mean, averaged=False).cautions(1.0)["jump"]
    np.testing.assert_allclose(mean.faces["north"].ports.impedance, 1.5e6, 2e-2)


def test_a_uniform_material_is_left_as_it_is():
    mean = square(Elastic(2000, 3000, 1000, attenuation=gf.ConstantQ(20, BAND)))
    assert (mean.volume_matrix() != attrs.evolve(mean, averaged=False).volume_matrix()).nnz == 0


def test_a_bad_sample_between_the_nodes_is_refused_with_its_place():
    with pytest.raises(gf.GlueframeError, match=r"speed must be positive.* at \(0\.\d+, 0\.5[23]"):
        square(Acoustic(1, lambda x, y: np.where(abs(y - 0.53) < 0.005, -1, 1))).mass_matrix()
    for make in METHODS.values():
        with pytest.raises(gf.GlueframeError, match="must be True or False, not 'yes'"):
            attrs.evolve(make(0, Acoustic(1, 1)), averaged="yes")


@pytest.mark.filterwarnings("ignore:.*(under-resolved|is cut off)")
@pytest.mark.parametrize(
    ("method", "solid", "contrast", "stepper"),
    [
        ("block", False, 6.0, gf.Leapfrog()),
        pytest.param("block", True, 1.6, gf.RungeKutta(4), marks=pytest.mark.slow),
        pytest.param("triangles", False, 2.0, gf.RungeKutta(4), marks=pytest.mark.slow),
    ],
)
def test_the_gradient_is_exact_and_reaches_every_cell(method, solid, contrast, stepper):
    rng = np.random.default_rng(1)
    models = [rough(rng, 1.0, contrast**2), rough(rng, 1.6 if solid else 0.7, contrast**0.5)]
    models += [rough(rng, 0.8, contrast)] * solid + [rough(rng, 20.0, 10)]
    loss = gf.ConstantQ(models[-1], (0.7, 1.4))
    physics = (Elastic if solid else Acoustic)(*models[:-1], attenuation=loss)
    system = joined(*(averaged(METHODS[method](left, physics)) for left in (0, 1)))
    options = shot(("vx", "vy")) | {"stepper": stepper, "dt": 0.005}
    assert error(system, models, rng, **options) < 1e-6

    def misfit(run):
        return np.sum(run.gather("vx") ** 2) / 2, {"vx": run.gather("vx")}

    _, [gradient] = system.gradient(misfit, models[1:2], **options)
    assert gradient[np.ix_(abs(X - 1) < 0.9, abs(Y - 0.5) < 0.4)].all()


@pytest.mark.parametrize("method", METHODS)
def test_other_materials_copies_and_parts_keep_the_averaging(method):
    rng = np.random.default_rng(2)
    first, second = (Acoustic(1.0, rough(rng, 1.0, 2)) for _ in range(2))
    fresh = averaged(METHODS[method](0, second))
    changed = averaged(METHODS[method](0, first)).refilled(lambda _: second)
    u = rng.standard_normal(fresh.size)
    assert changed.averaged and changed.inner(u, u) == pytest.approx(fresh.inner(u, u), rel=1e-13)

    coarse = gf.GriddedModel([-1, 3], [-1, 3], [[1, 2], [3, 5]])
    changed = fresh.refilled(lambda _: Acoustic(1.0, coarse))
    assert pickle.loads(pickle.dumps(changed)).inner(u, u) == changed.inner(u, u)
    parts = (attrs.evolve(fresh, cells=(20, 12)) if method == "block" else fresh).split(2).parts
    assert all(part.averaged for part in parts.values())
