"""The examples and the manual of each release, unchanged, on today's code."""

import ast
import io
import os
import re
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

#: Those that do not time anything or need a peer.
FIRST = (
    *("scattering.py", "seabed.py", "shot.py", "interfaces/study.py"),
    *("paper/convergence.py", "paper/eigenvalues.py", "paper/step_limit.py"),
    *("validation/acoustic.py", "validation/elastic.py"),
)
SECOND = (
    *("inversion.py", "scattering.py", "seabed.py", "shot.py", "meshing/property_test.py"),
    *("methods/finite_elements.py", "methods/staggered.py", "stepping/time_error.py"),
    *("validation/absorbing.py", "validation/attenuation.py", "validation/layered_modes.py"),
)
SCRIPTS = {"f8d1547": FIRST, "8e2d736": SECOND}
PAGES = """
import pathlib, re
for page in ["README.md", *sorted(pathlib.Path("docs").glob("*.md"))]:
    names = {}
    for code in re.findall(r"(?ms)^```python\\n(.*?)^```", pathlib.Path(page).read_text("utf-8")):
        exec(code, names)
    print(page, len(names))
"""
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def release(request, tmp_path_factory):
    """Its files, without its source."""
    command = ["git", "archive", request.param, "README.md", "docs", "examples", "tests"]
    try:
        packed = subprocess.run(
            command, cwd=Path(__file__).parents[2], capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs a git checkout that has the commit {request.param}")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


def printed(release, *arguments):
    environment = os.environ | {"MPLBACKEND": "agg"}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=release, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("release", "script"),
    [(commit, script) for commit, scripts in SCRIPTS.items() for script in scripts],
    indirect=["release"],
)
def test_a_released_example_prints_what_it_did(release, script):
    """As the release's own test expected."""
    tree = ast.parse((release / "tests/release/test_manual.py").read_text("utf-8"))
    [expected] = [n.value for n in tree.body if ast.unparse(n).startswith("EXAMPLES =")]
    output = printed(release, f"examples/{script}", "--quick")
    assert re.search(ast.literal_eval(expected)[script], output, re.DOTALL)


@pytest.mark.parametrize("release", SCRIPTS, indirect=True)
def test_the_released_manual_runs(release):
    assert re.search(r"tutorial.md [1-9]", printed(release, "-c", PAGES))
