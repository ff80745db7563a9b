"""The error of traces close to a source, when `layers` is told the stations, and when it is not.

A fluid has a free top, and is compared with the exact solution. A solid, and a source among the
triangles at a cliff, are compared with a mesh for a tenth of the error. Lengths are in wavelengths.
"""

import sys
import warnings

import numpy as np
from scipy.special import hankel2

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic, PointForce
from glueframe_meshing import layers

WAVELET, INTERVAL = gf.Ricker(0.4), 0.1
#: By name: the top, the physics, the source's place, and the depth of the receivers.
CASES = {
    "shallow": (0, Acoustic(1, 1), (0.1, -0.08), 0.11),
    "deep": (0, Acoustic(1, 1), (0.1, -2.0), 2.1),
    "solid": (0, Elastic(1, 2, 1.12), (0.1, -0.05), 0),
    "cliff": ([(-3, 1), (-0.2, 1), (-0.2, 0), (4, 0)], Acoustic(1, 1), (0.1, -0.3), 0.2),
}


def traces(name: str, offsets: gf.Array, error: float, told: bool) -> tuple[gf.Array, float]:
    """And the updates of unknowns in one period."""
    top, physics, source, depth = CASES[name]
    receivers = np.c_[source[0] + offsets, np.full(len(offsets), -depth)]
    options = {"sources": [source], "receivers": receivers} if told else {}
    options |= {"frequency": 1, "error": error, "open_sides": ["left", "right", "bottom"]}
    model = layers((-3, 4), [top, -4], [physics], **options)
    coupler = model.coupler()
    coupler.bound(gf.Free())
    system, solid = coupler.build(), name == "solid"
    shot = PointForce(source, WAVELET, (0.3, 1)) if solid else gf.PointLoad(source, WAVELET, "p")
    options = {"interval": INTERVAL, "stepper": gf.Leapfrog(), "threads": 1, "progress": False}
    run = system.solve(system.state(), 10, sources=[shot], receivers=receivers, **options)
    fields = ("vx", "vy") if solid else ("p",)
    return np.hstack([run.gather(field) for field in fields]), model.unknowns / model.step


def exact(name: str, offsets: gf.Array, error: float) -> gf.Array:
    if name in ("solid", "cliff"):
        return traces(name, offsets, error / 10, True)[0]
    (_, y), depth = CASES[name][2:]
    omega = 2 * np.pi * np.fft.rfftfreq(4096, INTERVAL)[1:]
    direct, ghost = (hankel2(0, np.outer(np.hypot(offsets, y + d), omega)) for d in (depth, -depth))
    spectra = omega / 4 * (direct - ghost) * np.fft.rfft(WAVELET(INTERVAL * np.arange(4096)))[1:]
    return np.fft.irfft(np.pad(spectra, ((0, 0), (1, 0))))[:, : round(10 / INTERVAL) + 1]


def misses(found: gf.Array, wanted: gf.Array) -> gf.Array:
    return np.linalg.norm(found - wanted, axis=1) / np.linalg.norm(wanted, axis=1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gf.GlueframeWarning)
    print("| source | asked | nearest | not told | told | cost |\n|---|---|---|---|---|---|")
    quick = "--quick" in sys.argv
    for name in ["shallow"] if quick else sys.argv[1:] or CASES:
        for error, nearest in [(1e-2, 1.3)] if quick else [(1e-2, 0.5), (1e-3, 0.5), (1e-3, 1.3)]:
            offsets = np.linspace(nearest, 3.5, 9)
            wanted = exact(name, offsets, error)
            (plain, usual), (told, cost) = (traces(name, offsets, error, k) for k in (False, True))
            errors = " | ".join(f"{misses(each, wanted).max():.1e}" for each in (plain, told))
            print(
                f"| {name} | {error:.0e} | {nearest} | {errors} | {cost / usual:.1f} |", flush=True
            )
