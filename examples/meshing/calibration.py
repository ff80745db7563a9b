"""The errors of blocks and triangles against their resolution, from which the meshers choose.

A shot is fired just under the free top of a long box with rigid ends, and recorded on the top, on
a nonconforming interface and inside. Lengths are in wavelengths of the slowest body wave at the
wavelet's highest frequency. The error is that of the worst trace, against a much finer grid.
With --write, the blocks' table replaces the one in the package.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import glueframe as gf
import glueframe_meshing
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic, PointForce
from glueframe_sbp import Block, Fitted

QUICK = "--quick" in sys.argv
LENGTH, DEPTH, CUT = (14.0, 6.0, 6.3) if QUICK else (36.0, 6.0, 6.3)
WAVELET = gf.Ricker(0.4)
MEDIA = {"fluid": Acoustic(1.0, 1.0), "solid": Elastic(1.0, 2.0, 1.0)}
NEAR = [(4.13, 0), (5.3, -0.37), (CUT, -2.1), (8.2, -3.3), (9.45, 0), (9.1, -1.3)]
FAR = [(LENGTH - 2.3, 0), (LENGTH - 3.1, -0.41), (LENGTH - 1.7, -2.7)]
OPERATORS = {
    "8": (Fitted(8), (3.2, 3.6, 4, 4.5, 5.2, 6.3, 8, 10)),
    "6": (Fitted(6), (3.6, 4, 4.5, 5.2, 6.3, 8, 10)),
    "4": (Fitted(4), (4.5, 5.2, 6.3, 8, 10, 12.5)),
    "8 fast": (Fitted(8, fast=True), (3.2, 3.6, 4, 4.5, 5.2, 6.3, 8)),
    "6 fast": (Fitted(6, fast=True), (3.2, 3.6, 4, 4.5, 5.2, 6.3, 8)),
    "classical": (4, (8, 12.5, 18)),
}


def traces(order, points: float, medium: str) -> gf.Array:
    trimmed = 0 if isinstance(order, int) else (1 - order.spacings).sum()
    fewest = 8 if isinstance(order, int) else order.fewest_cells
    coupler = gf.Coupler()
    for name, x, more in (("near", (0, CUT), 2), ("far", (CUT, LENGTH), 0)):
        nx, ny = (max(fewest, round(points * each + trimmed)) for each in (x[1] - x[0], DEPTH))
        coupler.add(name, Block.rectangle(x, (-DEPTH, 0), (nx, ny + more), order, MEDIA[medium]))
    coupler.connect("near.east", "far.west")
    coupler.bound(gf.Free(), "near.north", "far.north")
    coupler.bound(gf.Absorbing(), "near.south", "far.south")
    coupler.bound(gf.Rigid())
    system, at = coupler.build(), (1.43, -0.52)
    shot = (
        PointForce(at, WAVELET, (0.3, 1)) if medium == "solid" else gf.PointSource(at, WAVELET, "p")
    )
    run = system.solve(
        system.state(),
        1.1 * LENGTH + 6,
        sources=[shot],
        receivers=np.array(NEAR + FAR),
        interval=0.2,
        stepper=gf.Leapfrog(),
    )
    return np.hstack([run.gather("vx"), run.gather("vy")])


warnings.simplefilter("ignore", gf.GlueframeWarning)
table = {}
print("| medium | operator | points | near | far |\n|---|---|---|---|---|")
for medium in ["fluid"] if QUICK else MEDIA:
    exact = traces(Fitted(8), 7 if QUICK else 16, medium)
    for name, (order, series) in ({"8": (Fitted(8), (4,))} if QUICK else OPERATORS).items():
        rows = []
        for points in series:
            errors = np.linalg.norm(traces(order, points, medium) - exact, axis=1)
            errors /= np.linalg.norm(exact, axis=1)
            near, far = errors[: len(NEAR)].max(), errors[len(NEAR) :].max()
            print(f"| {medium} | {name} | {points} | {near:.1e} | {far:.1e} |", flush=True)
            rows.append([points, float(f"{near:.1e}"), float(f"{far:.1e}")])
        table[f"{medium} {name}"] = rows
if "--write" in sys.argv and not QUICK:
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(rows)}" for key, rows in table.items())
    (Path(glueframe_meshing.__file__).parent / "_fitting/measured.json").write_text(
        f"{{\n{lines}\n}}\n"
    )
