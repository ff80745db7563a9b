"""The compiled work of blocks: one generator, driven by the physics.

`code` is the small language in which `sweep` and `programs` write the kernels. `scheme` says what
a kernel is specialised for, and `layout` what it reads when it runs. `compiler` turns a program
into cached machine code, and `stage` calls that for many blocks, on many threads.
"""

from glueframe_sbp._kernel.layout import Operands
from glueframe_sbp._kernel.stage import Stage, inner, volume

__all__ = ["Operands", "Stage", "inner", "volume"]
