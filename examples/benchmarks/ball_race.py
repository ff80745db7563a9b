"""Time to 1% round a ball: blocks round tetrahedra, our tetrahedra alone, and NGSolve's.

Each entry runs by leapfrog on one thread, in a process of its own, on a mesh from Netgen. NGSolve
gets the transform that takes the error of the step out of the traces, as ours has it. It has no
float32, so ours run in both precisions. Its fluxes are central, and so its scheme is ours with
`upwind=0`. Set-up starts from the finished mesh, and includes the search for the stable step.
"""

import math
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np

import glueframe as gf
from ball import END, HALF, RECEIVERS, START, error, packet
from glueframe_acoustics import Acoustic
from glueframe_dg import Tetrahedra, TetrahedralMesh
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


class Entry(NamedTuple):
    """Blocks with so many `points` in a unit of length fill what the mesh leaves of the box."""

    meshing: Meshing
    degree: int
    upwind: float = 0.0
    points: float = 0.0


class Timing(NamedTuple):
    unknowns: int
    steps: int
    setting_up: float
    stepping: float
    megabytes: int
    error: float


ALONE = Entry(Meshing(HALF, 1.15, 0.6, 0.4), 7)
HYBRID = Entry(Meshing(1.7, 0.8, 0.7, 0.3), 5, upwind=1.0, points=5.0)


def netgen(meshing: Meshing) -> Any:
    import ngsolve as ng
    from netgen import occ

    ball = occ.Sphere((0, 0, 0), 1)
    ball.faces.maxh = meshing.near
    shape = occ.OCCGeometry(occ.Box((-meshing.half,) * 3, (meshing.half,) * 3) - ball)
    mesh = shape.GenerateMesh(maxh=meshing.size, grading=meshing.grading, curvaturesafety=1)
    return ng.Mesh(mesh).Curve(ORDER)


def blocks(entry: Entry) -> dict[str, Block]:
    """Two that span the box, two shorter ones between them, and two that close the core."""
    core = entry.meshing.half
    whole, (low, middle, high) = (-HALF, HALF), pairwise((-HALF, -core, core, HALF))
    boxes = [(*[whole] * k, end, *[middle] * (2 - k)) for k in range(3) for end in (low, high)]
    cells = [tuple(round((b - a) * entry.points) for a, b in box) for box in boxes]
    return {
        f"block {k}": Block.box(*box, cells[k], Fitted(6), WATER)
        for k, box in enumerate(boxes if entry.points else ())
    }


def ours(entry: Entry, mesh: TetrahedralMesh, dtype: type) -> Timing:
    start, coupler = time.perf_counter(), gf.Coupler(entry.upwind)
    for name, each in {"mesh": Tetrahedra(mesh, entry.degree, WATER), **blocks(entry)}.items():
        coupler.add(name, each)
    coupler.connect_touching()
    coupler.bound(gf.Rigid())
    system, stepper = coupler.build(), gf.Leapfrog()
    u = system.state(lambda x, y, z: dict.fromkeys(("p", "vx"), packet(x - START)))
    steps = math.ceil(END / system.stable_dt(stepper))
    solve = partial(
        system.solve, dt=END / steps, stepper=stepper, dtype=dtype, threads=1, progress=False
    )
    solve(u, END / steps)
    ready = time.perf_counter()
    run = solve(u, END, receivers=RECEIVERS, interval=TIMES[1])
    stepping, miss = time.perf_counter() - ready, error(run.gather("p"), run.times)
    return Timing(system.size, steps, ready - start, stepping, peak_memory() >> 20, miss)


def theirs(entry: Entry, share: float) -> Timing:
    import ngsolve as ng

    from ngsolve_peer import Peer

    mesh, start = netgen(entry.meshing), time.perf_counter()
    peer = Peer(mesh, entry.degree, lambda x, y: [packet(x - START, ng)] * 2)
    dt, ready = 0.98 * peer.leapfrog_limit(), time.perf_counter()
    steps = math.ceil(END / dt) + 20
    heard = peer.leapfrog(math.ceil(share * steps), dt, RECEIVERS)
    stepping = (time.perf_counter() - ready) * steps / heard.shape[1]
    miss = error(unwarped(heard, dt), TIMES) if share == 1 else np.nan
    return Timing(peer.size, steps, ready - start, stepping, peak_memory() >> 20, miss)


def unwarped(heard: gf.Array, dt: float) -> gf.Array:
    """Leapfrog's traces at `TIMES`, with each frequency put back, and their last steps faded."""
    stepped, spacing = dt * np.arange(1, heard.shape[1] + 1), np.pi / (2 * END)
    true = np.arange(spacing / 2, min(40, 1.9 / dt), spacing)
    fading = np.sin(np.pi / 2 * np.minimum((stepped[-1] - stepped) / (20 * dt), 1)) ** 2
    spectra = heard * fading @ np.exp(-2j / dt * np.outer(stepped, np.arcsin(true * dt / 2)))
    return (spectra @ np.exp(1j * np.outer(true, TIMES))).real * dt * spacing / np.pi


def timed(method: str, entry: Entry, dtype: type, share: float) -> Timing:
    from ngsolve_peer import curved_tetrahedra

    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        if method == "NGSolve":
            return process.submit(theirs, entry, share).result()
        mesh = curved_tetrahedra(netgen(entry.meshing), ORDER)
        return process.submit(ours, entry, mesh, dtype).result()


if __name__ == "__main__":
    entries = {"hybrid": HYBRID, "tetrahedra": ALONE, "NGSolve": ALONE}
    parser = arguments(__doc__)
    parser.add_argument("--only", nargs="+", choices=entries, default=entries)
    parser.add_argument("--bits", nargs="+", type=int, choices=(32, 64), default=(32, 64))
    parser.add_argument(
        "--share", type=float, default=1.0, help="time only this part of NGSolve's steps"
    )
    flags = parser.parse_args()
    if flags.quick:
        small = Entry(Meshing(3.2, 2.0, 0.6, 0.4), 2)
        entries, flags.bits = dict.fromkeys(("tetrahedra", "NGSolve"), small), [64]
    print(hardware())
    table("method", "bits", "unknowns", "steps", "set-up, s", "stepping, s", "MB", "error")
    found = {}
    for method in (each for each in flags.only if each in entries):
        for bits in [64] if method == "NGSolve" else flags.bits:
            dtype = np.float32 if bits == 32 else np.float64
            found[method, bits] = timing = timed(method, entries[method], dtype, flags.share)
            row(method, bits, f"{timing.unknowns:,}", *timing[1:])
    for bits in flags.bits:
        keys = [("hybrid", bits), ("tetrahedra", bits), ("NGSolve", 64)]
        for quick, slow in pairwise(key for key in keys if key in found):
            ratio = found[slow].stepping / found[quick].stepping
            print(f"{slow[0]} ÷ {quick[0]} in float{bits}: {ratio:.1f}")
