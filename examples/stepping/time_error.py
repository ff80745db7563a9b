"""What each stepper costs at its own step, and the error in time that it leaves in a trace.

A Ricker pulse rings for twenty periods in two blocks that do not match, with five points on its
shortest wavelength. The reference is the same grid under RungeKutta(8) at a third of its step.
"""

import sys

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block, Fitted

WATER, RICKER, UNTIL = Acoustic(1.0, 1.0), gf.Ricker(1.0), 4.0 if "--quick" in sys.argv else 20.0
WALLS = {"free walls": gf.Free(), "absorbing walls": gf.Absorbing(), "a PML": gf.PML(1.2)}
#: By name: the stepper, its products with A in a step, and the precision.
WAYS = {
    "`RungeKutta(4)`": (gf.RungeKutta(4), 5, float),
    "`RungeKutta(6)`": (gf.RungeKutta(6), 10, float),
    "`RungeKutta(8)`": (gf.RungeKutta(8), 12, float),
    "`Leapfrog()`": (gf.Leapfrog(), 1, float),
    "`Leapfrog()` in float32": (gf.Leapfrog(), 1, np.float32),
}


def build(wall: gf.Condition) -> gf.System:
    coupler = gf.Coupler()
    coupler.add("left", Block.rectangle((-3, 0), (-3, 3), (40, 77), Fitted(6), WATER))
    coupler.add("right", Block.rectangle((0, 3), (-3, 3), (44, 85), Fitted(6), WATER))
    coupler.connect_touching()
    coupler.bound(wall)
    coupler.source(gf.PointSource((-1.2, 0.3), RICKER, "p"))
    return coupler.build()


def gather(system: gf.System, **options: object) -> gf.Array:
    points = [(1.5, -1.0), (0.7, 1.4), (-0.5, -1.6)]
    return system.solve(system.state(), UNTIL, receivers=points, interval=0.05, **options).gather(
        "p"
    )


systems, finest = [build(wall) for wall in WALLS.values()], gf.RungeKutta(8)
wanted = [gather(each, stepper=finest, dt=each.stable_dt(finest) / 3) for each in systems]
print(f"| stepper | products with A in a period | error with {' | '.join(WALLS)} |")
print("|---" * (2 + len(WALLS)) + "|")
for name, (stepper, products, dtype) in WAYS.items():
    errors = [
        np.linalg.norm(gather(system, stepper=stepper, dtype=dtype) - exact) / np.linalg.norm(exact)
        for system, exact in zip(systems, wanted, strict=True)
    ]
    work = products / systems[0].stable_dt(stepper)
    print(f"| {name} | {work:.0f} | {' | '.join(f'{each:.0e}' for each in errors)} |")
