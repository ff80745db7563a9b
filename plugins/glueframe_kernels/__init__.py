"""Compiled kernels for any plugin: one vector language, one cache, and one way to use threads."""

from glueframe_kernels._banded import Banded
from glueframe_kernels._code import Code
from glueframe_kernels._engine import Engine
from glueframe_kernels._function import native_lanes
from glueframe_kernels._memory import aligned
from glueframe_kernels._stage import Stage, runge_kutta
from glueframe_kernels._table import Table
from glueframe_kernels._task import Kernel, Task, kernel, together
from glueframe_kernels._values import Value

__all__ = [
    "Banded",
    "Code",
    "Engine",
    "Kernel",
    "Stage",
    "Table",
    "Task",
    "Value",
    "aligned",
    "kernel",
    "native_lanes",
    "runge_kutta",
    "together",
]
