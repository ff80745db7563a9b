"""The adjoint of a block with layers, for gradients.

A layer stretches the result of each derivative, so its transpose stretches the argument. In the
terms of `StretchedPatch`, with z in the place of w, and the penalties that z causes in F_r(z),

    J M dy/dt = F_0(y) + F_1(y) − J C y + Σ_patches F_r(z)        dz/dt = −σ y − (σ + α) z.

The plain block's kernels give the terms in y, and sparse matrices the rest.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import attrs
import numpy as np
from scipy import sparse

import glueframe as gf
import glueframe_kernels as gk
from glueframe_sbp import _assembly, _kernel
from glueframe_sbp._geometry.grid import SIDES
from glueframe_sbp._layer.patches import StretchedPatch
from glueframe_sbp._plain import PlainBlock


@attrs.frozen(eq=False)
class Transposed:
    """A subdomain whose state is y, followed by the z of each patch."""

    layered: gf.Subdomain
    plain: PlainBlock
    patches: tuple[StretchedPatch, ...]
    _halves: dict[bool, list[Any]] = attrs.field(factory=dict, init=False)

    def __getattr__(self, name: str) -> Any:
        if name in ("size", "fields", "faces", "inner", "sample", "odd"):
            return getattr(self.layered, name)
        raise AttributeError(name)

    def volume(self, u: gf.Array, upwind: float = 1.0) -> gf.Array:
        y, z = np.split(u, [self.plain.size])
        rates = self.plain.volume(y, upwind) + self.derivatives @ z, self.feed @ y - self.decay * z
        return np.concatenate(rates)

    def trace(self, face: str, u: gf.Array) -> tuple[gf.Array, gf.Array]:
        effort, flow = (self.trace_matrix(face) @ u).reshape(2, -1, len(self.faces[face].weights))
        return effort, flow

    def lift(self, face: str, effort: gf.Array, flow: gf.Array) -> gf.Array:
        return self.lift_matrix(face) @ np.ravel([effort, flow])

    @staticmethod
    def fuse(slots: Sequence[gf.Slot], upwind: float = 1.0) -> gf.Stage:
        return _Stage(slots)

    def volume_matrix(self, upwind: float = 1.0) -> gf.Sparse:
        first = [self.plain.volume_matrix(upwind), self.derivatives]
        return sparse.block_array(
            [first, [self.feed, sparse.diags_array(-self.decay)]], format="csr"
        )

    def trace_matrix(self, face: str) -> gf.Sparse:
        return sparse.hstack([self.plain.trace_matrix(face), self.traces[face]], "csr")

    def lift_matrix(self, face: str) -> gf.Sparse:
        matrix = sparse.coo_array(self.plain.lift_matrix(face))
        matrix.resize(self.size, matrix.shape[1])
        return matrix

    def local_matrix(self) -> gf.Sparse:
        loss, size = self.plain.local_matrix(), self.plain.size
        first = [sparse.csr_array((size, size)) if loss is None else loss, None]
        return sparse.block_array(
            [first, [self.feed, sparse.diags_array(-self.decay)]], format="csr"
        )

    @cached_property
    def derivatives(self) -> gf.Sparse:
        """From z to (J M)⁻¹ Σ F_r(z), without the faces' terms."""
        planes, patches, parts = self.plain._planes, self.patches, {}
        for r in {patch.direction for patch in patches}:
            own = [patch for patch in patches if patch.direction == r]
            nodes = np.concatenate([patch.nodes(planes.grid) for patch in own])
            forces, start = _assembly.force_matrix(planes, r, nodes), 0
            for patch in own:
                places = start + np.arange(math.prod(patch.shape))
                parts[patch] = forces[
                    :, np.add.outer(len(nodes) * np.array(patch.fields), places).ravel()
                ]
                start += len(places)
        return _assembly.rate_matrix(planes) @ sparse.hstack([parts[p] for p in patches], "csr")

    def halves(self, odd: bool, dt: float) -> list[gf.Sparse]:
        """For one kind in a step of leapfrog: from z to y, from y to z, and from z to itself.

        z takes the mean of y before and after. The loss acts on the mean of what F_r(z) adds.
        """
        if (known := self._halves.get(odd, [None]))[0] != dt:
            kind_y, kind_z = np.split(self.odd() == odd, [self.plain.size])
            pushed = dt * _rows(self.derivatives, kind_y)
            if (loss := self.plain.local_matrix()) is not None:
                pushed = _resolved(dt / 2 * loss, pushed, len(self.fields))
            shares = kind_z * dt / (1 + dt * self.decay / 2)
            decay = _rows(sparse.eye_array(len(shares)), -shares * self.decay)
            known = self._halves[odd] = [dt, pushed, _rows(self.feed, shares / 2), decay]
        return known[1:]

    @cached_property
    def feed(self) -> gf.Sparse:
        """From y to −σ y on the patches."""
        count = len(self._counterparts)
        entries = -self._sigma, self._counterparts, np.arange(count + 1)
        return sparse.csr_array(entries, shape=(count, self.plain.size))

    @cached_property
    def decay(self) -> gf.Array:
        """σ + α."""
        return self._sigma + self._by_unknown([patch.shift for patch in self.patches])

    @cached_property
    def traces(self) -> Mapping[str, gf.Sparse]:
        """A face reads the z of the patches that stretch across it."""
        directions = self._by_unknown([patch.direction for patch in self.patches])
        return {
            name: self.plain.trace_matrix(name)[:, self._counterparts]
            @ sparse.diags_array(1.0 * (directions == SIDES[name][0]))
            for name in self.faces
        }

    @cached_property
    def _counterparts(self) -> gf.Indices:
        planes = self.plain._planes
        return np.concatenate([patch.counterparts(planes.grid) for patch in self.patches])

    @cached_property
    def _sigma(self) -> gf.Array:
        planes = (np.broadcast_to(p.sigma, (len(p.fields), *p.shape)) for p in self.patches)
        return np.concatenate(list(planes), axis=None)

    def _by_unknown(self, values: Sequence[float]) -> gf.Array:
        return np.repeat(values, [patch.size for patch in self.patches])


class _Stage(gk.Stage):
    def __init__(self, slots: Sequence[gf.Slot]) -> None:
        super().__init__()
        self._members = [(cast(Transposed, slot.subdomain), slot) for slot in slots]
        plain = [attrs.evolve(slot, subdomain=own.plain) for own, slot in self._members]
        self._plain = cast(gf.CompiledStage, _kernel.fuse(plain))

    def tracing(self, u: gf.Array, traces: gf.Array) -> list[gf.Task]:
        return [*self._plain.tracing(u, traces), *self._reading(u, traces)]

    def advancing(
        self,
        u: gf.Array,
        carry: gf.Array,
        traces: gf.Array,
        penalties: gf.Array,
        dt: float,
        weight: float,
        keep: float,
    ) -> list[gf.Task]:
        product, tasks = self.engine.product, []
        for own, slot in self._members:
            (y, z), (carry_y, carry_z) = _parts(u, slot), _parts(carry, slot)
            same = sparse.eye_array(len(z), format="csr")
            tasks += [
                product(own.derivatives if dt == 1 else dt * own.derivatives, z, carry_y, True),
                product(dt * own.feed, y, carry_z, True),
                product(sparse.diags_array(-dt * own.decay), z, carry_z, True),
                product(weight * same, carry_z, z, True),
                product((keep - 1) * same, carry_z, carry_z, True),
            ]
        plain = self._plain.advancing(u, carry, traces, penalties, dt, weight, keep)
        return [*tasks, *plain, *self._reading(u, traces)]

    def drifting(self, u: gf.Array, odd: bool, dt: float, upwind: float = 0.0) -> list[gf.Task]:
        product, before, after = self.engine.product, [], []
        for own, slot in self._members:
            (y, z), (pushed, feed, decay) = _parts(u, slot), own.halves(odd, dt)
            before += [product(decay, z, z, True), product(feed, y, z, True)]
            after += [product(pushed, z, y, True), product(feed, y, z, True)]
        return [*before, *self._plain.drifting(u, odd, dt), *after]

    def _reading(self, u: gf.Array, traces: gf.Array) -> Sequence[gf.Task]:
        tasks = []
        for own, slot in self._members:
            matrix = _rows(sparse.vstack(list(own.traces.values()), "csr"), 1.0)
            if matrix.nnz:
                values = traces[slot.traces :][: matrix.shape[0]]
                tasks.append(self.engine.product(matrix, _parts(u, slot)[1], values, True))
        return tasks


def _parts(vector: gf.Array, slot: gf.Slot) -> list[gf.Array]:
    """The y and the z of one subdomain."""
    own = cast(Transposed, slot.subdomain)
    part = vector[slot.state :][: own.size]
    return np.split(part, [own.plain.size])


def _rows(matrix: gf.Sparse, factors: Any) -> gf.Sparse:
    """With each row times its factor, and no zeros."""
    scaled = sparse.csr_array(sparse.diags_array(factors * np.ones(matrix.shape[0])) @ matrix)
    scaled.eliminate_zeros()
    return scaled


def _resolved(local: gf.Sparse, matrix: gf.Sparse, fields: int) -> gf.Sparse:
    """(I − local)⁻¹·matrix, for a `local` that joins only the fields of one node."""
    count, entries = local.shape[0] // fields, local.tocoo()
    nodes = np.unique(np.flatnonzero(np.diff(matrix.indptr)) % count)
    (f, node), g = np.divmod(entries.row, count), entries.col // count
    used, blocks = np.isin(node, nodes), np.tile(np.eye(fields), (len(nodes), 1, 1))
    blocks[np.searchsorted(nodes, node[used]), f[used], g[used]] -= entries.data[used]
    inverse = np.linalg.inv(blocks)
    k, f, g = np.nonzero(inverse)
    places = f * count + nodes[k], g * count + nodes[k]
    return sparse.csr_array((inverse[k, f, g], places), local.shape) @ matrix
