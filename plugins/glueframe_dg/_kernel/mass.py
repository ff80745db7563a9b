"""The mass matrix, from the tables: its inverse for a kernel, and its inner product."""

from functools import cached_property

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._kernel.form import Form
from glueframe_dg._kernel.lanes import Code, Index, Table, Value
from glueframe_dg._kernel.tables import Tables
from glueframe_dg._scheme.reference import MAX_DEGREE, mode_count


def divide_by_mass(
    code: Code, blocks: list[gf.Indices], factors: Table, modes: Value, loss: Table
) -> None:
    """Emit loss = (C·Cᵀ)⁻¹·loss for each block, where `factors` holds the rows of each C."""
    start: Index = 0
    for copies in blocks:
        count, width = copies.shape
        size, work = modes * width, code.scratch(mode_count(MAX_DEGREE) * width, count)
        places = [(c, j, int(copies[c, j])) for c, j in np.ndindex(count, width)]
        for mode in code.range(0, modes):
            for c, j, field in places:
                work[mode * width + j, c] = loss[mode, field]
        _substitute(code, factors.after(start), size, work, count)
        for mode in code.range(0, modes):
            for c, j, field in places:
                loss[mode, field] = work[mode * width + j, c]
        start = (size * (size + 1) >> 1) + start


def _substitute(code: Code, factor: Table, size: Value, work: Table, count: int) -> None:
    """Solve with C and then with Cᵀ, for `count` right-hand sides in place."""
    for i in code.range(0, size):
        row, known = factor.after(i * (i + 1) >> 1), code.registers([0.0] * count)
        for j in code.range(0, i):
            for c in range(count):
                known[c] = code.dot([(row[j], work[j, c])], known[c])
        for c in range(count):
            work[i, c] = (work[i, c] - known[c]) * row[i]
    for step in code.range(0, size):
        i = size - 1 - step
        row = factor.after(i * (i + 1) >> 1)
        solved = [work[i, c] * row[i] for c in range(count)]
        for c in range(count):
            work[i, c] = solved[c]
        for j in code.range(0, i):
            for c in range(count):
                work[j, c] = code.dot([(row[j], solved[c] * -1.0)], work[j, c])


@attrs.frozen(eq=False, slots=False)
class Norm:
    """The energy inner product, with the very mass matrices that the kernel inverts."""

    form: Form
    tables: Tables

    def inner(self, u: gf.Array, v: gf.Array) -> float:
        """Of two states shaped (chunks, modes, fields, LANES)."""
        plain = len(self.tables.material)
        total = sum(
            np.vdot(np.einsum("cml,cml->cl", u[:plain, :, f], v[:plain, :, g]), mass)
            for (f, g), mass in self._plain_mass.items()
        )
        if plain < len(u):
            left = self._roots(u[plain:])
            right = left if v is u else self._roots(v[plain:])
            total += sum(map(np.vdot, left, right))
        return float(total)

    @cached_property
    def _plain_mass(self) -> dict[tuple[int, int], gf.Array]:
        """The entries of J·M that are not always zero, each shaped (plain chunks, LANES)."""
        entries = {}
        for copies in self.form.blocks:
            patterns = self.form.patterns[:, copies[0, :, None], copies[0]]
            mass = np.linalg.inv(np.tensordot(self.tables.material.mT, patterns, 1))
            for fields in copies:
                for i, j in np.ndindex(mass.shape[2:]):
                    entries[fields[i], fields[j]] = np.ascontiguousarray(mass[..., i, j])
        return entries

    def _roots(self, u: gf.Array) -> list[gf.Array]:
        """Cᵀ·u on the general chunks, for each block."""
        roots, start = [], 0
        for copies in self.form.blocks:
            rows = np.moveaxis(u[:, :, copies], 2, 0).reshape(len(copies), len(u), -1, u.shape[-1])
            root = np.empty_like(rows)
            for i in range(rows.shape[2]):
                factor = self.tables.factors[:, start : start + i + 1]
                root[:, :, :i] += factor[:, :i] * rows[:, :, i, None]
                root[:, :, i] = rows[:, :, i] / factor[:, i]
                start += i + 1
            roots.append(root)
        return roots
