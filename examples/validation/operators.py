"""How many points a wavelength each method needs, and what the fitted operators reach at five.

Name the studies to run: reflection, pulse, lamb, blocks, triangles. The last two print the figures
that the resolution warning uses, and take a few minutes each.
"""

import argparse
from collections.abc import Callable

import numpy as np

from glueframe_sbp import Fitted
from operator_cases import across_interface, along_wall, blocks, lamb, reflections, triangles

ERRORS = (5e-2, 1e-2, 1e-3, 1e-4)
PAIRS = [Fitted(width, fast=fast) for fast in (False, True) for width in (4, 6, 8)]


def table(*headings: str) -> None:
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")


def row(name: object, values: list[float], form: str = ".1e") -> None:
    cells = (format(value, form) if np.isfinite(value) else "–" for value in values)
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def reflection(quick: bool) -> None:
    table("at 5 points", "0°", "up to 30°", "up to 50°", "up to 70°")
    for pair in PAIRS[1 : 2 if quick else 3]:
        beyond = {
            "a block 1.37 times as fine": (blocks(pair), 1.37),
            "triangles of degree 6": (triangles(6), 1.4),
        }
        for name, (method, ratio) in list(beyond.items())[: 1 if quick else 2]:
            angles, sent_back = reflections(pair, method, ratio, 5)
            row(f"{pair} against {name}", [sent_back[angles <= a].max() for a in (0, 30, 50, 71)])


def pulse(quick: bool) -> None:
    table("across a curved interface", "4 points", "5", "7")
    for order in PAIRS[1:2] if quick else [8, *PAIRS[:3]]:
        row(order, [across_interface(order, points) for points in ((5,) if quick else (4, 5, 7))])


def rayleigh(quick: bool) -> None:
    table("Lamb's problem at 5 points", "c_p/c_s = 1.73", "3")
    for order in PAIRS[1:2] if quick else [6, 8, *PAIRS[:3]]:
        row(order, [lamb(blocks(order), 5, ratio)[1] for ratio in (3**0.5, 3)[: 2 - quick]])


def needed(error_at: Callable[[float], tuple], least: float, most: float) -> list[float]:
    """The points, as a summary counts them, from which on each of `ERRORS` is kept."""
    ladder, points = [], 2.0
    while points <= most and (not ladder or ladder[-1][1] > least):
        subdomain, error = error_at(points)
        ladder.append((1 / subdomain.slowness(), error))
        points *= 1.2 if points < 8 else 1.4
    counts, errors = np.log(ladder[::-1]).T
    worst = np.maximum.accumulate(errors)
    return list(np.exp(np.interp(np.log(ERRORS), worst, counts, left=np.nan)))


def calibrate(methods: dict, least: float, most: tuple[float, float]) -> None:
    table("points for", *(f"{error:.0e}{kind}" for kind in ("", ", Lamb") for error in ERRORS))
    for name, method in methods.items():
        fluid = needed(lambda n, method=method: along_wall(method, n), least, most[0])
        solid = needed(lambda n, method=method: lamb(method, n), least, most[1])
        row(name, fluid + solid, ".1f")


def of_blocks(quick: bool) -> None:
    orders = PAIRS[1:2] if quick else [*PAIRS, 2, 4, 6, 8, 10]
    calibrate({each: blocks(each) for each in orders}, 5e-2 if quick else 1e-4, (31, 22))


def of_triangles(quick: bool) -> None:
    degrees = (4,) if quick else (1, 2, 3, 4, 6, 8)
    calibrate({f"degree {q}": triangles(q) for q in degrees}, 0.5 if quick else 5e-2, (19, 12))


STUDIES = {
    "reflection": reflection,
    "pulse": pulse,
    "lamb": rayleigh,
    "blocks": of_blocks,
    "triangles": of_triangles,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES), metavar="study")
    parser.add_argument("--quick", action="store_true", help="one row of each, to see that it runs")
    options = parser.parse_args()
    for study in options.studies:
        if study not in STUDIES:
            parser.error(f"the studies are {', '.join(STUDIES)}, not {study}")
        STUDIES[study](options.quick)
