"""A tone crosses three methods: our block, scikit-fem's elements, and one large polynomial."""

import sys
from pathlib import Path

import numpy as np
import skfem

import glueframe as gf
from finite_elements import finite_elements, unstructured
from glueframe import plot
from glueframe_acoustics import Acoustic
from glueframe_sbp import Block, Fitted
from spectral import spectral

water, n = Acoustic(1.0, 1.0), 9 if "--quick" in sys.argv else 30
tone = gf.PointSource((-0.5, 0.5), gf.ToneBurst(n / 8, cycles=n), "p")


def solved(subdomains):
    coupler = gf.Coupler()
    for name, subdomain in subdomains.items():
        coupler.add(name, subdomain)
    coupler.connect_touching()
    coupler.bound(gf.Absorbing())
    system = coupler.build()
    options = {"sources": [tone], "receivers": [(1.7, 0.6)], "interval": 0.01}
    return system, system.solve(system.state(), 5.5, **options)


mesh = unstructured(n)
system, run = solved(
    {
        "block": Block.rectangle((-1, 0), (0, 1), (2 * n, 2 * n), Fitted(6), water),
        "elements": finite_elements(mesh, skfem.ElementTriP2(), water),
        "polynomial": spectral([(1, 2), (0, 1)], (n, n), water),
    }
)
_, plain = solved({"block": Block.rectangle((-1, 2), (0, 1), (6 * n, 2 * n), Fitted(6), water)})
miss = np.linalg.norm(run.gather("p") - plain.gather("p")) / np.linalg.norm(plain.gather("p"))
print(f"beyond both interfaces, the trace differs from a single block's by {miss:.2%}")

ax = plot.field(system, run.state, "p", limit=2)
ax.triplot(*mesh.p, mesh.t.T, color="black", linewidth=0.15)
picture = Path("output/side_by_side.png")
picture.parent.mkdir(exist_ok=True)
ax.figure.savefig(picture, dpi=110, bbox_inches="tight")
print(f"wrote {picture}")
