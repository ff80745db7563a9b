"""Processors that the environment names, and systems that allow no compiled code."""

import platform
import subprocess
import sys

import pytest

import glueframe as gf
from glueframe_kernels._compiler import processor

on_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="names processors of x86")


@on_x86
@pytest.mark.parametrize(
    ("name", "features", "register"),
    [("x86-64", "", 16), ("haswell", "", 32), ("skylake-avx512", "", 64), ("haswell", "-avx", 16)],
)
def test_a_named_processor_has_its_own_vectors(monkeypatch, name, features, register):
    monkeypatch.setenv("NUMBA_CPU_NAME", name)
    monkeypatch.setenv("NUMBA_CPU_FEATURES", features)
    assert processor.__wrapped__().register == register


@on_x86
def test_an_unknown_processor_is_refused(monkeypatch):
    monkeypatch.setenv("NUMBA_CPU_NAME", "abacus")
    with pytest.raises(gf.GlueframeError, match=r"'abacus'.* NUMBA_CPU_NAME"):
        processor.__wrapped__()


FORBIDDEN = """
import ctypes
import glueframe as gf, glueframe_kernels as gk, numpy as np
if ctypes.CDLL(None).prctl(65, 1, 0, 0, 0):  # PR_SET_MDWE, for this process alone
    raise SystemExit(77)
try:
    gk.kernel(lambda code: code.array("out").__setitem__(0, 1.0)).task(out=np.zeros(1))()
except gf.GlueframeError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="uses a control of Linux")
def test_without_executable_memory_a_kernel_is_refused():
    done = subprocess.run([sys.executable, "-c", FORBIDDEN], capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("this Linux cannot forbid executable memory")
    assert done.returncode == 0 and "forbids executable memory" in done.stdout
