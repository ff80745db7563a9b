"""A small hybrid run with a source. As a script, it runs with a checkpoint until it is killed."""

import sys
from pathlib import Path

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from pairs import closed, half, pair

RECEIVERS = {"block": (-0.4, 0.2), "triangles": (0.6, -0.3)}


def build(*, speed=1.0, upwind=1.0, wall=None, delay=0.3, right="dg"):
    coupler = pair(half("sbp", "left", Acoustic(1.0, speed)), half(right, "right"), upwind)
    coupler.source(gf.PointSource((0.5, 0.1), lambda t: np.exp(-400 * (t - delay) ** 2), "p"))
    return closed(coupler, wall)


def shoot(system, until=1.0, *, level=1.0, dt=0.005, receivers=RECEIVERS, **options):
    u0 = system.state(lambda x, y: {"p": level * np.cos(x + y)})
    return system.solve(u0, until, dt, receivers, **{"energy": True} | options)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    checkpoint = gf.Checkpoint(folder / "run.npz", every=0.005)
    shoot(build(), 3.0, checkpoint=checkpoint, callbacks=[gf.Snapshots(folder, 0.05)])
