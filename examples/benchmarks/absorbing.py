"""What a point in a layer costs, over a plain one: 16 cells on three sides of a block."""

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_sbp import Block, Fitted
from media import FLUID, SOLID, pulse
from racing import Stepper, arguments, hardware, race, row, table

#: An open layer is cheaper if the material does not change on the way across it.
MEDIA = {
    "varying fluid": FLUID,
    "varying solid": SOLID,
    "level fluid": Acoustic(1.0, lambda x, y: 1 + 0.1 * np.maximum(y, -0.5)),
    "level solid": Elastic(1.0, 2.0, lambda x, y: 1 + 0.1 * np.maximum(y, -0.5)),
}
STEPPERS = {
    "order 4, Runge-Kutta, float64": (4, gf.RungeKutta(), np.float64),
    "Fitted(6), leapfrog, float32": (Fitted(6), gf.Leapfrog(), np.float32),
}


def stepping(block: Block, sides: object, stepper: object, dtype: type) -> Stepper:
    coupler = gf.Coupler()
    coupler.add("earth", block)
    coupler.bound(gf.Free(), "earth.north")
    coupler.bound(sides)
    system = coupler.build()
    u, dt = pulse(system), system.stable_dt(stepper)
    options = {"stepper": stepper, "dtype": dtype, "threads": 1, "progress": False}
    return lambda steps: system.solve(u, 20 * steps * dt, dt, **options)


quick = arguments(__doc__).parse_args().quick
rows = 40 if quick else 200
share = 1 - (2 * rows - 32) * (rows - 16) / (2 * rows**2)
print(hardware())
table("physics", "scheme", "Open", "PML")
for medium, physics in list(MEDIA.items())[: 1 if quick else None]:
    for name, (order, *how) in list(STEPPERS.items())[: 1 if quick else None]:
        block = Block.rectangle((-2, 2), (-1, 1), (2 * rows, rows), order, physics)
        conditions = {"Open": gf.Open(32 / rows), "PML": gf.PML(32 / rows), "none": gf.Absorbing()}
        steppers = {key: stepping(block, sides, *how) for key, sides in conditions.items()}
        times = race(steppers, 0.001 if quick else 0.15, rounds=1 if quick else 5)
        row(
            medium,
            name,
            *(1 + (times[k] / times["none"] - 1) / share for k in ("Open", "PML")),
        )
