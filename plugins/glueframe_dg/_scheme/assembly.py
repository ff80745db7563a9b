"""The scheme as sparse matrices, built from cubature alone and sharing no table with a kernel."""

from collections.abc import Callable, Iterable

import attrs
import numpy as np
from scipy import sparse

import glueframe as gf
from glueframe_dg._mesh.geometry import batches
from glueframe_dg._scheme import reference
from glueframe_dg._scheme.elements import Elements
from glueframe_dg._scheme.layout import Layout
from glueframe_dg._scheme.sides import Sides, measure, side_basis, sides_of


@attrs.frozen(eq=False)
class Assembly:
    elements: Elements
    layout: Layout

    def volume(self, upwind: float) -> gf.Sparse:
        """Mass⁻¹ times the triangles' own terms and the fluxes between them."""
        triangles, across = np.arange(len(self.elements.mesh)), self.elements.mesh._neighbours
        inner = np.flatnonzero(across >= 0)
        stiffness = self._diagonal((k, self._stiffness(k)) for k in batches(triangles))
        if len(inner):
            stiffness = stiffness + self._fluxes(inner, across.ravel()[inner], upwind)
        return -(self.inverse_mass(triangles) @ stiffness).tocsr()

    def trace(self, numbers: gf.Indices) -> gf.Sparse:
        """Effort and then flow on some sides, with rows (ports, sides, nodes) each."""
        return sparse.vstack(self._ports(numbers, measure(self.elements, numbers)), format="csr")

    def lift(self, numbers: gf.Indices) -> gf.Sparse:
        """−Mass⁻¹ (flowᵀ W, effortᵀ W)."""
        sides = measure(self.elements, numbers)
        effort, flow = self._ports(numbers, sides)
        weights = _scaling(np.broadcast_to(sides.weights, sides.ports.impedance.shape))
        load = sparse.hstack([flow.T @ weights, effort.T @ weights], format="csr")
        return -(self.inverse_mass(np.unique(numbers // 3)) @ load)

    def inverse_mass(self, triangles: gf.Indices) -> gf.Sparse:
        """On some triangles, and zero on the others."""
        return self._diagonal(
            (rule.triangles, np.linalg.inv(rule.mass(self.elements.material(rule))))
            for rule in self.elements.cubatures(triangles)
        )

    def multiplication(self, fn: Callable[[gf.Array, gf.Array], gf.Array]) -> gf.Sparse:
        """Mass⁻¹ ∫ φ fn M φ."""

        def blocks() -> Iterable[tuple[gf.Indices, gf.Array]]:
            for rule in self.elements.cubatures(np.arange(len(self.elements.mesh))):
                values = fn(*rule.xy.reshape(2, -1)).reshape(rule.weights.shape)
                if (used := np.count_nonzero(values, axis=1) > 0).any():
                    part = rule.only(used)
                    material = self.elements.material(part)
                    weighted = part.mass(material * values[used, :, None, None])
                    yield part.triangles, np.linalg.solve(part.mass(material), weighted)

        return self._diagonal(blocks())

    def evaluation(self, triangles: gf.Indices, r: gf.Array, s: gf.Array) -> gf.Sparse:
        """The fields at one point of each triangle, with rows (points, fields)."""
        columns = self.layout.unknowns(triangles).mT
        return self._rows(columns, reference.basis(self.elements.degree, r, s)[:, None])

    def _stiffness(self, triangles: gf.Indices) -> gf.Array:
        """Σ_i A_i ⊗ ½(∫ φ ∂_i φ − ∫ ∂_i φ φ + ∮ φ n_i φ), whose symmetric part is on the sides."""
        sides, basis = measure(self.elements, sides_of(triangles)), side_basis(self.elements)
        normals = (sides.normals * sides.weights).reshape(2, len(triangles), 3, -1)
        outline = np.tensordot(normals, basis[..., None] * basis[..., None, :], 2)
        inside = self.elements.stiffness(triangles)
        skew = (inside - inside.mT + outline) / 2
        blocks = np.einsum("ikmn,ifg->kmfng", skew, self.elements.medium.symbol)
        return blocks.reshape(len(triangles), *2 * [self.layout.modes * self.layout.fields])

    def _fluxes(self, numbers: gf.Indices, others: gf.Indices, upwind: float) -> gf.Sparse:
        """∮ φ (flowᵀ δe + effortᵀ δf) on the inner sides."""
        sides = measure(self.elements, numbers)
        e, f = self._ports(numbers, sides)
        z = sides.ports.impedance
        far = np.arange(z.size).reshape(z.shape)[:, np.searchsorted(numbers, others), ::-1]
        e_far, f_far, z_far = e[far.ravel()], f[far.ravel()], z.ravel()[far]
        silent = z + z_far == 0
        z, z_far = z + silent, z_far + silent
        weight, alpha = sides.weights / (z + z_far), upwind * ~silent
        delta_e = _scaling(weight * z) @ (e_far - e + _scaling(alpha * z_far) @ (f + f_far))
        delta_f = _scaling(weight * alpha) @ (e - e_far) - _scaling(weight * z_far) @ (f + f_far)
        return f.T @ delta_e + e.T @ delta_f

    def _ports(self, numbers: gf.Indices, sides: Sides) -> list[gf.Sparse]:
        basis, unknowns = side_basis(self.elements)[numbers % 3], self.layout.unknowns(numbers // 3)
        columns = unknowns.reshape(len(numbers), 1, -1)
        return [
            self._rows(
                columns,
                np.einsum("pfkg,kgm->pkgmf", port, basis).reshape(*sides.ports.impedance.shape, -1),
            )
            for port in sides.port_matrix
        ]

    def _rows(self, columns: gf.Indices, values: gf.Array) -> gf.Sparse:
        """A row for each leading index, with its entries along the last axis."""
        shape = np.broadcast_shapes(columns.shape, values.shape)
        used = np.broadcast_to(values != 0, shape)
        starts = np.append(0, used.sum(axis=-1).cumsum())
        entries = [np.broadcast_to(each, shape)[used] for each in (values, columns)]
        return sparse.csr_array((*entries, starts), shape=(len(starts) - 1, self.layout.size))

    def _diagonal(self, blocks: Iterable[tuple[gf.Indices, gf.Array]]) -> gf.Sparse:
        """From batches of triangles, with one matrix each on its (modes, fields)."""
        found: list[tuple[gf.Array, gf.Indices, gf.Indices]]
        found = [(np.empty(0), np.empty(0, np.intp), np.empty(0, np.intp))]
        for triangles, block in blocks:
            unknowns = self.layout.unknowns(triangles).reshape(len(triangles), -1)
            k, row, column = np.nonzero(self._chop(block))
            found.append((block[k, row, column], unknowns[k, row], unknowns[k, column]))
        values, rows, columns = map(np.concatenate, zip(*found, strict=True))
        return sparse.csr_array((values, (rows, columns)), shape=2 * (self.layout.size,))

    def _chop(self, blocks: gf.Array) -> gf.Array:
        """Drop what rounding leaves of a zero. Each pair of fields has its own units and scale."""
        size = np.abs(blocks).reshape(-1, *2 * (self.layout.modes, self.layout.fields))
        kept = size > 1e-14 * size.max(axis=(1, 3), keepdims=True)
        return np.where(kept.reshape(blocks.shape), blocks, 0.0)


def _scaling(values: gf.Array) -> gf.Sparse:
    return sparse.diags_array(values.ravel(), format="csr")
