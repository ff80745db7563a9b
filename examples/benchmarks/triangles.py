"""One stage on 20,000 triangles, against NGSolve's operator and our assembled matrix."""

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry

from glueframe_acoustics import Acoustic
from glueframe_dg import Triangles
from media import pulse, walled
from ngsolve_peer import Peer, converted
from racing import arguments, hardware, multiplying, race, require_same, row, solving, table

quick = arguments(__doc__).parse_args().quick
square = SplineGeometry()
square.AddRectangle((-1, -1), (1, 1), bc="wall")
mesh = ng.Mesh(square.GenerateMesh(maxh=0.08 if quick else 0.0215))
points = np.random.default_rng(0).uniform(-0.3, 0.3, (200, 2))

print(f"{hardware()}; {mesh.ne} triangles")
table("degree", "threads", "ns per unknown", "÷ NGSolve", "÷ CSR", "difference")
for degree in (3,) if quick else (3, 5):
    system = walled(Triangles(converted(mesh), degree, Acoustic(1.0, 1.0)), upwind=0.0)
    peer = Peer(mesh, degree, lambda x, y: (ng.exp(-60 * (x * x + y * y)), ng.Parameter(0)))
    u = pulse(system)
    peer.advance(20, system.stable_dt())
    ours = system.evaluate(solving(system, u)(20), points)["p"]
    difference = require_same(ours, peer.pressure(points), 1e-4 if quick else 1e-7)
    for threads in (1, 2):
        steppers = {"ours": solving(system, u, threads), "NGSolve": peer.applying(threads)}
        if threads == 1:
            steppers["CSR"] = multiplying(system, u)
        times = race(steppers, 0.01 if quick else 1.0)
        ratios = (times[key] / times["ours"] if key in times else "" for key in ("NGSolve", "CSR"))
        row(degree, threads, times["ours"] / system.size * 1e9, *ratios, f"{difference:.0e}")
