"""Print the errors of elastic and fluid-solid waves against exact solutions, as Markdown tables.

python examples/validation/elastic.py
python examples/validation/elastic.py waves --upwind 0
"""

import argparse
import itertools
import math
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import elastic_problems as problems
from elastic_problems import MUD, ROCK, WATER, WAVES
from elastic_waves import coefficients

PAIRINGS = ("SBP-SBP", "SBP-DG")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(title, *columns):
    print(f"\n{title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def waves(upwind, quick):
    kinds, orders, n = (["Rayleigh"], [6], 48) if quick else (WAVES, [4, 6], 96)
    for solid in (ROCK,) if quick else (ROCK, MUD):
        ratio = solid.p_speed / solid.s_speed
        title = f"Errors at n = {n} (rates from n = {n // 2}), with c_p/c_s = {ratio:.3g}"
        heading(title, "wave", "interfaces", "order", "one period", "half", "half, velocity")
        for kind, pairing, order in itertools.product(kinds, PAIRINGS, orders):
            coarse, fine = (
                problems.wave_errors(kind, solid, pairing, order, k, upwind) for k in (n // 2, n)
            )
            cells = map("{:.1e} ({:.2f})".format, fine, np.log2(coarse / fine))
            row(kind, pairing, order, *cells)


def reflection(upwind, quick):
    heading("Largest error of R, T_p and T_s", "angle", "n", "abs(R)", *PAIRINGS)
    for degrees in (60,) if quick else (10, 20, 35, 45, 60, 75):
        exact = coefficients(WATER, ROCK, math.radians(degrees))
        # At least 28 intervals in a wavelength of the sound.
        n = 8 * math.ceil(max(6, 3.5 / math.sin(math.radians(degrees))))
        found = [problems.measured_coefficients(degrees, each, 6, n, upwind) for each in PAIRINGS]
        errors = [f"{abs(each - exact).max():.1e}" for each in found]
        row(f"{degrees}°", n, f"{abs(exact[0]):.4f}", *errors)


def seismograms(upwind, quick):
    spacings = (25,) if quick else (20, 15, 10)
    heading("Largest error over the peak", "problem", "interface", *(f"{h} m" for h in spacings))
    figure, axes = plt.subplots(2, sharex=True, figsize=(8, 5))
    for problem, ax in zip(("Lamb", "Garvin"), axes, strict=True):
        for pairing in PAIRINGS[:1] if quick else PAIRINGS:
            runs = [problems.seismograms(problem, pairing, 6, h, upwind) for h in spacings]
            row(problem, pairing, *(f"{problems.misfit(*run[1:]):.1e}" for run in runs))
        times, computed, exact = runs[-1]
        ax.plot(times, computed.T, label=["vx", "vy"])
        ax.plot(times, exact.T, "k:", label=["exact", None])
        ax.set(title=f"{problem}'s problem, {pairing}", ylabel="m/s")
    ax.set_xlabel("s")
    ax.legend()
    picture = Path("output/seismograms.png")
    picture.parent.mkdir(exist_ok=True)
    figure.savefig(picture, dpi=110, bbox_inches="tight")
    print(f"\nwrote {picture}")


STUDIES = {study.__name__: study for study in (waves, reflection, seismograms)}
parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("study", nargs="?", choices=STUDIES, help="all of them, if none is named")
parser.add_argument("--upwind", type=float, default=1.0)
parser.add_argument("--quick", action="store_true", help="coarse grids and few cases")
options = parser.parse_args()
for name in [options.study] if options.study else STUDIES:
    STUDIES[name](options.upwind, options.quick)
