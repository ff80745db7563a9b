"""Many random models: each must build, cover the right areas and keep the energy identity.

Give the first seed and how many to try; by default, 1,000 from 0.
"""

import sys
import time

import glueframe as gf
from random_models import AREA, verify

first, count = (3, 2) if "--quick" in sys.argv else map(int, sys.argv[1:] or (0, 1000))
start, failures, worst = time.process_time(), 0, (0.0, 0.0)
for seed in range(first, first + count):
    try:
        area, identity = verify(seed)
        fault = f"area {area:.1e}, identity {identity:.1e}" * bool(area > AREA or identity > 1e-10)
        worst = max(worst[0], area), max(worst[1], identity)
    except (gf.GlueframeError, gf.GlueframeWarning) as error:
        fault = str(error)
    if fault:
        failures += 1
        print(f"seed {seed}: {fault}", flush=True)
print(
    f"{count - failures} of {count} passed in {time.process_time() - start:.0f} s; the areas are "
    f"within {worst[0]:.1e} of the whole, and the identity within {worst[1]:.1e}"
)
if failures:
    sys.exit(1)
