"""`glueframe plugins` and `glueframe check`."""

import subprocess
import sys

import pytest

from distributions import installer, source
from glueframe._cli import main

QUICK = ["--examples", "1", "--physics", "acoustic", "--partners"]


@pytest.fixture
def install(tmp_path, monkeypatch):
    yield from installer(tmp_path, monkeypatch)


def test_plugins_lists_what_loaded_and_what_failed(install, capsys):
    install("faulty", "raise RuntimeError('no licence')")
    assert main(["plugins", "--verbose"]) == 0
    printed = capsys.readouterr().out
    assert "discretization" in printed
    assert "failed: plugin 'faulty' of faulty 1.0: RuntimeError: no licence" in printed
    assert "faulty.py" in printed
    assert main(["check", "faulty"]) == 2
    assert "no licence" in capsys.readouterr().err


def test_check_passes_a_sound_plugin(capsys):
    assert main(["check", "sbp", "-v", "--orders", "4", *QUICK]) == 0
    printed = capsys.readouterr().out
    assert "summation by parts" in printed
    assert printed.endswith("5 passed, 0 failed\n")


def test_check_fails_a_broken_plugin(install, capsys):
    text = """
import broken, glueframe as gf, glueframe_sbp
def build(*given): return broken.scaled_lift(glueframe_sbp.Block(*given))
leaky = gf.Discretization(build, {4: 3}, fewest_cells=lambda order: 7)
"""
    install("leaky", text + source('discretizations={"leaky": leaky}'))
    assert main(["check", "leaky", "-x", *QUICK]) == 1
    printed = capsys.readouterr().out
    assert "leaky.east breaks lift against trace" in printed
    assert printed.endswith("0 passed, 1 failed\n")


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["plain"], "wrap its constructor in gf.Discretization"),
        (["sbp-projection"], "nothing that can be tested alone"),
        (["sbp", "--orders", "5"], "sbp has the orders"),
        (["sbp", "--examples", "0"], "examples must be a positive"),
    ],
)
def test_check_says_why_it_cannot_run(install, capsys, arguments, reason):
    install("plain", source('discretizations={"plain": dict}'))
    assert main(["check", *arguments]) == 2
    assert reason in capsys.readouterr().err


def test_the_exit_status_reaches_the_shell():
    command = [sys.executable, "-m", "glueframe", "check", "nothing"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert "unknown plugin 'nothing'" in done.stderr
