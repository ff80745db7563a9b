"""Every snippet of the manual prints what the manual says. Every example runs, at a small size."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[2]
#: Python, and the block of text that shows what it prints, if one follows it directly.
SNIPPET = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
DECIMAL = r"-?\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]?\d+)"
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if SNIPPET.search(page.read_text("utf-8"))
]
#: By script, something that it must print.
EXAMPLES = {
    "earthquake.py": r"in 2 × Block.*wrote output",
    "harbour.py": r"Triangles.*open layers outside: left .*wrote output",
    "inversion.py": r"below 2 Hz.* fell (2\.\d|1\.[5-9])-fold in 1 iterations.* from 7\.3%",
    "scattering.py": r"imbalance / start +-?\d\.\de-0[5-9]",
    "seabed.py": r"the hydrophone peaks at 6\.4\de\+04 Pa, after 0\.66 s",
    "shot.py": r"\d\d,\d+ unknowns.*Triangles.*wrote mesh\.png",
    "submersible.py": r"Tetrahedra.*Block.*faces: .*hull.*wrote output",
    "ultrasonic.py": r"crack .* from 1[78]\.\d mm.*back wall .* from (29\.[6-9]|30\.[0-4]) mm",
    "coefficients/write_tables.py": r"\| table \| 2 \| 0e\+00 \|.*\| fitted \| 4 \| \de",
    "coefficients/open_profiles.py": r"\| Fitted\(6\) \| 16 \| 4.5 \| [12]\.\de-04 \|",
    "meshing/calibration.py": r"\| fluid \| 8 \| 4 \| \d\.\de-03 \|",
    "meshing/property_test.py": r"2 of 2 passed",
    "meshing/rough_ground.py": r"\| fluid \| 0.2 \| \d\.\de-03 \| \d\.\de-0[23] \|",
    "meshing/near_offsets.py": r"\| shallow \| 1e-02 \| 1.3 \| \d\.\de-0[12] \| \d\.\de-0[34] \|",
    "meshing/rough_models.py": r"1 of 1 keep the request",
    "meshing/scaling.py": r"\| 2 \| [\d,]+ \| \d",
    "interfaces/laws.py": r"\| sound \| 30° \| SBP-DG \|.* \| \d\.\de-0[4-6] \| [34]\.",
    "interfaces/mortars.py": r"\| SBP-DG \| SplineGlue\(degree=5, density=2.0\) \| \d",
    "interfaces/study.py": r"\| 1:1\.04 \| SBP-SBP \|.*\| 12 \|",
    "methods/finite_elements.py": r"Elastic, 12 cells a side: error 3\.\d\de-03",
    "methods/finite_elements_in_space.py": r"ElementHex2, 3 cells a side: error [45]\.\d\de-03",
    "methods/side_by_side.py": r"differs from a single block's by 0\.[0-4]\d%",
    "methods/spectral.py": r"9 nodes a side: error 2\.\d\de-04, and 1\.\de-05",
    "methods/verdicts.py": r"\| differences \| 2 \| 11 \| 0 \|",
    "methods/staggered.py": r"32 cells a side: error 4\.\d\de-03",
    "meshing/against_hand.py": r"\| cylinder \| 1e-02 \| \S+ \| \d\.\de-03 \|",
    "paper/convergence.py": r"\| nested \| 4 \| 64 \| 2\.\d+e-04",
    "paper/eigenvalues.py": r"\| glue \| 0 \| \d+ \| \S+e-1\d",
    "paper/step_limit.py": r"\| conforming \| 4 \| \S+ \| 0\.[789]",
    "stepping/polynomials.py": r"\| 8 \| 12 \| 1[01]\.\d\d \|",
    "stepping/time_error.py": r"\| `Leapfrog\(\)` \| \d+ \| \de-0[6-9] \|",
    "validation/open_layer.py": r"\| Open\(width=24.0, \S+ \| \S+e-0[4-9] \|.*\| crystal \| \d",
    "benchmarks/open_race.py": r"\| Open \| 19 m \| 12 \| 0\.\d+% \|.*\| PML \|",
    "validation/absorbing.py": r"\| PML\(width=16.0, \S+ \| \S+e-0[5-9] \|.*solid under hills",
    "validation/acoustic.py": r"changes the trace by \S+e-1[4-7]",
    "validation/attenuation.py": r"\| fluid \| 10 \| 2 \| 0\.[0-4]\d%.*\| Q = 10 \| \d+ \| \S+e-03",
    "validation/layered_modes.py": r"\| hz \| \S+ \| \S+e-05 \| [34]\.",
    "validation/loh.py": r"2 × Block.*the ground peaks at 0\.16\d m/s",
    "validation/balls.py": r"rigid ball, asked 1e-01: worst \d\.\de-0[23]",
    "validation/tetrahedra.py": r"\| 2 \| 4 \| 2\.\de-02 \| 2\.[6-9]",
    "validation/elastic.py": r"\| Lamb \|",
    "validation/specfem2d.py": r"topography: [\d,]+ unknowns",
    "validation/operators.py": r"Fitted\(6\) against a block.* \| \d\.\de-04 \|.*degree 4",
    "benchmarks/absorbing.py": r"\| varying fluid \| order 4, .* \| -?\d",
    "benchmarks/drift.py": r"\| Fitted\(6\) \| 40 × 30 \| \d",
    "benchmarks/footprint.py": r"\| triangles \| 2 \| 1,800 \|",
    "benchmarks/hybrid.py": r"\| rigid \| Leapfrog\(\) \| \d",
    "benchmarks/multirate.py": r"\| graded to a point \| Leapfrog\(\) \| \d+ \| 2 \|",
    "benchmarks/overhead.py": r"\| 4 of 16 × 16 \| not \|",
    "benchmarks/pool.py": r"\| survey_gradient \| 1 \| \d",
    "benchmarks/growth.py": r"\| receivers \| 10 \| 1 \| \d",
    "benchmarks/thousand_ranks.py": r"\| 27 \| .*\| 2 µs, 0.4 GB/s \| \d",
    "benchmarks/space_race.py": r"\| LOH.1 \| nan% \| \d.*\| Fitted\(6\) \| 2 \|",
    "benchmarks/ranks.py": r"\| 200 × 200 \| 4 \|.* \| 1 \| 3216 \|",
}
AGAINST_PEERS = {
    "benchmarks/ball_race.py": r"\| tetrahedra \| 64 .* \| (\S+) \|\n\| NGSolve .* \| \1 \|",
    "benchmarks/blocks.py": r"geometric mean \d",
    "benchmarks/gradient_race.py": r"\| Devito with the transform \| \d\.\d% \| 0\.\d% \|",
    "benchmarks/marmousi.py": r"asked for 2% \| [01]\.\d\d% .*Devito with the transform",
    "benchmarks/shot_race.py": r"\| 5% \| glueframe \|.* 4\.\d\d% \|.*Devito with the transform",
    "benchmarks/triangles.py": r"\| 3 \| 2 \|",
    "benchmarks/work_precision.py": r"\| NGSolve \|.*triangles ÷ hybrid.*wrote output",
}


@pytest.fixture(autouse=True)
def checkout(tmp_path, monkeypatch):
    """A folder with the files that the manual names, in which it may write."""
    for folder in ("examples/meshes", "examples/plugin/src", "tests/dg/meshes"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def says(shown, printed):
    """Whether they agree but for spacing and 2% of a decimal number. "..." stands for anything."""
    parts = re.split(f"({DECIMAL})", " ".join(shown.split()))
    words = [re.escape(each).replace(re.escape("..."), ".*") for each in parts[::2]]
    found = re.fullmatch(f"({DECIMAL})".join(words), " ".join(printed.split()))
    numbers = [float(each) for each in parts[1::2]]
    return bool(found) and [*map(float, found.groups())] == pytest.approx(numbers, 0.02, 0)


def test_a_wrong_output_is_noticed():
    assert says("peak 1.50 at ... of 12", "peak  1.51 at (3, 4)\nof 12")
    for printed in ("peak 8e-09 at x of 12", "peak 1.50 at x of 13", ""):
        assert not says("peak 1.50 at ... of 12", printed)


@pytest.mark.filterwarnings("error::glueframe.GlueframeWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_from_top_to_bottom(page, capsys):
    text, names = page.read_text("utf-8"), {}
    for snippet in SNIPPET.finditer(text):
        lines_before = "\n" * text.count("\n", 0, snippet.start(1))
        exec(compile(lines_before + snippet[1], page, "exec"), names)
        printed, where = capsys.readouterr().out, f"{page.name}, line {len(lines_before)}"
        assert says(snippet[2] or "", printed), f"the snippet at {where} prints:\n{printed}"
    assert len(names) > 1


def run_quickly(name, monkeypatch):
    script = ROOT / "examples" / name
    if script.parent.name == "benchmarks":  # They start processes, and other runtimes of threads.
        environment = os.environ | {"MPLBACKEND": "agg"}
        subprocess.run([sys.executable, script, "--quick"], env=environment, check=True)
    else:
        monkeypatch.setattr(sys, "argv", [str(script), "--quick"])
        runpy.run_path(str(script), run_name="__main__")


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs(name, monkeypatch, capfd):
    run_quickly(name, monkeypatch)
    assert re.search(EXAMPLES[name], capfd.readouterr().out, re.DOTALL)


@pytest.mark.slow
@pytest.mark.skipif(
    not (find_spec("devito") and find_spec("ngsolve")), reason="needs extra 'peers'"
)
@pytest.mark.parametrize("name", AGAINST_PEERS)
def test_a_benchmark_runs_against_a_peer(name, monkeypatch, capfd):
    run_quickly(name, monkeypatch)
    assert re.search(AGAINST_PEERS[name], capfd.readouterr().out, re.DOTALL)


def test_no_example_is_left_out():
    sources = {path: path.read_text("utf-8") for path in ROOT.glob("examples/**/*.py")}
    imported = {
        path.with_name(f"{name}.py")
        for path, text in sources.items()
        for name in re.findall(r"^ *(?:from|import) (\w+)", text, re.MULTILINE)
    }
    scripts = {
        path.relative_to(ROOT / "examples").as_posix()
        for path in sources
        if (path not in imported or "__main__" in sources[path])
        and "plugin" not in path.relative_to(ROOT).parts
    }
    assert scripts == {*EXAMPLES, *AGAINST_PEERS}
