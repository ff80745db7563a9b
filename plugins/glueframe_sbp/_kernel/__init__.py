"""The compiled work of blocks: one generator, driven by the physics.

`recipe` says what a kernel is specialised for, and `operands` and `bands` what it reads when it
runs. `sweep` is the kernel itself: it takes `derivatives`, and then does the `update` of each
vector of `nodes`, and adds the terms of `layers`.
`faces` reads and drives the outline, and `energy` is the inner product. `stage` makes tasks of
them, for many blocks and many threads. In space, `tiled` and `tiled_stage` take the places of
`sweep` and `stage`, with the tables of `itinerary`. `calls` chooses between them.
"""

from glueframe_sbp._kernel.calls import fuse, inner, operands_of, volume
from glueframe_sbp._kernel.operands import Operands

__all__ = ["Operands", "fuse", "inner", "operands_of", "volume"]
