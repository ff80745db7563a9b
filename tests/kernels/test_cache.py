"""The cache on disk saves time, and can do no harm."""

from pathlib import Path

import numpy as np
import pytest

import glueframe_kernels as gk
from glueframe_kernels import _compiler


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """The texts that are compiled, with an empty cache in `tmp_path`."""
    value_of(0.0)
    texts, compile_ = [], _compiler._compile
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(_compiler, "_compile", lambda text: texts.append(text) or compile_(text))
    return texts


def value_of(number):
    """By a new description each time, so that only the disk can remember it."""
    out = np.zeros(1)
    gk.kernel(lambda code: code.array("out").__setitem__(0, number)).task(out=out)()
    return out[0]


def test_only_a_changed_kernel_is_compiled_again(compiled):
    assert [value_of(number) for number in (1.5, 1.5, 2.5, 1.5)] == [1.5, 1.5, 2.5, 1.5]
    assert len(compiled) == 2


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:99] + b"?" + b[100:]]
)
def test_a_damaged_file_is_replaced(compiled, tmp_path, damage):
    value_of(1.5)
    (path,) = tmp_path.rglob("*.kernel")
    path.write_bytes(damage(path.read_bytes()))
    assert value_of(1.5) == value_of(1.5) == 1.5
    assert len(compiled) == 2


def test_a_folder_that_cannot_be_made_costs_only_time(compiled, tmp_path):
    (tmp_path / "glueframe").touch()
    assert value_of(1.5) == value_of(1.5) == 1.5
    assert len(compiled) == 2


def test_a_full_disk_is_left_with_no_scraps(compiled, tmp_path, monkeypatch):
    def fill(path, data):
        path.touch()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert value_of(1.5) == 1.5
    assert not list((tmp_path / "glueframe").iterdir())
