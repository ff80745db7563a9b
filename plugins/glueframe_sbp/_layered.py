"""A block that perfectly matched layers reach."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_sbp import _arguments, _kernel
from glueframe_sbp._layer import growth, matrices
from glueframe_sbp._layer.patches import StretchedPatch
from glueframe_sbp._plain import PlainBlock
from glueframe_sbp._transposed import Transposed


@attrs.frozen(eq=False)
class LayeredBlock:
    """A subdomain whose state is that of a block, followed by the w of each patch.

    Attributes:
        plain: the block without its layers.
        patches: see `StretchedPatch` for the equations.
        peak: the largest σ of all layers, by which w is weighed in `inner`.
    """

    plain: PlainBlock
    patches: tuple[StretchedPatch, ...]
    peak: float

    @property
    def auxiliary(self) -> int:
        """How many unknowns at the end of a state belong to the layers."""
        return sum(patch.size for patch in self.patches)

    # gf.Subdomain

    @property
    def size(self) -> int:
        return self.plain.size + self.auxiliary

    @property
    def fields(self) -> tuple[str, ...]:
        return self.plain.fields

    @property
    def faces(self) -> Mapping[str, gf.Face]:
        return self.plain.faces

    def volume(self, u: gf.Array, upwind: float = 1.0) -> gf.Array:
        return _kernel.volume(self._operands(), _arguments.state(u, self.size))

    def trace(self, face: str, u: gf.Array) -> tuple[gf.Array, gf.Array]:
        return self.plain.trace(face, self._parts(u)[0])

    def lift(self, face: str, effort: gf.Array, flow: gf.Array) -> gf.Array:
        rate = self.plain.lift(face, effort, flow)
        return np.concatenate([rate, self._lifts[face] @ np.ravel([effort, flow])])

    def inner(self, u: gf.Array, v: gf.Array) -> float:
        """The block's, and a share for w that is zero until a wave enters the layer."""
        (u, w), (v, z) = self._parts(u), self._parts(v)
        with np.errstate(over="ignore", invalid="ignore"):
            return self.plain.inner(u, v) + float(w @ (self._norm @ z))

    def sample(self, fn: gf.FieldFunction) -> gf.Array:
        return np.pad(self.plain.sample(fn), (0, self.auxiliary))

    # gf.Fused and gf.Assembled

    fuse = staticmethod(_kernel.fuse)

    def volume_matrix(self, upwind: float = 1.0) -> gf.Sparse:
        planes = self.plain._planes
        derivatives = matrices.derivative_matrix(planes, self.patches)
        return _widened(derivatives, self.size, self.size) + self.local_matrix()

    def mass_matrix(self) -> gf.Sparse:
        return sparse.block_diag([self.plain.mass_matrix(), self._norm], "csr")

    def trace_matrix(self, face: str) -> gf.Sparse:
        matrix = self.plain.trace_matrix(face)
        return _widened(matrix, matrix.shape[0], self.size)

    def lift_matrix(self, face: str) -> gf.Sparse:
        return sparse.vstack([self.plain.lift_matrix(face), self._lifts[face]], "csr")

    # gf.Reversible, gf.Local, gf.Dissipative and gf.Cautious

    def odd(self) -> gf.Mask:
        plain = self.plain.odd()
        kinds = plain[:: self.plain._planes.grid.size]
        rest = (np.repeat(kinds[list(p.fields)], p.size // len(p.fields)) for p in self.patches)
        return np.concatenate([plain, *rest])

    def local_matrix(self) -> gf.Sparse:
        return matrices.local_matrix(self.plain._planes, self.patches)

    def cautions(self, upwind: float) -> Mapping[str, str]:
        words = growth.caution(self.plain._planes, self.patches)
        return {**self.plain.cautions(upwind), **({"layer": words} if words else {})}

    # gf.Pointwise, gf.Multiplying, gf.Resolved and gf.Drawable

    def contains(self, points: gf.Array) -> gf.Mask:
        return self.plain.contains(points)

    def evaluation(self, points: gf.Array) -> gf.Sparse:
        matrix = self.plain.evaluation(points)
        return _widened(matrix, matrix.shape[0], self.size)

    def delta(self, point: gf.Array) -> tuple[gf.Sparse, gf.Array]:
        load, mass = self.plain.delta(point)
        return _widened(load, self.size, load.shape[1]), mass

    def deltas(self, points: gf.Array) -> tuple[gf.Sparse, gf.Array]:
        loads, masses = self.plain.deltas(points)
        return _widened(loads, self.size, loads.shape[1]), masses

    def multiplication(self, fn: Callable[[gf.Array, gf.Array], gf.Array]) -> gf.Sparse:
        return _widened(self.plain.multiplication(fn), self.size, self.size)

    def slowness(self) -> float:
        return self.plain.slowness()

    def points_needed(self, distance: float, surface: bool) -> float:
        return self.plain.points_needed(distance, surface)

    def output_cells(self) -> gf.Cells:
        return self.plain.output_cells()

    def output_values(self, u: gf.Array) -> gf.Array:
        return self.plain.output_values(self._parts(u)[0])

    # gf.Differentiable, gf.OneSided and gf.Transposable

    def quadratures(self) -> Iterable[gf.Quadrature]:
        return self.plain.quadratures()

    def refilled(self, change: Callable[[gf.Physics], gf.Physics]) -> "LayeredBlock":
        plain = self.plain.refilled(change)
        return self if plain is self.plain else attrs.evolve(self, plain=plain)

    def face_sites(self, face: str) -> Sequence[gf.Sites]:
        return self.plain.face_sites(face)

    def point_sites(self, points: gf.Array) -> Sequence[gf.Sites]:
        return self.plain.point_sites(points)

    def inner_sides(self) -> tuple[()]:
        return ()

    def transposed(self) -> Any:
        return Transposed(self, self.plain, self.patches)

    # What is built on first use

    @cached_property
    def _by_dtype(self) -> dict[str, _kernel.Operands]:
        return {}

    def _operands(self, dtype: Any = float) -> _kernel.Operands:
        if (name := np.dtype(dtype).name) not in self._by_dtype:
            lift = sparse.hstack(list(self._lifts.values()), "csr")
            self._by_dtype[name] = self.plain._store.operands(dtype).layered(self.patches, lift)
        return self._by_dtype[name]

    @cached_property
    def _lifts(self) -> Mapping[str, gf.Sparse]:
        planes, terminals = self.plain._planes, self.plain._store.terminals
        return {
            name: matrices.lift_matrix(planes, self.patches, name, face, terminals[name])
            for name, face in self.faces.items()
        }

    @cached_property
    def _norm(self) -> gf.Sparse:
        return matrices.norm_matrix(self.plain._planes, self.patches, self.peak)

    def _parts(self, state: gf.Array) -> tuple[gf.Array, gf.Array]:
        state = _arguments.state(state, self.size)
        return state[: self.plain.size], state[self.plain.size :]


def _widened(matrix: gf.Sparse, rows: int, columns: int) -> gf.Sparse:
    matrix = sparse.csr_array(matrix)
    starts = np.pad(matrix.indptr, (0, rows - matrix.shape[0]), "edge")
    return sparse.csr_array((matrix.data, matrix.indices, starts), shape=(rows, columns))
