"""The error that the meshers reach, and the time of their runs over that of hand-made layouts.

The error is that of the worst trace that a wave has reached. Cylinders are compared with the
multipole series, and two layered examples of SPECFEM2D with finer grids. Name some cases to run
only those. The hand-made layouts are the cheapest found that reach the error; for the hills
none reaches 1e-3.
"""

import sys
import time
import warnings
from functools import cache

import numpy as np

import glueframe as gf
from layouts_by_hand import Cylinders, Hills, Ocean, Shot, UntoldHills, scattered

#: By name: the case, and by error the arguments of its hand-made layout.
CASES = {
    "cylinder": (
        Cylinders(np.array([0j]), np.array([2.0]), 3.0),
        {1e-2: (8, 3.2, 6, 1.1), 1e-3: (8, 3.8, 6, 0.7)},
    ),
    "cylinders": (scattered(9), {1e-2: (8, 3.2, 4, 0.7), 1e-3: (8, 3.8, 6, 0.9)}),
    "ocean": (Ocean(), {1e-2: (8, 30.0), 1e-3: (8, 24.0)}),
    "hills": (Hills(), {1e-2: (8, 8.0)}),
    "untold hills": (UntoldHills(), {1e-2: (8, 8.0), 1e-3: (8, 8.0)}),
}


@cache
def exact(name: str) -> gf.Array:
    return CASES[name][0].exact()


def measured(name: str, shot: Shot) -> tuple[float, int, float]:
    traces, unknowns, seconds = shot.traces()
    sizes = np.linalg.norm(exact(name), axis=1)
    errors = np.linalg.norm(traces - exact(name), axis=1) / sizes
    return errors[sizes > sizes.max() / 100].max(), unknowns, seconds


warnings.simplefilter("ignore", gf.GlueframeWarning)
quick = "--quick" in sys.argv
print(
    "| case | asked | expected | error | unknowns | meshing, s | run, s "
    "| by hand: error | unknowns | run, s | ratio |"
)
print("|---" * 11 + "|")
for name in ["cylinder"] if quick else sys.argv[1:] or CASES:
    case, settings = CASES[name]
    for asked in list(settings)[: 1 if quick else None]:
        start = time.process_time()
        model = case.model(asked)
        meshing = time.process_time() - start
        ours, hand = (
            measured(name, case.meshed(model)),
            measured(name, case.by_hand(*settings[asked])),
        )
        print(
            f"| {name} | {asked:.0e} | {model.error:.1e} | {ours[0]:.1e} | {ours[1]:,} | "
            f"{meshing:.2f} | {ours[2]:.2f} | {hand[0]:.1e} | {hand[1]:,} | {hand[2]:.2f} | "
            f"{ours[2] / hand[2]:.2f} |",
            flush=True,
        )
