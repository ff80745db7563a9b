"""What the benchmarks share: interleaved timing, the time stepper's coefficients, and tables."""

import argparse
import os
import platform
import resource
import statistics
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

import glueframe as gf

#: Carpenter and Kennedy's stages, for the peers: k = a·k + dt·rhs(u), and then u += b·k.
STAGES = (
    (0.0, 1432997174477 / 9575080441755),
    (-567301805773 / 1357537059087, 5161836677717 / 13612068292357),
    (-2404267990393 / 2016746695238, 1720146321549 / 2090206949498),
    (-3550918686646 / 2091501179385, 3134564353537 / 4481467310338),
    (-1275806237668 / 842570457699, 2277821191437 / 14882151754819),
)

#: Takes so many steps.
Stepper = Callable[[int], object]


def arguments(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    return parser


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_memory() -> int:
    """The most bytes that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage counts the parent's peak too.
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def race(
    steppers: Mapping[str, Stepper], duration: float, rounds: int = 7, steps: int = 0
) -> dict[str, float]:
    """Each one's median time for a fifth of a step, which is a stage of `RungeKutta(4)`.

    They take turns, of so many `steps` or else of about `duration` seconds each. What a call costs
    before its first step is left out, unless `steps` is given.
    """
    counts, times = {}, {name: [] for name in steppers}
    for name, step in steppers.items():
        step(1)
        few, more = (seconds(partial(step, count)) for count in (2, 12))
        counts[name] = steps or max(4, round(10 * duration / max(more - few, more / 10)))
    for _ in range(rounds):
        for name, step in steppers.items():
            whole = seconds(partial(step, counts[name]))
            start = 0 if steps else seconds(partial(step, 1))
            times[name].append((whole - start) / (counts[name] - (not steps)) / len(STAGES))
    return {name: statistics.median(each) for name, each in times.items()}


def solving(system: gf.System, u: gf.Array, threads: int = 1, **options: object) -> Stepper:
    """Through `system.solve`, with all that it does before and between steps."""
    dt, options = system.stable_dt(options.get("stepper")), {"progress": False} | options
    return lambda steps: system.solve(u, steps * dt, dt, threads=threads, **options).state


def multiplying(system: gf.System, u: gf.Array) -> Stepper:
    """The products alone with the assembled matrix, and no update."""
    matrix = system.matrix()
    matrix.eliminate_zeros()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)

    def step(steps: int) -> None:
        for _ in range(steps * len(STAGES)):
            matrix @ u

    return step


def require_same(ours: gf.Array, theirs: gf.Array, tolerance: float) -> float:
    """The largest difference over the peak."""
    difference = np.abs(ours - theirs).max() / np.abs(ours).max()
    if not difference < tolerance:
        raise SystemExit(f"the two answers differ by {difference:.1e}")
    return difference


def hardware() -> str:
    info, name = Path("/proc/cpuinfo"), platform.processor()
    if info.exists():
        facts = dict(
            map(str.strip, line.split(":", 1))
            for line in info.read_text().splitlines()
            if ":" in line
        )
        vectors = [flag for flag in ("avx2", "avx512f") if flag in facts.get("flags", "").split()]
        name = " ".join([facts.get("model name", platform.machine()), *vectors[-1:]])
    return f"{name}, {os.cpu_count()} cores"


def table(*headings: str) -> None:
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")


def row(*cells: object) -> None:
    texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)
