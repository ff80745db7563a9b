"""Time to 1% round a ball: blocks round tetrahedra, our tetrahedra alone, and NGSolve's.

Each entry runs on one thread in a process of its own, on a mesh from Netgen, at its stable step.
Its degree and size are the fastest that we found to keep the traces within 1%. NGSolve gets
leapfrog too, with the transform that takes the error of the step out of the traces. It has no
float32, so ours run in both precisions. Set-up starts from the finished mesh.
"""

import math
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

import glueframe as gf
from ball import END, HALF, RECEIVERS, START, error, packet
from glueframe_acoustics import Acoustic
from glueframe_dg import TetrahedralMesh, Tetrahedra
from glueframe_sbp import Block, Fitted
from racing import arguments, hardware, peak_memory, row, table

WATER, TIMES = Acoustic(1.0, 1.0, dimension=3), np.arange(0, END + 0.01, 0.05)
#: The degree of the curved cells.
ORDER = 3


class Meshing(NamedTuple):
    """Half the width of the box of tetrahedra, their size, that on the ball, and its growth."""

    half: float
    size: float
    near: float
    grading: float


class Timing(NamedTuple):
    unknowns: int
    steps: int
    setting_up: float
    stepping: float
    megabytes: int
    error: float


def netgen(meshing: Meshing) -> Any:
    import ngsolve as ng
    from netgen import occ

    ball = occ.Sphere((0, 0, 0), 1)
    ball.faces.maxh = meshing.near
    shape = occ.OCCGeometry(occ.Box((-meshing.half,) * 3, (meshing.half,) * 3) - ball)
    mesh = shape.GenerateMesh(maxh=meshing.size, grading=meshing.grading, curvaturesafety=1)
    return ng.Mesh(mesh).Curve(ORDER)


def blocks(half: float, core: float, points: float, width: int) -> dict[str, Block]:
    """Six that fill the box round the core."""
    whole, (low, middle, high) = (-half, half), pairwise((-half, -core, core, half))
    boxes = [
        (*[middle] * k, end, *[whole] * (2 - k))[::-1] for k in range(3) for end in (low, high)
    ]
    return {
        f"block {k}": Block.box(
            *box, tuple(round((b - a) * points) for a, b in box), Fitted(width), WATER
        )
        for k, box in enumerate(boxes)
    }


def coupled(mesh: TetrahedralMesh, degree: int, around: Callable[[], dict]) -> gf.System:
    coupler = gf.Coupler()
    for name, each in {"mesh": Tetrahedra(mesh, degree, WATER), **around()}.items():
        coupler.add(name, each)
    coupler.connect_touching()
    coupler.bound(gf.Rigid())
    return coupler.build()


def ours(mesh: TetrahedralMesh, degree: int, around: Callable, stepper: Any, dtype: type) -> Timing:
    start, system = time.perf_counter(), coupled(mesh, degree, around)
    u = system.state(lambda x, y, z: dict.fromkeys(("p", "vx"), packet(x - START)))
    options = {"stepper": stepper, "dtype": dtype, "threads": 1, "progress": False}
    dt = system.stable_dt(stepper)
    dt = END / math.ceil(END / dt)
    system.solve(u, dt, dt, **options)
    ready = time.perf_counter()
    run = system.solve(u, END, dt, RECEIVERS, interval=TIMES[1], **options)
    times = ready - start, time.perf_counter() - ready
    miss = error(run.gather("p"), run.times)
    return Timing(system.size, round(END / dt), *times, peak_memory() >> 20, miss)


def theirs(meshing: Meshing, degree: int) -> Timing:
    import ngsolve as ng

    from ngsolve_peer import Peer

    mesh, start = netgen(meshing), time.perf_counter()
    peer = Peer(mesh, degree, lambda x, y: [packet(x - START, ng)] * 2)
    dt, ready = 0.98 * peer.leapfrog_limit(), time.perf_counter()
    heard = peer.leapfrog(math.ceil(END / dt) + 20, dt, RECEIVERS)
    times = ready - start, time.perf_counter() - ready
    miss = error(unwarped(heard, dt), TIMES)
    return Timing(peer.size, heard.shape[1], *times, peak_memory() >> 20, miss)


def unwarped(heard: gf.Array, dt: float) -> gf.Array:
    """Leapfrog's traces at `TIMES`, with each frequency put back, and their last steps faded."""
    stepped, spacing = dt * np.arange(1, heard.shape[1] + 1), np.pi / (2 * END)
    true = np.arange(spacing / 2, min(40, 1.9 / dt), spacing)
    fading = np.sin(np.pi / 2 * np.minimum((stepped[-1] - stepped) / (20 * dt), 1)) ** 2
    spectra = heard * fading @ np.exp(-2j / dt * np.outer(stepped, np.arcsin(true * dt / 2)))
    return (spectra @ np.exp(1j * np.outer(true, TIMES))).real * dt * spacing / np.pi
