"""Scripts under mpiexec."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

MPIEXEC = shutil.which(
    "mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.getenv('PATH')}"
)
needs_mpiexec = pytest.mark.skipif(not MPIEXEC, reason="there is no mpiexec")


def python(ranks, *arguments):
    """With no ranks, a plain serial process."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OMP_NUM_THREADS": "1"}
    command = [*([MPIEXEC, "-n", str(ranks)] if ranks else []), sys.executable, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)


def saved_by(script, ranks, path):
    """The array that a script saves under the path which it is given."""
    finished = python(ranks, "-c", script, path)
    assert finished.returncode == 0, finished.stderr
    return np.load(f"{path}.npy")
