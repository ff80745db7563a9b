"""The varying solid on which large models are measured, and one measurement of it."""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from itertools import permutations
from pathlib import Path

import numpy as np

import glueframe as gf
from glueframe._steppers.choice import integrator_of
from glueframe_dg import Tetrahedra, TetrahedralMesh
from glueframe_elasticity import Elastic
from glueframe_sbp import Block, Fitted
from racing import peak_memory, seconds

SPACING, FAST = 50.0, {"stepper": gf.Leapfrog(), "dtype": np.float32, "progress": False}


def rock(period: float = 2000.0) -> Elastic:
    """Its density and both speeds vary along all three axes, and repeat with this period."""

    def varying(mean: float, phase: float) -> Callable[..., gf.Array]:
        return lambda *at: (
            mean * (1 + 0.03 * sum(np.sin(2 * np.pi * x / period + phase) for x in at))
        )

    return Elastic(varying(2700, 0), varying(6000, 1), varying(3400, 2), dimension=3)


def cube(cells: int, physics: gf.Physics | None = None) -> Block:
    return Block.box(*[(0, cells * SPACING)] * 3, (cells,) * 3, Fitted(6), physics or rock())


def meshed(cells: int, degree: int) -> Tetrahedra:
    """A uniform cube, with six tetrahedra in each cell."""
    paths = np.cumsum([np.eye(4, 3, -1, int)[:, way] for way in permutations(range(3))], axis=1)
    corners = np.indices([cells] * 3).reshape(3, -1).T[:, None, None] + paths
    numbers = np.ravel_multi_index(tuple(corners.reshape(-1, 4, 3).T), [cells + 1] * 3).T
    mesh = TetrahedralMesh(500.0 * np.indices([cells + 1] * 3).reshape(3, -1).T, numbers)
    return Tetrahedra(mesh, degree, Elastic(2700, 6000, 3400, dimension=3))


def closed(subdomain: gf.Subdomain, split: object = None, wall: object = None) -> gf.System:
    coupler = gf.Coupler()
    coupler.add("earth", subdomain, split=split)
    coupler.bound(wall or gf.Absorbing())
    return coupler.build()


def stepping(system: gf.System, steps: int) -> Callable[[], None]:
    """Takes so many steps. It is made of private parts, to leave out all that a run does first."""
    dt, options = system.stable_dt(gf.Leapfrog()), {"dtype": np.float32, "threads": 1}
    experiment = system._experiment(steps * dt, dt, stepper=gf.Leapfrog(), **options)
    integrator = integrator_of(experiment.stepper, experiment.problem)
    integrator.begin()
    return lambda: integrator.advance(0, steps)


def step_time(system: gf.System, steps: int) -> float:
    """The median of three rounds."""
    advance = stepping(system, steps)
    return float(np.median([seconds(advance) for _ in range(3)])) / steps


def evicted_step_time(system: gf.System) -> float:
    """Of a step that finds nothing of its own in the caches."""
    advance, filler, times = stepping(system, 1), np.zeros(1 << 25), []
    for _ in range(7):
        filler += 1
        times.append(seconds(advance))
    return float(np.median(times))


def measured(
    build: Callable[[], gf.System],
    tiny: Callable[[], gf.System],
    steps: int,
    receivers: Callable[[], gf.Array] = lambda: np.full((1, 3), 300.0),
    source: tuple[float, ...] = (400.0, 410, 420),
    checkpoint: bool = False,
    evicted: bool = False,
) -> dict[str, float]:
    """The seconds up to the end of a run of two steps, and of a step; and the peak of memory above
    that of a `tiny` system. The run starts from rest."""
    warnings.simplefilter("ignore", gf.GlueframeWarning)

    def first_run(system: gf.System, source: tuple[float, ...], stations: gf.Array) -> None:
        dt, shot = system.stable_dt(gf.Leapfrog()), gf.PointSource(source, gf.Ricker(5), "vz")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "run.npz" if checkpoint else None
            path = system._operator.ranks.gather("a folder", path)[0]  # One for all ranks.
            options = {"sources": [shot], "fields": ["vz"], "checkpoint": path, "threads": 1}
            system.solve(system.state(), 2 * dt, dt, stations, **options, **FAST)

    first_run(tiny(), (400.0, 410, 420), np.full((1, 3), 300.0))
    base, start = peak_memory(), time.perf_counter()
    system = build()
    built = time.perf_counter()
    first_run(system, source, receivers())
    found = {"build": built - start, "first run": time.perf_counter() - built}
    found |= {"memory": peak_memory() - base, "unknowns": system.size, "step": 0.0}
    if steps:
        found["step"] = step_time(system, steps)
    return found | {"evicted step": evicted_step_time(system) if evicted else 0.0}


def in_a_process(*arguments: object, ranks: int = 0) -> dict[str, float]:
    """What this script prints last when it is given these arguments, alone or under mpiexec."""
    beside = Path(sys.executable).with_name("mpiexec")
    launcher = [beside if beside.exists() else "mpiexec", "-n", ranks] if ranks else []
    command = map(str, [*launcher, sys.executable, sys.argv[0], *arguments])
    return json.loads(subprocess.check_output([*command]).splitlines()[-1])
