"""Point sources in lossy media against Kjartansson's (1979) constant-Q Green's functions.

The waves leave a block, cross a strip of triangles and enter another block. Frequencies are in
units of the Ricker wavelet's peak, and lengths in the slowest wavelength there.
"""

import sys

import numpy as np
from scipy.special import hankel2

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from glueframe_elasticity import Elastic, MomentTensor, PointForce
from glueframe_electromagnetics import Maxwell
from glueframe_sbp import Block, Fitted
from grids import triangulate

WAVELET, BAND = gf.Ricker(1.0), (0.1, 3.0)
DENSITY, P_SPEED, FORCE = 2.0, 1.7, np.array([0.6, -0.8])
STEPPERS = gf.RungeKutta(6), gf.Leapfrog()


def speed(c: float, q: float, frequency: np.ndarray) -> np.ndarray:
    """The complex speed for exp(iωt), whose phase speed is c at frequency 1."""
    gamma = np.arctan(1 / q) / np.pi
    return c * np.cos(np.pi * gamma / 2) * (1j * frequency) ** gamma


def exact(source: str, q: tuple[float, float], point: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The pressure, or the two velocities, shaped (fields, times)."""
    frequency = (np.arange(1000) + 0.5) / 200
    omega, r = 2 * np.pi * frequency, np.hypot(*point)
    c_p = speed(1.0 if source == "fluid" else P_SPEED, q[0], frequency)
    c_s, n = speed(1.0, q[1], frequency), point / r

    def green(c, order):
        return hankel2(order, omega * r / c) / (4j * c**2)

    if source == "fluid":
        response = [1j * omega * green(c_p, 0)]
    elif source == "explosion":
        response = np.outer(n, omega / c_p * green(c_p, 1)) / DENSITY
    else:
        even = np.outer(FORCE, green(c_s, 0) + green(c_p, 0))
        twice = np.outer(2 * n * (n @ FORCE) - FORCE, green(c_s, 2) - green(c_p, 2))
        response = 1j * omega * (even + twice) / (2 * DENSITY)
    ricker = (
        2 / np.sqrt(np.pi) * frequency**2 * np.exp(-(frequency**2) - 1j * omega * WAVELET.delay)
    )
    return 2 * (response * ricker @ np.exp(1j * np.outer(omega, times))).real / 200


def build(source: str, q: tuple[float, float], reach: float, spacing: float) -> gf.System:
    """With walls so far off that nothing comes back to `reach` before the waves have passed."""
    law = gf.ConstantQ(q, band=BAND, reference=1.0)
    fluid = source == "fluid"
    physics = (
        Acoustic(DENSITY, 1.0, attenuation=law)
        if fluid
        else Elastic(DENSITY, P_SPEED, 1.0, attenuation=law)
    )
    path = reach + 4.0 if fluid else P_SPEED * (reach + 2.6)
    margin, half = (path - reach) / 2, np.sqrt(path**2 - reach**2) / 2

    def block(left, right, h):
        cells = max(round((right - left) / h), 24), round(2 * half / h)
        return Block.rectangle((left, right), (-half, half), cells, Fitted(6), physics)

    a, b = reach / 2 - 0.3, reach / 2 + 0.3
    lines = np.linspace(a, b, 3), np.linspace(-half, half, round(half / (2 * spacing)))
    coupler = gf.Coupler()
    coupler.add("near", block(-margin, a, spacing))
    coupler.add("strip", Triangles(triangulate(*np.meshgrid(*lines, indexing="ij")), 5, physics))
    coupler.add("far", block(b, reach + margin, 1.07 * spacing))
    coupler.connect_touching()
    coupler.bound(gf.Absorbing())
    coupler.source(
        {
            "fluid": gf.PointSource((0, 0), WAVELET, "p"),
            "explosion": MomentTensor((0, 0), WAVELET, np.eye(2)),
            "force": PointForce((0, 0), WAVELET, FORCE),
        }[source]
    )
    return coupler.build()


def errors(
    system: gf.System, source: str, q: tuple[float, float], reach: float, **options
) -> list[float]:
    """Relative, in the 2-norm of the traces: in the triangles, and in the far block."""
    points = {"strip": np.array([reach / 2, 0.4]), "far": np.array([reach, -0.3])}
    run = system.solve(system.state(), reach + 3.0, receivers=points, **options)
    found = []
    for name, point in points.items():
        fields, early = ["p"] if source == "fluid" else ["vx", "vy"], run.times < point[0] + 3
        traces = [run.traces[name][field][early] for field in fields]
        wanted = exact(source, q, point, run.times[early])
        found.append(np.linalg.norm(traces - wanted) / np.linalg.norm(wanted))
    return found


def green_errors(quick: bool) -> None:
    print("| source | Q | distance | Runge-Kutta: triangles, block | leapfrog: triangles, block |")
    print("|---|---|---|---|---|")
    cases = [("fluid", q, 2.0 if quick else 10.0) for q in (10, 30, 200, np.inf)]
    cases += [("force", q, 5.0) for q in (10, 30, 200, (60, 30), np.inf)]
    for source, q, reach in cases[:1] if quick else [*cases, ("explosion", (10, 30), 5.0)]:
        pair = tuple(np.broadcast_to(q, 2).astype(float))
        system = build(source, pair, reach, 0.075)
        rows = [errors(system, source, pair, reach, stepper=s) for s in STEPPERS]
        cells = " | ".join(", ".join(f"{each:.2%}" for each in row) for row in rows)
        print(f"| {source} | {q} | {reach:g} | {cells} |", flush=True)


def leapfrog_errors(quick: bool) -> None:
    """What the transform leaves: the change of a plane pulse from RungeKutta(8) on one grid."""
    media = {
        "none": Acoustic(1.0, 1.0),
        "Q = 30": Acoustic(1.0, 1.0, attenuation=gf.ConstantQ(30, band=BAND, reference=1.0)),
        "Q = 10": Acoustic(1.0, 1.0, attenuation=gf.ConstantQ(10, band=BAND, reference=1.0)),
        "conductivity, Q = 10 at the peak": Maxwell(1.0, 1.0, 2 * np.pi / 10),
    }
    print("\n| loss | steps a period | error | with half the step |\n|---|---|---|---|")
    for name, physics in list(media.items())[2:3] if quick else media.items():
        coupler = gf.Coupler()
        coupler.add("strip", Block.rectangle((0, 14), (0, 2), (190, 26), Fitted(6), physics))
        coupler.bound(gf.PrescribedEffort(lambda x, y, t: WAVELET(t)), "strip.west")
        coupler.bound(gf.Rigid())
        system = coupler.build()
        dt = system.stable_dt(gf.Leapfrog())
        wanted, *found = (
            system.solve(
                system.state(), 15.0, dt=step, receivers=[(10, 1)], interval=0.05, stepper=stepper
            ).gather(physics.fields[0])
            for stepper, step in (
                (gf.RungeKutta(8), 2 * dt),
                *((STEPPERS[1], dt / k) for k in (1, 2)),
            )
        )
        misses = (f"{np.linalg.norm(each - wanted) / np.linalg.norm(wanted):.1e}" for each in found)
        print(f"| {name} | {1 / dt:.0f} | {' | '.join(misses)} |", flush=True)


if __name__ == "__main__":
    green_errors("--quick" in sys.argv)
    leapfrog_errors("--quick" in sys.argv)
