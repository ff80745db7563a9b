"""Names for the arrays and functions that cross the protocols."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

Array: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = csr_array
Point: TypeAlias = tuple[float, ...]

#: (x, y) ↦ values by field name, each a number or an array like x.
FieldFunction: TypeAlias = Callable[..., Mapping[str, ArrayLike]]
