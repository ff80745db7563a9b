"""The time to a gather that is right to 1%, with `gf.Open` and with `gf.PML`.

The shot is that of `shot_race.py`, but the model goes on beyond its sides and its bottom. Each
layer lies outside it, and races with the cheapest of some grids and widths that meets the error.
"""

import statistics
from functools import partial
from itertools import product

import numpy as np

import glueframe as gf
from glueframe_sbp import Fitted
from race_model import fire, graded
from racing import arguments, hardware, row, seconds, table

quick = arguments(__doc__).parse_args().quick
converged = fire(graded(Fitted(8), 16 if quick else 12, gf.Open, 24))
grids = [*product((21, 20, 19), (4, 6, 8, 10, 12, 16))]
chosen = []
for layer in gf.Open, gf.PML:
    for spacing, cells in [(19, 12)] if quick else grids:
        made = []
        set_up = seconds(
            lambda: made.append(graded(Fitted(8, fast=True), spacing, layer, cells))  # noqa: B023
        )
        error = np.linalg.norm(fire(made[0]) - converged) / np.linalg.norm(converged)
        if error <= 0.01:
            facts = layer.__name__, f"{spacing} m", cells, f"{error:.2%}", set_up
            chosen.append((partial(fire, made[0]), facts))
            break

rounds = [[seconds(shot) for shot, _ in chosen] for _ in range(1 if quick else 15)]
times = [statistics.median(each) for each in zip(*rounds, strict=True)]
print(hardware())
table("layer", "spacing", "cells", "error", "set-up, s", "a shot, s", "÷ PML")
for (_, facts), time in zip(chosen, times, strict=True):
    row(*facts, time, time / times[-1])
