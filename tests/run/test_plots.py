"""What the pictures show."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

import glueframe as gf
from glueframe import plot
from shot import build, shoot


@pytest.fixture(scope="module")
def system():
    plt.switch_backend("agg")
    yield build()
    plt.close("all")


def colour_at(ax, xy):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    column, row = ax.transData.transform(xy).astype(int)
    return pixels[row, column] / 255


def test_a_field_has_its_colours_in_every_subdomain(system):
    ax = plot.field(system, system.state(lambda x, y: {"vx": x}), "vx", limit=2)
    for x in (-0.7, 0.4, 0.9):
        np.testing.assert_allclose(colour_at(ax, (x, 0.3)), plt.cm.RdBu_r((x + 2) / 4), atol=0.03)
    with pytest.raises(gf.GlueframeError, match="unknown field 'q'"):
        plot.field(system, system.state(), "q")


def test_a_mesh_shows_interfaces_and_walls(system):
    ax = plot.mesh(system)
    np.testing.assert_allclose(colour_at(ax, (-0.2, 0.5)), (1, 0, 0, 1), atol=0.3)
    np.testing.assert_allclose(colour_at(ax, (1, 0.3)), (0, 0, 0, 1), atol=0.3)


def test_seismograms_and_energy(system):
    run = shoot(system, 0.3, receivers={"$a_$": (0.1, 0.2), "b": (-0.5, 0.5)})
    ax = plot.seismograms(run, "p")
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["$a_$", "b"]
    peak = max(np.abs(each["p"]).max() for each in run.traces.values())
    np.testing.assert_allclose(ax.lines[1].get_ydata(), 1 + run.traces["b"]["p"] / peak)
    np.testing.assert_array_equal(plot.energy(run).lines[0].get_ydata(), run.energy)
    with pytest.raises(gf.GlueframeError, match="energy=True"):
        plot.energy(shoot(system, 0.01, energy=False))


def test_a_movie_has_a_frame_for_each_snapshot(system, tmp_path):
    shoot(system, 0.3, callbacks=[gf.Snapshots(tmp_path, 0.1)])
    plot.movie(tmp_path, "p", tmp_path / "p.gif")
    with Image.open(tmp_path / "p.gif") as movie:
        assert movie.n_frames == 4
    with pytest.raises(gf.GlueframeError, match=r"a movie is \.gif"):
        plot.movie(tmp_path, "p", tmp_path / "p.png")
    with pytest.raises(gf.GlueframeError, match="cannot read the snapshots"):
        plot.movie(tmp_path / "nowhere", "p", tmp_path / "p.gif")
