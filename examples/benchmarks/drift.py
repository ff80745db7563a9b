"""Leapfrog's volume work in float32, against the processor's rate of multiply-adds."""

import numpy as np

import glueframe as gf
import glueframe_kernels as gk
from glueframe_sbp import Block, Fitted
from media import FLUID
from racing import STAGES, Stepper, arguments, hardware, race, row, table

SUMS = 10


def multiply_add(code: gk.Code) -> None:
    """So many turns of some independent multiply-adds on vectors, with no memory to wait for."""
    x = code.array("x", SUMS + 1, code.lanes).vectors()
    *sums, factor = x
    running = code.registers(sums)
    for _ in code.range(0, code.integer("turns")):
        for k in range(SUMS):
            running[k] = running[k] * factor + factor
    for k in range(SUMS):
        x[k] = running[k]


def arithmetic(count: int) -> Stepper:
    lanes = gk.native_lanes(np.float32)
    x = gk.aligned((SUMS + 1, lanes), np.float32)
    task = gk.kernel(multiply_add, dtype=np.float32).task(x=x, turns=count // (SUMS * lanes))
    return gk.Engine().program([task], 1)


def drifting(block: Block) -> Stepper:
    stage = Block.fuse([gf.Slot(block, 0, 0)], 1.0)
    u = gk.aligned(block.size, np.float32)
    u[:] = np.random.default_rng(0).normal(size=block.size)
    return stage.engine.program([t for odd in (0, 1) for t in stage.drifting(u, odd, 1e-9)], 1)


quick = arguments(__doc__).parse_args().quick
print(hardware())
table("operator", "points", "ns a point and step", "ns for the stencils' multiply-adds alone")
for width in (6,) if quick else (6, 8):
    for columns, rows in [(40, 30)] if quick else [(500, 35), (284, 71), (65, 65), (1500, 1000)]:
        block = Block(lambda a, b: (a, np.sinh(b)), (columns - 1, rows - 1), Fitted(width), FLUID)
        # A step takes four derivatives: of the pressure and of a velocity, along each axis.
        steppers = {
            "ours": drifting(block),
            "limit": arithmetic(4 * (2 * width + 1) * columns * rows),
        }
        times = race(steppers, 0.001 if quick else 0.05).values()
        each = (time * len(STAGES) / (columns * rows) * 1e9 for time in times)
        row(f"Fitted({width})", f"{columns} × {rows}", *each)
