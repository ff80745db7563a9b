"""Fit the profiles of `gf.Open` to each method, and print the echoes that they leave.

With `--write` the tables are put in the current folder. Checkpoints depend on every digit of a
released entry, so only an entry that is new may be copied into a package. It takes some minutes.
"""

import sys
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.optimize import approx_fprime, least_squares

import glueframe as gf
from glueframe._operator.open.profiles import shapes
from glueframe_sbp import Fitted
from glueframe_sbp._line import ORDERS, operator
from glueframe_sbp._line._operator import frequencies
from open_reflection import LONGER, Arrival, Differences, Elements, Layer, arrivals, ricker
from write_tables import as_text

#: Widths, and points a wavelength over those that the method needs for errors of about 1%.
CELLS, FINER = (6, 8, 12, 16, 24, 32), (0.7, 1, 1.5, 2.7, 5.5)
#: The points that triangles need, by their degree.
TRIANGLES = {1: 16, 2: 8.5, 3: 6.5, 4: 5.5, 6: 4.8}
#: A fit is for the pulse, and also for one that is twice as long.
SPECTRUM = np.hypot(ricker(LONGER), 0.35 * ricker(LONGER / 2))
START = np.array([[9, 6, 5, 5.5], [3, 4, 4, 2], [7.5, 1, 1, 4]])
#: The damping's rate may be this part of the method's highest frequency, and then costs no step.
STIFFNESS = 0.45
#: ln(s) may start no faster than this times the square of the cells crossed, and times the points
#: that the method needs, unless the grid is far finer. It would spoil the readings of stations
#: just before the layer.
ONSET = 0.004
#: A plate rings in waves that carry no energy along it, and only spread. In shortest wavelengths,
#: the length of such a wave and how far it spreads.
RINGING, SPREAD = 12, 7
#: A layer of `Fitted` cells that is this thick can afford to spare them, with this weight.
THICK, CARE = 24, 3e-3


def ringing(coefficients: gf.Array, cells: int, points: float) -> float:
    """The damping that such a wave meets, each cell's by how much of the wave gets there."""
    extra, *strengths = shapes(coefficients, np.linspace(0, 1, 4 * cells + 1))
    sine = np.sin(np.pi * np.minimum((1 + extra) / (RINGING * points), 0.5))
    reached = np.exp(-2 * np.cumsum((1 + extra) / 4) / (SPREAD * points))
    return (strengths[0] * sine**4 + strengths[1] * sine**6) @ reached / 4


def fit(
    layer: Layer, heard: list[Arrival], start: gf.Array, limits: tuple[float, ...], turns: int
) -> tuple:
    """The least cost, and the coefficients that give it. They keep s under e⁸."""
    limit, onset, points, care = limits

    def spared(numbers: gf.Array) -> float:
        return 1e3 * care * ringing(np.reshape(numbers, start.shape), layer.cells, points)

    @lru_cache(1)
    def residual(*numbers: float) -> tuple[gf.Array, gf.Array]:
        mass, by_mass, damping, by_damping = terms = layer.terms(np.reshape(numbers, start.shape))
        echoes = [
            1e3 * each.wave.care * SPECTRUM[each.band] * np.column_stack(layer.echo(each, terms))
            for each in heard
        ]
        rates, modes = np.linalg.eigh(damping / np.sqrt(np.outer(mass, mass)))
        rate, mode = rates[-1], modes[:, -1] / np.sqrt(mass)
        excess = np.r_[rate - limit, -rate * by_mass @ mode**2, mode @ by_damping @ mode]
        rows = np.vstack([np.vstack(echoes).real, np.vstack(echoes).imag])
        rung = np.r_[spared(numbers), approx_fprime(numbers, spared)]
        rows = np.vstack([rows, 30 * (rate > limit) * excess, rung])
        return rows[:, 0], rows[:, 1:]

    most = np.full(start.shape, 60.0)
    most[0, [0, -1]] = min(onset * max(layer.cells, 16) ** 2, 60), 8
    found = least_squares(
        lambda numbers: residual(*numbers)[0],
        start.ravel().clip(1e-3, most.ravel() - 1e-3),
        lambda numbers: residual(*numbers)[1],
        (0, most.ravel()),
        ftol=5e-3,
        max_nfev=turns,
    )
    return found.cost, found.x.reshape(start.shape)


def echoes(layer: Layer, heard: list[Arrival], coefficients: gf.Array) -> dict[str, float]:
    """Of the pulse, by the kind of wave."""
    terms, squares = layer.terms(coefficients), dict.fromkeys((a.wave.name for a in heard), 0.0)
    for each in heard:
        size = ricker(LONGER)[each.band] * np.linalg.norm(layer.echo(each, terms)[0])
        squares[each.wave.name] += size**2
    return {name: square**0.5 for name, square in squares.items()}


def table(
    name: str, method: Differences | Elements, needed: float, top: float, quick: bool
) -> dict:
    """The arguments of `gf.Profiles`, for a method whose highest frequency is `top`."""
    cells, points = ((16,), [needed]) if quick else (CELLS, np.round(needed * np.array(FINER), 1))
    layers, shape = [Layer(method, each) for each in cells], (len(cells), len(points))
    fitted, left = np.tile(START, (*shape, 1, 1)), np.zeros(shape)
    fitted[:, :, 2] *= isinstance(method, Differences)  # Elements have no third differences.
    for j, each in enumerate(points):
        onset = ONSET * needed * max((each / needed) ** 2 / 2, 1)
        heard = arrivals(method, each)
        fluid = [each for each in heard if len(each.wave.local) == 2]
        for i, layer in enumerate(layers):
            care = CARE * (layer.cells >= THICK and name.startswith("Fitted"))
            limits = STIFFNESS * top, onset, each, care
            # The fluid's problems are the cheapest, so the solid's only finish the fit.
            starts = [fit(layer, fluid, s, limits, 3) for s in fitted[[i - 1, i], [j, j - 1]]]
            _, best = fit(layer, fluid, min(starts, key=lambda s: s[0])[1], limits, 25)
            fitted[i, j] = fit(layer, heard, best, limits, 5)[1].round(2)
            found = echoes(layer, heard, fitted[i, j])
            left[i, j] = f"{max(v for k, v in found.items() if k not in ('70°', '80°')):.1e}"
            print(f"| {name} | {cells[i]} | {each:g} |", *(f"{v:.1e} |" for v in found.values()))
    return {"cells": cells, "points": points, "coefficients": fitted, "echoes": left}


def main() -> None:
    quick, lines = (
        "--quick" in sys.argv,
        [Fitted(w, fast=f) for w in (6, 4, 8) for f in (False, True)],
    )
    print(
        "| method | cells | points | 0° | 45° | 70° | 80° | P | S | Rayleigh |\n"
        + "|---" * 10
        + "|"
    )
    blocks, triangles = {}, {}
    for line in lines[:1] if quick else [*lines, *map(operator, ORDERS)]:
        needs = line.points_per_wavelength(1e-2), line.points_per_wavelength(0.05, distance=3)
        needed, top = round(1.45 * np.sqrt(np.prod(needs)), 1), frequencies(line, 40).max()
        blocks[str(line).removeprefix("order ")] = table(
            str(line), Differences(line), needed, top, quick
        )
    for degree, needed in {} if quick else TRIANGLES.items():
        line = (method := Elements(degree + 1)).line(8 * (degree + 1))
        top = np.linalg.norm(line.plus / np.sqrt(np.outer(line.norm, line.norm)), 2)
        triangles[degree] = table(f"degree {degree}", method, needed, top, quick)
    if "--write" in sys.argv:
        Path("open.json").write_text(as_text(blocks), encoding="utf-8")
        Path("open_triangles.json").write_text(as_text(triangles), encoding="utf-8")


if __name__ == "__main__":
    main()
