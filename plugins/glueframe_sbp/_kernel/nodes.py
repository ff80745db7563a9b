"""A block's state and coefficients as a kernel reads them: a row, and a vector of nodes on it."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from glueframe_kernels import Code, Table, Value
from glueframe_sbp._geometry.grid import determinant
from glueframe_sbp._kernel.recipe import Recipe


def column(values: Iterable[Any]) -> np.ndarray:
    """Values as a numpy array, so that they can be multiplied by matrices."""
    return np.array(list(values), dtype=object)


def state(code: Code, name: str) -> Table:
    """The fields in an argument, shaped (fields, rows, columns). Layers follow each other."""
    return code.array(name).reshape(None, code.integer("rows"), code.integer("columns"))


def row_of_planes(code: Code, recipe: Recipe, j: Any, k: Any = None) -> list[Table | Value]:
    """Row j of each plane, or the one number that stands for it. In space, perhaps of a layer k."""
    places, rows = {"stride": j} if k is None else {"stride": j, "rise": k}, list[Any]()
    if recipe.dimension == 3 and k is None:
        places = {"stride": j % code.integer("height"), "rise": j // code.integer("height")}
    for p, wide in enumerate(recipe.wide):
        if wide is not None:
            start = sum(n * code.integer(f"{name}{p}") for name, n in places.items())
            row = code.array(f"plane{p}").after(start)
        rows.append(0 if wide is None else row if wide else row[0])
    return rows


@attrs.frozen(eq=False, slots=False)
class Nodes:
    """The nodes of a row from column i on, of which a mask may leave out the last."""

    recipe: Recipe
    planes: Sequence[Table | Value]
    i: Value
    mask: Value | None

    def load(self, rows: Iterable[Table | Value]) -> np.ndarray:
        return column(r.load(self.i, self.mask) if isinstance(r, Table) else r for r in rows)

    def store(self, rows: Iterable[Table], values: Iterable[Any]) -> None:
        for row, value in zip(rows, values, strict=True):
            row.store(self.i, value, self.mask)

    @cached_property
    def metrics(self) -> np.ndarray:
        """m[r, i], in a square. Those of a separable block are divided by J already."""
        count = self.recipe.dimension
        if self.recipe.separable:
            return np.diag(self._coefficients[:count])
        return self._coefficients[: count**2].reshape(count, count)

    @cached_property
    def area(self) -> Value:
        """J."""
        if self.recipe.separable:
            return 1 / abs(determinant(self.metrics))
        return abs(determinant(self.metrics)) if self.recipe.dimension == 2 else 1 / self.density

    @property
    def density(self) -> Value:
        """1/J, which a curved block in space stores."""
        return self._coefficients[9]

    def symbol(self, r: int) -> np.ndarray:
        """G_r = Σ_i m[r, i] B_i, shaped (fields of b, fields of a)."""
        return np.tensordot(self.metrics[r], np.array(self.recipe.coupling), axes=1)

    @cached_property
    def inverse_mass(self) -> np.ndarray:
        """M⁻¹, shaped (fields, fields)."""
        return self._combined(self.recipe.patterns, 0)

    @cached_property
    def loss(self) -> np.ndarray:
        """C, shaped (fields, fields)."""
        return self._combined(self.recipe.loss_patterns, len(self.recipe.patterns))

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return self.load(self.planes)

    def _combined(self, patterns: Any, skipped: int) -> np.ndarray:
        """Σ_k coefficient[k] · patterns[k]. Only the entries that are there cost any time."""
        coefficients = self._coefficients[self.recipe.metrics + skipped :]
        matrix = np.zeros((self.recipe.fields,) * 2, dtype=object)
        for k, f, g in np.argwhere(np.reshape(patterns, (-1, *matrix.shape))):
            matrix[f, g] += coefficients[k] * patterns[k][f][g]
        return matrix


def solved(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A⁻¹·right by elimination, which skips the zeros of A. No leading minor of A may vanish."""
    if not len(right):
        return right
    reciprocal = 1 / matrix[0, 0]
    factors = matrix[1:, 0] * reciprocal
    rest = solved(matrix[1:, 1:] - np.outer(factors, matrix[0, 1:]), right[1:] - factors * right[0])
    return column([(right[0] - sum(matrix[0, 1:] * rest)) * reciprocal, *rest])
