"""The name by which the kernels know a block's planes."""

from glueframe_sbp._planes import Planes as Medium

__all__ = ["Medium"]
