"""Sources, material jumps, scattering, reciprocity, sponges and a long run, against theory."""

import argparse
import math
import time

import numpy as np

import acoustic_cases as cases
import glueframe as gf

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
quick = parser.parse_args().quick
degrees = (2,) if quick else (2, 3, 4)


def table(*headings: str) -> None:
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")


def row(*cells: object) -> None:
    print(
        f"| {' | '.join(f'{c:.1e}' if isinstance(c, float) else str(c) for c in cells)} |",
        flush=True,
    )


def rate(errors: list[float], refinement: float) -> str:
    """From the first grid to the last."""
    return f"{math.log(errors[0] / errors[-1], refinement):.2f}"


sizes = (32, 48) if quick else (48, 96, 192)
table("point source", "q", *(f"n = {n}" for n in sizes), "rate")
for q in degrees[:2]:
    for name, source in list(cases.SOURCES.items())[: 1 if quick else None]:
        found = [cases.point_source(q, n, source) for n in sizes]
        along = [each.pop("interface") for each in found] if name == "on the interface" else []
        errors = [max(each.values()) for each in found]
        row(name, q, *errors, rate(errors, sizes[-1] / sizes[0]))
        if along:
            row("and heard on it", q, *along, rate(along, sizes[-1] / sizes[0]))

table("density, speed beyond the jump", "angle", "q, n", "reflected", "transmitted")
jumps = ((2.0, 1.5, 0, 64), (2.0, 1.5, 30, 64), (1.2e-3, 0.227, 0, 176))
for density, speed, angle, n in jumps[: 1 if quick else None]:
    q, n = (2, 32) if quick else (4, n)
    row(f"{density}, {speed}", f"{angle}°", f"{q}, {n}", *cases.jump(q, n, density, speed, angle))

levels = (0, 1) if quick else (1, 2, 3)
table("cylinder", "q", *(f"refined {k}" for k in levels), "rate")
for q in degrees:
    for name, inside in (("rigid", None), ("penetrable", (2.0, 0.7))):
        errors = [cases.cylinder(q, k, inside) for k in levels]
        row(name, q, *errors, rate(errors, 2 ** (len(levels) - 1)))

table("sponge's width in wavelengths", "0°", "45°", "70°")
for width in () if quick else (1, 2, 4, 6):
    row(width, *(cases.sponge_return(width, angle) for angle in (0, 45, 70)))

steps = 1000 if quick else 1_000_000
table("upwind", "steps", "largest later energy / first", "last / first")
for upwind in (0, 1):
    row(upwind, steps, *(f"{each:.3g}" for each in cases.long_run(steps, upwind)))

print(f"\nswapping source and receiver changes the trace by {cases.reciprocity(2, 16):.1e}")

coupler = cases.halves(2, 16 if quick else 256)
coupler.bound(gf.Rigid())
system = coupler.build()
receivers = dict(enumerate(np.random.default_rng(0).uniform(-1, 1, (10_000, 2))))
start = time.perf_counter()
system.solve(system.state(), until=0, dt=1.0, receivers=receivers)
print(f"10,000 receivers among {system.size} unknowns took {time.perf_counter() - start:.2f} s")
