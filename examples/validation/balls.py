"""Sound round a rigid ball, and round one of aluminium in water, against their series.

The ball comes from a STEP file, and `around` meshes it for the error that is asked for. The series
for the solid is Faran's (1951), J. Acoust. Soc. Am. 23, 405–418. Units are SI.

    python balls.py [rigid] [elastic] [--error 1e-2 1e-3] [--radius 0.04] [--open] [--quick]

The box is so large that no echo comes back in time, or with --open small, with open sides.
The mesher is told of the two stations close to the ball only with --close, and then refines there.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from netgen import occ
from scipy.special import eval_legendre, hankel1, spherical_jn

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_meshing import around

WATER, METAL = (1000.0, 1500.0), (2700.0, 6400.0, 3100.0)
#: Its shortest wavelength in water is 5 cm.
PULSE = gf.Ricker(12e3)
SIDES = "left", "right", "front", "back", "bottom", "top"


def admittance(n: gf.Array, omega: gf.Array, radius: float) -> gf.Array:
    """(∂p/∂r) / p of the water on the solid ball, which bears no shear, for each harmonic."""
    (density, fast, slow), m = METAL, n * (n + 1)
    x, y = omega * radius / fast, omega * radius / slow
    (f, df), (g, dg) = ((spherical_jn(n, z), z * spherical_jn(n, z, True)) for z in (x, y))
    a, b = (m - 1 - y**2 / 2) * g - dg, f - df
    stress = a * ((m - y**2 / 2) * f - 2 * df) + b * m * (dg - g)
    return -WATER[0] / density * y**2 / (2 * radius) * (a * df + b * m * g) / stress


def exact(
    times: gf.Array, radius: float, source: gf.Array, points: gf.Array, solid: bool
) -> gf.Array:
    """The pressure, (points, times). Complex frequencies damp what would ring round the period."""
    period, c, n = 4 * times[-1], WATER[1], np.arange(40)[:, None]
    omega = (2 * np.pi * np.arange(int(5 * PULSE.frequency * period)) + 14j) / period
    t = np.linspace(0, 2 * PULSE.delay, 600)
    spectrum, k = np.exp(1j * omega[:, None] * t) @ PULSE(t) * t[1], omega / c

    def outgoing(r: float, n: gf.Array = n) -> gf.Array:
        return np.sqrt(np.pi / (2 * k * r)) * hankel1(n + 0.5, k * r)

    h, ratio = outgoing(radius), admittance(n, omega, radius) if solid else 0
    slope = n / radius * h - k * outgoing(radius, n + 1)
    answer = (ratio * spherical_jn(n, k * radius) - k * spherical_jn(n, k * radius, True)) / (
        slope - ratio * h
    )
    far, traces = np.linalg.norm(source), []
    for point in points:
        r, direct = np.linalg.norm(point), np.linalg.norm(point - source)
        angular = (2 * n + 1) * eval_legendre(n, point @ source / (r * far))
        wave = np.exp(1j * k * direct) / direct + 1j * k * (
            answer * outgoing(far) * outgoing(r) * angular
        ).sum(0)
        wave *= -1j * omega * spectrum / (4 * np.pi * c**2) * np.where(omega.real, 2, 1) / period
        traces.append((wave @ np.exp(-1j * omega[:, None] * times)).real)
    return np.array(traces)


def misfits(
    ball: Path, radius: float, error: float, *, solid: bool, opened: bool, close: bool = False
) -> gf.Array:
    """Of the traces behind the ball, beside it, close to it and before it."""
    reach = radius + 0.05
    source = reach * np.array([-0.95, 0.2, 0.1])
    points = reach * np.array(
        [(0.9, -0.2, -0.1), (0.6, 0.6, 0.3), (0, -0.9, 0.2), (-0.6, -0.3, -0.7)]
    )
    points = np.vstack([points, 1.05 * radius * np.array([(0.8, 0, 0.6), (0, 0.6, -0.8)])])
    until = 2.6 / PULSE.frequency + 2.2 * reach / WATER[1]
    half = 1.1 * reach if opened else reach + WATER[1] * (until - 0.4 / PULSE.frequency) / 2
    start, box = time.process_time(), (-half, half)
    model = around(
        {"ball": ball},
        box,
        box,
        Acoustic(*WATER, dimension=3),
        z=box,
        frequency=PULSE.highest_frequency,
        error=error,
        fill={"ball": Elastic(*METAL, dimension=3)} if solid else None,
        sources=[source],
        receivers=points if close else points[:-2],
        open_sides=SIDES if opened else (),
    )
    print(model)
    coupler = model.coupler()
    if not (solid and opened):
        coupler.bound(gf.Rigid())
    system = coupler.build(multirate=solid)
    built = time.process_time()
    options = {"sources": [gf.PointSource(source, PULSE, "p")], "receivers": points}
    run = system.solve(system.state(), until, stepper=gf.Leapfrog(), dtype=np.float32, **options)
    print(f"{built - start:.0f} s to set up, and {time.process_time() - built:.0f} s to run")
    wanted = exact(run.times, radius, source, points, solid)
    return np.linalg.norm(run.gather("p") - wanted, axis=1) / np.linalg.norm(wanted, axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=["rigid", "elastic"])
    parser.add_argument("--error", type=float, nargs="+", default=[1e-2, 1e-3])
    parser.add_argument("--radius", type=float, default=0.04)
    parser.add_argument("--open", action="store_true")
    parser.add_argument("--close", action="store_true")
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        occ.Sphere((0, 0, 0), given.radius).WriteStep(str(ball := Path(folder) / "ball.step"))
        for kind in ["rigid"] if given.quick else given.kinds:
            for error in [0.1] if given.quick else given.error:
                found = misfits(
                    ball,
                    given.radius,
                    error,
                    solid=kind == "elastic",
                    opened=given.open,
                    close=given.close,
                )
                each = " ".join(f"{misfit:.1e}" for misfit in found)
                print(f"{kind} ball, asked {error:.0e}: worst {found.max():.1e} of {each}")


if __name__ == "__main__":
    main()
