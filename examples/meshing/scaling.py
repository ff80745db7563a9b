"""The time that meshing takes, against that of the run, as the obstacles grow in number.

Rigid cylinders stand on a lattice, each moved at random, with six wavelengths of open water round
them. The run has the default stepper, and lasts until a wave has crossed the box. Times are CPU
seconds on one thread, and leave out the set-up of the system and the compiling of its kernels.
"""

import sys
import time

import glueframe as gf
from glueframe_meshing import around
from layouts_by_hand import WATER, WAVELET, scattered


def timed(count: int) -> tuple[int, float, float]:
    """The unknowns, and the seconds of meshing and of the run."""
    cylinders = scattered(count)
    half, curves = cylinders.core + 6, cylinders.curves()
    start = time.process_time()
    model = around(curves, (-half, half), (-half, half), WATER, frequency=1, error=1e-2)
    meshing = time.process_time() - start

    coupler = model.coupler()
    coupler.bound(gf.Rigid(), *(face for name in curves for face in model.faces[name]))
    coupler.bound(gf.Absorbing())
    coupler.source(gf.PointSource((2 - half, 0.3), WAVELET, "p"))
    system = coupler.build()
    system.solve(system.state(), 3.0, threads=1, progress=False)
    start = time.process_time()
    system.solve(system.state(), 2 * half, threads=1, progress=False)
    return model.unknowns, meshing, time.process_time() - start


timed(1)  # The first call imports the mesher.
print("| obstacles | unknowns | meshing, s | for each obstacle, ms | run, s |")
print("|---" * 5 + "|")
for count in (2,) if "--quick" in sys.argv else (10, 25, 50, 100):
    unknowns, meshing, run = timed(count)
    print(
        f"| {count} | {unknowns:,} | {meshing:.2f} | {1e3 * meshing / count:.0f} | {run:.2f} |",
        flush=True,
    )
