"""`glueframe plugins`, `glueframe check` and `glueframe new`."""

import subprocess
import sys
import tomllib

import pytest

import glueframe as gf
from distributions import installer, source
from glueframe._cli import main
from glueframe_acoustics import Acoustic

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
    assert printed.endswith("9 passed, 0 failed\n")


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


@pytest.mark.slow
def test_several_processes_give_the_same_report(capsys):
    reports = []
    for jobs in "1", "2":
        assert main(["check", "sbp", "-v", "--jobs", jobs, "--orders", "4", *QUICK]) == 0
        reports.append([line[:44] for line in capsys.readouterr().out.splitlines()])
    assert reports[0] == reports[1]


def test_new_writes_a_plugin_that_registers(tmp_path, install):
    assert main(["new", str(tmp_path / "my-method")]) == 0
    project = tomllib.loads((tmp_path / "my-method/pyproject.toml").read_text())["project"]
    assert project["entry-points"]["glueframe"] == {"my-method": "glueframe_my_method"}
    install(
        "fresh", (tmp_path / "my-method/src/glueframe_my_method/__init__.py").read_text("utf-8")
    )
    subdomain = gf.create("my-method", lambda a, b: (b, a + b**2 / 9), (8, 9), 2, Acoustic(1, 1))
    assert all(check.passed for check in gf.check_subdomain(subdomain))


@pytest.mark.slow
def test_a_new_plugin_passes_its_own_test(tmp_path):
    assert main(["new", str(tmp_path / "mine")]) == 0
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    done = subprocess.run(command, cwd=tmp_path / "mine", capture_output=True, text=True)
    assert "9 passed" in done.stdout, done.stdout


@pytest.mark.parametrize(
    ("name", "reason"),
    [("2 way", "cannot name"), ("sbp", "is taken"), ("kernels", "is taken"), ("old", "already")],
)
def test_new_overwrites_nothing(tmp_path, capsys, name, reason):
    (tmp_path / "old/src").mkdir(parents=True)
    assert main(["new", str(tmp_path / name)]) == 2
    assert reason in capsys.readouterr().err
    assert [path.name for path in tmp_path.rglob("*")] == ["old", "src"]
