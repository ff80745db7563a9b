"""What it costs in error to redraw rough ground, against a fine grid that follows every bump.

The ground is a spline through noisy heights 10 m apart, and `layers` gets close samples of it. The
stations lie on it, or a few metres under it. The error is that of the worst trace.
"""

import sys
import warnings

import numpy as np
from scipy.interpolate import CubicSpline

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic, PointForce
from glueframe_meshing import layers
from glueframe_sbp import Block, Fitted

WIDTH, DEPTH, WAVELET = 1500, 600, gf.Ricker(8)
MEDIA = {"fluid": Acoustic(2300, 2800), "solid": Elastic(2300, 4000, 2300)}


def traces(coupler: gf.Coupler, top: tuple[str, ...], ground: CubicSpline, solid: bool) -> gf.Array:
    coupler.bound(gf.Free(), *top)
    coupler.bound(gf.Absorbing())
    system, x = coupler.build(), np.array([300.0, 700, 850, 1000, 1150])
    places = np.c_[x, ground(x) - ([2, 0, 0, 0, 0] if solid else [30, 8, 20, 8, 150])]
    shot = (PointForce if solid else gf.PointLoad)(places[0], WAVELET, (0, 1) if solid else "p")
    options = {"interval": 0.004, "stepper": gf.Leapfrog(), "dtype": np.float32, "threads": 1}
    run = system.solve(system.state(), 0.7, sources=[shot], receivers=places[1:], **options)
    return np.hstack([run.gather(field) for field in (("vx", "vy") if solid else ("p",))])


def row(medium: str, noise: float, seed: int, spacing: float) -> str:
    x, physics = np.arange(0, WIDTH + 1, 10.0), MEDIA[medium]
    bumps = noise * np.random.default_rng(seed).standard_normal(len(x))
    ground = CubicSpline(x, 40 * np.sin(x / 300) + 15 * np.sin(x / 90) + bumps)

    def mapping(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
        x, share = WIDTH * (1 + a) / 2, (1 + b) / 2
        return x, -DEPTH + (ground(x) + DEPTH) * share * (1.6 - 0.6 * share)

    fine, cells = gf.Coupler(), (int(WIDTH / spacing), int(DEPTH / spacing / 2))
    fine.add("all", Block(mapping, cells, Fitted(6), physics))
    exact = traces(fine, ("all.north",), ground, medium == "solid")
    x = np.arange(0, WIDTH + 1, 2.0)
    model = layers((0, WIDTH), [np.c_[x, ground(x)], -DEPTH], [physics], frequency=20, error=1e-2)
    found = traces(model.coupler(), model.faces["top"], ground, medium == "solid")
    error = (np.linalg.norm(found - exact, axis=1) / np.linalg.norm(exact, axis=1)).max()
    return f"| {medium} | {noise} | {model.error:.1e} | {error:.1e} | {model.unknowns:,} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore", gf.GlueframeWarning)
    print("| medium | noise, m | expected | error | unknowns |\n|---|---|---|---|---|")
    quick = "--quick" in sys.argv
    for medium in ["fluid"] if quick else MEDIA:
        for seed, noise in enumerate([0.2] if quick else [0, 0.2, 0.5, 1]):
            print(row(medium, noise, seed, 10 if quick else 4), flush=True)
