"""Gridded models whose values stay in a file."""

import pickle
import tracemalloc

import numpy as np
import pytest

import glueframe as gf

AXES = np.linspace(5e5, 5e5 + 900, 19), np.geomspace(10, 700, 14), np.linspace(0, -400, 11)


def stored(path, values, mode="r"):
    np.save(path / "model.npy", values)
    return np.load(path / "model.npy", mmap_mode=mode)


@pytest.mark.parametrize("method", ["nearest", "linear", "cubic"])
@pytest.mark.parametrize("dtype", [">f4", "f8", "i2"])
def test_a_file_gives_the_bits_of_its_copy(method, dtype, tmp_path):
    rng = np.random.default_rng(0)
    values = stored(tmp_path, rng.uniform(1500, 4000, (11, 14, 19)).astype(dtype)).T
    model, copy = (gf.GriddedModel.on(AXES, each, method) for each in (values, np.array(values)))
    assert np.shares_memory(model.values, values) and not model.values.flags.writeable
    points = [np.append(rng.uniform(a.min() - 1, a.max() + 1, 300), a[:11]) for a in AXES]
    for each in (model, pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(each(*points), copy(*points))


def test_holes_and_points_outside_are_refused_as_in_memory(tmp_path):
    values = np.ones((19, 14, 11))
    values[..., :4] = np.nan
    model = gf.GriddedModel.on(AXES, stored(tmp_path, values))
    assert model(5e5, 10, -160) == 1
    for z in (-20, -150):
        with pytest.raises(gf.GlueframeError, match="lacks a value that"):
            model(5e5, 10, z)
    with pytest.raises(gf.GlueframeError, match=r"outside .* to \(500900, 700, 0\)"):
        model(5e5, 10, -500)


def test_edits_that_are_not_in_the_file_are_kept(tmp_path):
    values = stored(tmp_path, np.ones((19, 14, 11)), "c")
    values *= 3
    model = gf.GriddedModel.on(AXES, values)
    assert [model(5e5, 10, 0) for _ in range(2)] == [3, 3]


def test_two_corners_of_five_billion_values_cost_little(tmp_path):
    """The file is a hole but for those corners."""
    values = np.lib.format.open_memmap(tmp_path / "model.npy", "w+", np.uint8, (1720,) * 3)
    values[:2, :2, :2], values[-2:, -2:, -2:] = 10, 20
    tracemalloc.start()
    found = gf.GriddedModel.on([np.arange(1720)] * 3, values)(*[[0.5, 1718.5]] * 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (tmp_path / "model.npy").unlink()
    assert found.tolist() == [10, 20]
    assert peak < 1e6
