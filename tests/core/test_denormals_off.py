"""Devito, and libraries built with -ffast-math, switch denormals off for the whole process."""

import platform
import subprocess
import sys
from pathlib import Path

import pytest

import glueframe as gf

SCRIPT = """
import ctypes
import numpy as np
import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block

libm, mode = ctypes.CDLL("libm.so.6"), (ctypes.c_uint32 * 8)()
libm.fegetenv(mode)
mode[7] |= 0x8040
libm.fesetenv(mode)
assert np.nextafter(0, 1) == 0

rng = np.random.default_rng(0)
for _ in range(200):
    points = rng.choice([0, 0, 0, -0.0, 1, -1, 1e-307, 850], (rng.integers(5, 300), 2))
    assert gf.point_tree(points).query(points)[0].max() < 1e-90
for cells in range(280, 320, 3):
    coupler = gf.Coupler()
    coupler.add("a", Block.rectangle((0, 6000), (0, 850), (cells, 20), 4, Acoustic(1, 1500)))
    coupler.add("b", Block.rectangle((0, 6000), (850, 2400), (163, 20), 4, Acoustic(1, 3000)))
    coupler.connect("a.north", "b.south")
"""


@pytest.mark.slow
@pytest.mark.skipif(
    platform.machine() != "x86_64" or platform.libc_ver()[0] != "glibc",
    reason="the mode is set through glibc's layout for x86-64",
)
def test_points_are_found_and_faces_matched_without_denormals():
    finished = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr


def test_every_package_takes_its_trees_from_one_place():
    plugins = Path(__file__).parents[2] / "plugins"
    sources = [*Path(gf.__file__).parent.rglob("*.py"), *plugins.rglob("*.py")]
    assert [path.name for path in sources if "KDTree(" in path.read_text("utf-8")] == ["tree.py"]
