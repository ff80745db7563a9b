"""The compiled work of blocks: one generator, driven by the physics.

`recipe` says what a kernel is specialised for, and `operands` and `bands` what it reads when it
runs. `sweep` is the kernel itself: it takes `derivatives`, and then does the `update` of each
vector of `nodes`, and adds the terms of `layers`.
`faces` reads and drives the outline, and `energy` is the inner product. `stage` makes tasks of
them, for many blocks and many threads.
"""

from glueframe_sbp._kernel.operands import Operands
from glueframe_sbp._kernel.stage import fuse, inner, volume

__all__ = ["Operands", "fuse", "inner", "volume"]
