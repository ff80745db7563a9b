"""The scheme as sparse matrices, which share no table with a kernel."""

from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_dg._mesh.determinants import determinant
from glueframe_dg._mesh.geometry import batches
from glueframe_dg._mesh.topology import sides_of
from glueframe_dg._scheme import reference
from glueframe_dg._scheme.elements import Cubature, Elements
from glueframe_dg._scheme.ordering import Ordering
from glueframe_dg._scheme.sides import (
    Sides,
    balanced_stiffness,
    facing,
    measure,
    side_basis,
)
from glueframe_dg._scheme.terms import Terms

#: Some cells, a field of rows and one of columns, and for each cell a matrix on the modes.
#: That is shaped (cells, modes, modes), or (cells,) for a multiple of the identity.
Piece = tuple[gf.Indices, int, int, gf.Array]
#: after·diag(dense, dense, …)·before.
Factors = tuple[gf.Sparse, gf.Array, gf.Sparse]


@attrs.frozen(eq=False)
class Assembly:
    elements: Elements
    ordering: Ordering

    def volume(self, upwind: float, cells: gf.Indices) -> gf.Sparse:
        """Mass⁻¹ times some cells' own terms and the fluxes into them."""
        size = min(64, 1 + 2**21 // (self.ordering.modes * self.ordering.fields) ** 2)
        blocks = [
            sparse.csr_array((0, self.ordering.size)),
            *(self._weak(k, upwind) for k in batches(cells, size)),
        ]
        inverse = self.inverse_mass(cells)[:, self.ordering.unknowns(cells).ravel()]
        lossless, local = -inverse @ sparse.vstack(blocks, "csr"), self.local(cells)
        return lossless if local is None else lossless + local

    def local(self, cells: gf.Indices) -> gf.Sparse | None:
        """−Mass⁻¹ ∫ φ C φ on some cells, if there is a loss."""
        elements, loss = self.elements, self.elements.filling.loss
        if not len(loss.patterns):
            return None
        uniform, varying = (cells[elements.varying[cells] == k] for k in (False, True))
        rates = self._diagonal(
            each
            for k in batches(uniform, 2**13)
            for each in _scaled(
                k, self._uniform(elements.filling.material, k) @ self._uniform(loss, k)
            )
        )
        grams = self._diagonal(
            each
            for rule in elements.cubatures(varying)
            for each in _grams(rule, loss.matrix(rule.cells, rule.xy))
        )
        return -(rates + self.inverse_mass(varying) @ grams).tocsr()

    def trace(self, numbers: gf.Indices) -> gf.Sparse:
        """Effort and then flow on some sides, with rows (ports, sides, nodes) each."""
        cells, side = np.divmod(numbers, self.elements.sides)
        columns, basis = self.ordering.unknowns(cells), side_basis(self.elements)[side]

        def port(row: gf.Array) -> gf.Sparse:
            read = np.flatnonzero(row.any(axis=(1, 2)))
            values = np.moveaxis(row[read], 0, -1)[:, :, None] * basis[..., None]
            own = columns[:, :, read].reshape(len(cells), 1, -1)
            return self._rows(own, values.reshape(*basis.shape[:2], -1))

        rows = np.concatenate(measure(self.elements, numbers).port_matrix)
        return sparse.vstack([port(row) for row in rows], "csr")

    def lift(self, numbers: gf.Indices) -> gf.Sparse:
        """−Mass⁻¹ (flowᵀ W, effortᵀ W)."""
        cells, side = np.divmod(numbers, self.elements.sides)
        sides = measure(self.elements, numbers)
        ports = np.concatenate(sides.port_matrix[::-1]) * -sides.weights
        field, own = np.nonzero(ports.any(axis=(0, 3)))
        places = np.arange(ports[:, 0].size).reshape(ports[:, 0].shape)
        loading = _scattered(ports[:, field, own], places[:, own], places.size).T
        tests = side_basis(self.elements)[side[own]].mT
        return self._divided(cells[own], field, tests).tocsr() @ loading

    def face_factors(self) -> tuple[list[Factors], list[Factors]]:
        """`trace` and `lift` of all faces, with terms for each of the reference cell's sides.

        A mass matrix that is full is inverted on a side's polynomials, which are the fewest.
        """
        elements, faces = self.elements, list(self.elements.faces.values())
        cells, side = np.divmod(numbers := np.concatenate(faces), elements.sides)
        sides, full = measure(elements, numbers), (elements.curved | elements.varying)[cells]
        ports, places, count = sides.port_matrix, [], 0
        for face in faces:
            shape = 2, ports.shape[1], len(face), elements.side_nodes
            places.append(count + np.arange(np.prod(shape)).reshape(shape))
            count += places[-1].size
        rows, inverse = np.concatenate(places, axis=2), self.inverse_mass(np.unique(cells[~full]))
        tau, weights = elements.side_rule
        polynomials = reference.basis(elements.degree, tau)

        def picking(field: gf.Indices, own: gf.Indices) -> gf.Sparse:
            unknowns = self.ordering.unknowns(cells[own])[np.arange(len(own)), :, field]
            return self._rows(unknowns[..., None], np.ones(1))

        def loading(kind: int, field: gf.Indices, own: gf.Indices) -> gf.Sparse:
            values = -sides.weights[own] * ports[kind][:, field, own]
            return _scattered(values, rows[1 - kind][:, own], count).T

        traces, lifts = [], []
        for kind, read in enumerate(np.count_nonzero(ports, axis=(1, 4)) > 0):
            for k, basis in enumerate(side_basis(elements)):
                field, own = np.nonzero(read & (side == k))
                if len(own):
                    mixing = _scattered(ports[kind][:, field, own], rows[kind][:, own], count)
                    traces.append((mixing, basis, picking(field, own)))
                field, own = np.nonzero(read & (side == k) & ~full)
                if len(own):
                    divided = (picking(field, own) @ inverse).T
                    lifts.append((divided, basis.T, loading(kind, field, own)))
            field, own = np.nonzero(read & full)
            if len(own):
                tests = side_basis(elements).mT @ (weights[:, None] * polynomials)
                divided = self._divided(cells[own], field, tests[side[own]])
                lifts.append((divided, polynomials.T, loading(kind, field, own)))
        return traces, lifts

    def mass(self) -> gf.Sparse:
        return self._diagonal(self._masses(np.arange(len(self.elements.mesh)), 1))

    def inverse_mass(self, cells: gf.Indices) -> gf.Sparse:
        """On some cells, and zero on the others."""
        return self._diagonal(self._masses(cells, -1))

    def multiplication(self, fn: Callable[..., gf.Array]) -> gf.Sparse:
        """Mass⁻¹ ∫ φ fn M φ."""

        def pieces(rule: Cubature) -> Iterator[Piece]:
            values = fn(*rule.xy.reshape(len(rule.xy), -1)).reshape(rule.weights.shape)
            used, varying = values.any(axis=1), self.elements.varying[rule.cells]
            part = rule.only(used & ~varying)
            modal = np.linalg.solve(part.gram(), part.gram(values[used & ~varying]))
            yield from ((part.cells, f, f, modal) for f in range(self.ordering.fields))
            if (used := used & varying).any():
                part, factor = rule.only(used), values[used, :, None, None]
                yield from self._by_block(
                    part, lambda m: np.linalg.solve(part.mass(m), part.mass(m * factor))
                )

        rules = self.elements.cubatures(np.arange(len(self.elements.mesh)))
        return self._diagonal(each for rule in rules for each in pieces(rule))

    def evaluation(self, cells: gf.Indices, rs: gf.Array) -> gf.Sparse:
        """The fields at one point of each cell, with rows (points, fields)."""
        columns = self.ordering.unknowns(cells).mT
        return self._rows(columns, reference.basis(self.elements.degree, rs)[:, None])

    def _masses(self, cells: gf.Indices, power: int) -> Iterator[Piece]:
        """The mass matrices, to the power 1 or −1."""
        elements, raised = self.elements, np.linalg.matrix_power
        varying, curved = elements.varying[cells], elements.curved[cells]

        def pointwise(k: gf.Indices) -> gf.Array:
            return raised(self._uniform(elements.filling.material, k), -power)

        for k in batches(cells[~varying & ~curved], 2**13):
            area = determinant(elements.central_jacobian(k))
            yield from _scaled(k, pointwise(k) * area[:, None, None] ** power)
        for rule in elements.cubatures(cells[~varying & curved]):
            yield from _scaled(rule.cells, pointwise(rule.cells), raised(rule.gram(), power))
        for rule in elements.cubatures(cells[varying]):
            yield from self._by_block(rule, lambda m, rule=rule: raised(rule.mass(m), power))  # type: ignore[misc]

    def _divided(self, cells: gf.Indices, fields: gf.Indices, loads: gf.Array) -> gf.Sparse:
        """Mass⁻¹ times the columns of loads (cells, modes, n), each in one field of its cell."""
        unknowns, count = self.ordering.unknowns(cells), loads.shape[2]
        columns, found = np.arange(len(cells) * count).reshape(-1, 1, count), []
        for own, f, g, modal in self._masses(np.unique(cells), -1):
            mine = np.flatnonzero(np.isin(cells, own) & (fields == g))
            modal = modal[np.searchsorted(own, cells[mine])]
            values = modal[:, None, None] * loads[mine] if modal.ndim == 1 else modal @ loads[mine]
            found.append(np.broadcast_arrays(values, unknowns[mine, :, f, None], columns[mine]))
        values, *places = (np.concatenate(each, axis=None) for each in zip(*found, strict=True))
        return sparse.coo_array((values, places), (self.ordering.size, columns.size))

    def _uniform(self, terms: Terms, cells: gf.Indices) -> gf.Array:
        return np.tensordot(self.elements.uniform(terms, cells), terms.patterns, 1)

    def _by_block(self, rule: Cubature, fn: Callable[[gf.Array], gf.Array]) -> Iterator[Piece]:
        """From a function of a block of M at the rule's points, which gives rows (mode, field)."""
        material, modes = self.elements.material(rule), self.ordering.modes
        for copies in self.elements.blocks:
            width = copies.shape[1]
            found = fn(material[..., copies[0, :, None], copies[0]])
            found = found.reshape(-1, modes, width, modes, width)
            for c, i, j in np.ndindex(len(copies), width, width):
                yield rule.cells, copies.item(c, i), copies.item(c, j), found[:, :, i, :, j]

    def _weak(self, cells: gf.Indices, upwind: float) -> gf.Sparse:
        """−Mass·∂t u but for the loss, with rows (cells, modes, fields)."""
        numbers, sides = sides_of(cells, self.elements.sides), self.elements.sides
        others = self.elements.mesh._neighbours.ravel()[numbers]
        others = np.where(others < 0, numbers, others)
        own, far = (
            each.reshape(len(cells), sides, *each.shape[1:])
            for each in self._fluxes(numbers, others, upwind)
        )
        values = [self._stiffness(cells) + own.sum(axis=1), *far.swapaxes(0, 1)]
        columns = self.ordering.unknowns(np.c_[cells, others.reshape(-1, sides) // sides].ravel())
        return self._rows(columns.reshape(len(cells), 1, -1), np.concatenate(values, axis=2))

    def _stiffness(self, cells: gf.Indices) -> gf.Array:
        """Σ_i A_i ⊗ ∫ φ ∂_i φ."""
        skew = _chopped(balanced_stiffness(self.elements, cells))
        blocks = np.tensordot(skew, self.elements.filling.symbol, (0, 0)).swapaxes(2, 3)
        return blocks.reshape(len(cells), -1, self.ordering.modes * self.ordering.fields)

    def _fluxes(self, numbers: gf.Indices, others: gf.Indices, upwind: float) -> list[gf.Array]:
        """∮ φ (flowᵀ δe + effortᵀ δf) on each side, from its own cell and from the other.

        A side that is its own other is exposed, and has none.
        """
        sides, across = measure(self.elements, numbers), measure(self.elements, others)
        e, f = self._port_values(numbers, sides)
        e_far, f_far = facing(self.elements, numbers, self._port_values(others, across), -2)
        z = sides.ports.impedance[..., None]
        z_far = facing(self.elements, numbers, across.ports.impedance)[..., None]
        silent = z + z_far == 0
        z, z_far, alpha = z + silent, z_far + silent, upwind * ~silent
        weight = (sides.weights * (numbers != others)[:, None])[..., None] / (z + z_far)

        def tested(jump: gf.Array, total: gf.Array) -> gf.Array:
            deltas = (
                weight * z * (jump + alpha * z_far * total),
                -weight * (alpha * jump + z_far * total),
            )
            left, right = (np.concatenate([*a, *b], axis=1) for a, b in ((f, e), deltas))
            return left.mT @ right

        return [tested(-e, f), tested(e_far, f_far)]

    def _port_values(self, numbers: gf.Indices, sides: Sides) -> gf.Array:
        """Effort and flow from a cell's unknowns: (2, ports, sides, nodes, unknowns)."""
        basis = side_basis(self.elements)[numbers % self.elements.sides]
        values = np.einsum("epfkg,kgm->epkgmf", sides.port_matrix, basis)
        return values.reshape(*values.shape[:-2], -1)

    def _rows(self, columns: gf.Indices, values: gf.Array) -> gf.Sparse:
        """A row for each leading index, with its entries along the last axis."""
        shape = np.broadcast_shapes(columns.shape, values.shape)
        used = np.broadcast_to(values != 0, shape)
        starts = np.append(0, used.sum(axis=-1).cumsum())
        entries = [np.broadcast_to(each, shape)[used] for each in (values, columns)]
        return sparse.csr_array((*entries, starts), shape=(len(starts) - 1, self.ordering.size))

    def _diagonal(self, pieces: Iterable[Piece]) -> gf.Sparse:
        """The matrix that joins no two cells."""
        found: list[tuple[gf.Array, gf.Indices, gf.Indices]]
        found, last = [(np.empty(0), np.empty(0, np.intp), np.empty(0, np.intp))], None
        for cells, f, g, modal in pieces:
            if cells is not last:
                last, unknowns = cells, self.ordering.unknowns(cells)
            if modal.ndim == 1:
                k, row = np.nonzero(np.broadcast_to(modal[:, None], unknowns.shape[:2]))
                values, column = modal[k], row
            else:
                k, row, column = np.nonzero(_chopped(modal))
                values = modal[k, row, column]
            found.append((values, unknowns[k, row, f], unknowns[k, column, g]))
        values, rows, columns = map(np.concatenate, zip(*found, strict=True))
        return sparse.csr_array((values, (rows, columns)), shape=2 * (self.ordering.size,))


def _chopped(matrices: gf.Array) -> gf.Array:
    """Without what rounding leaves of a zero."""
    size = np.abs(matrices)
    return matrices * (size > 1e-14 * size.max(axis=(-2, -1), keepdims=True))


def _scaled(
    cells: gf.Indices, pointwise: gf.Array, modal: gf.Array | None = None
) -> Iterator[Piece]:
    """The product of matrices on the fields and on the modes, or the identity there."""
    for f, g in np.argwhere(pointwise.any(axis=0)):
        entries = pointwise[:, f, g]
        yield cells, f, g, entries if modal is None else entries[:, None, None] * modal


def _grams(rule: Cubature, matrix: gf.Array) -> Iterator[Piece]:
    for f, g in np.argwhere(matrix.any(axis=(0, 1))):
        yield rule.cells, f, g, rule.gram(matrix[:, :, f, g])


def _scattered(values: gf.Array, rows: gf.Indices, count: int) -> gf.Sparse:
    """With `count` rows, and a column for each place along all but the first axis."""
    values, rows = values.reshape(len(values), -1), rows.reshape(len(values), -1)
    used = np.nonzero(values)
    return sparse.coo_array((values[used], (rows[used], used[1])), (count, values.shape[1]))
