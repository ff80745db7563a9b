"""Print the table of docs/glue.md: polynomial glue against splines, on a curved interface.

python examples/interfaces/mortars.py [--quick]
"""

import math
import sys
import warnings

from glueframe_polyglue import PolynomialGlue
from glueframe_splineglue import SplineGlue
from layouts import LAYOUTS, PAIRINGS

QUICK = "--quick" in sys.argv
LAYOUT, Q = LAYOUTS["reparameterised"], 3
GLUES = PolynomialGlue(), SplineGlue(), SplineGlue(5, 0.5), SplineGlue(1, 0.5)

print("| methods | glue | error | rate | entries | warned |\n|---|---|---|---|---|---|")
for pairing in PAIRINGS[1:2] if QUICK else PAIRINGS:
    for glue in GLUES[: 2 if QUICK else None]:
        errors = []
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            for refinement in (1, 2) if QUICK else (2, 4):
                parts = LAYOUT.subdomains(pairing, Q, refinement)
                system = LAYOUT.couple(parts, glue=glue)
                errors.append(LAYOUT.error(system, system.stable_dt() / 2))
        first = next(iter(parts.values())).size
        entries = system.matrix()[:first, first:].nnz
        warned = any("too poor" in str(each.message) for each in told)
        print(
            f"| {pairing} | {glue} | {errors[1]:.1e} | {math.log2(errors[0] / errors[1]):.2f} | "
            f"{entries:,} | {'yes' if warned else 'no'} |",
            flush=True,
        )
