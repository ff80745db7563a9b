"""Print the tables of docs/laws.md: laws against the exact plane waves, and their steps.

python examples/interfaces/laws.py [--quick]
"""

import sys

import numpy as np

import glueframe as gf
from glueframe_sbp import Block
from slipping import CHALK, OIL, ROCK, WATER, liner, slip

QUICK = "--quick" in sys.argv
CASES = [
    ("sound", "SBP-DG", slip(0.3, 0, WATER, OIL, 30)),
    ("sound", "SBP-SBP", slip(0.3, 0, WATER, OIL, 0)),
    ("sound, stiff", "DG-DG", slip(0.01, 0, WATER, OIL, 30)),
    ("P", "SBP-SBP", slip(0.1, 0.2, ROCK, CHALK, 0)),
    ("P", "SBP-DG", slip(0.1, 0.2, ROCK, CHALK, 25)),
    ("S", "SBP-SBP", slip(0.1, 0.2, ROCK, CHALK, 0, 1)),
    ("S", "DG-SBP", slip(0.01, 0.2, ROCK, CHALK, 20, 1)),
    ("liner", "SBP", liner(0.5, 0.1, 10, 30)),
    ("liner, light", "SBP", liner(3, 0.03, 3, 30)),
]

print("| wave | angle | methods | exact sizes | worst error | rate |\n|---|---|---|---|---|---|")
for name, pairing, case in CASES[: 1 if QUICK else None]:
    coarse, fine = (case.errors(pairing, 3, cells) for cells in (16, 32))
    sizes = ", ".join(f"{each:.3f}" for each in np.abs(case.exact()) if each > 1e-9)
    rate = np.log2(coarse[1] / fine[1])
    print(f"| {name} | {case.degrees:g}° | {pairing} | {sizes} | {fine[0]:.1e} | {rate:.2f} |")


def steps(law: gf.Law | None = None, wall: gf.Law | None = None) -> gf.Array:
    coupler = gf.Coupler()
    for name, x in (("left", (-1, 0)), ("right", (0, 1))):
        coupler.add(name, Block.rectangle(x, (0, 1), (16, 16), 4, WATER.physics))
    coupler.connect("left.east", "right.west", law=law)
    coupler.bound(wall or gf.Free(), "right.east")
    coupler.bound(gf.Free())
    system = coupler.build()
    return np.array([system.stable_dt(each) for each in (gf.RungeKutta(), gf.Leapfrog())])


sizes, welded = np.geomspace(1e-9, 1e3, 3 if QUICK else 49), steps()
FAMILIES = {
    "Slip(c)": lambda c: steps(gf.Slip(c)),
    "Liner(1, 0, 1/c)": lambda c: steps(wall=gf.Liner(1, 0, 1 / c)),
    "Liner(1, c, 1)": lambda c: steps(wall=gf.Liner(1, c, 1)),
    "Liner(0, c, 1/c)": lambda c: steps(wall=gf.Liner(0, c, 1 / c)),
}
print("\n| law | shortest step over the weld's: Runge-Kutta | leapfrog |\n|---|---|---|")
for name, family in FAMILIES.items():
    print("| {} | {:.2f} | {:.2f} |".format(name, *np.min([*map(family, sizes)], axis=0) / welded))
