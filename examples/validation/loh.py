"""A point earthquake under a layer over a half-space: LOH.1 and, with attenuation, LOH.3.

They are the benchmarks of Day et al. (2001), Tests of 3D elastodynamic codes, PEER report 1A01.
`--exact` names an .npy file of (vx, vy, vz) at the station, every 8 ms, such as a sum over
wavenumbers gives. With it, the misfit is printed.
"""

import argparse
import time

import numpy as np

import glueframe as gf
from glueframe_elasticity import Elastic, MomentTensor
from glueframe_meshing import layers

SOURCE, STATION = (0, 0, -2000), (6000, 8000, 0)
STRIKE_SLIP = [[0, 1e18, 0], [1e18, 0, 0], [0, 0, 0]]
#: Density and speeds, and then the quality factors of P and S, of the layer and the half-space.
ROCKS = [((2600, 4000, 2000), (120, 40)), ((2700, 6000, 3464), (155.9, 69.3))]


def velocities(sigma: float, *, lossy: bool, error: float = 0.02) -> gf.Array:
    """At the station, for a moment rate that is a Gaussian of this width in seconds."""
    frequency = 0.45 / sigma
    losses = [
        gf.ConstantQ(q, band=(0.2, frequency), reference=2.5, tolerance=0.03) for _, q in ROCKS
    ]
    physics = [
        Elastic(*rock, attenuation=loss if lossy else None, dimension=3)
        for (rock, _), loss in zip(ROCKS, losses, strict=True)
    ]
    model = layers(
        (-600, 6600),
        [0, -1000, -3000],
        physics,
        y=(-600, 8600),
        frequency=frequency,
        error=error,
        open_sides=["left", "right", "front", "back", "bottom"],
    )
    print(model)
    coupler = model.coupler()
    coupler.bound(gf.Free(), *model.faces["top"])
    system = coupler.build()

    def rate(t: gf.Array) -> gf.Array:
        return np.exp(-0.5 * (t / sigma - 6) ** 2) / np.sqrt(2 * np.pi) / sigma

    quake = MomentTensor(SOURCE, rate, STRIKE_SLIP)
    options = {"interval": 0.008, "stepper": gf.Leapfrog(), "dtype": np.float32}
    run = system.solve(system.state(), 9.0, sources=[quake], receivers=[STATION], **options)
    return np.array([run.gather(field)[0] for field in ("vx", "vy", "vz")])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lossy", action="store_true", help="LOH.3")
    parser.add_argument("--sigma", type=float, help="by default 0.06 s, or 0.05 s for LOH.3")
    parser.add_argument("--exact")
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    sigma = 0.4 if given.quick else given.sigma or (0.05 if given.lossy else 0.06)
    start = time.process_time()
    found = velocities(sigma, lossy=given.lossy, error=0.1 if given.quick else 0.02)
    print(f"the ground peaks at {np.abs(found).max():.3g} m/s; {time.process_time() - start:.0f} s")
    if given.exact:
        exact = np.load(given.exact)
        missed = found[:, : exact.shape[1]] - exact[:, : found.shape[1]]
        print(f"misfit {np.linalg.norm(missed) / np.linalg.norm(exact):.2%}")


if __name__ == "__main__":
    main()
