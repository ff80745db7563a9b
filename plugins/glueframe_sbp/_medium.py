"""What a block stores over its volume: the metrics and the material."""

import attrs
import numpy as np

import glueframe as gf
from glueframe_sbp._geometry.grid import Grid, jacobian


@attrs.frozen(eq=False)
class Medium:
    """The coefficients of the equations on a grid.

    Attributes:
        grid: the nodes.
        patterns: (terms, fields, fields), those of `gf.Material`.
        planes: the four metrics, then the material's coefficient of each pattern. A plane is shaped
            (rows, columns), or (1, columns) if its rows are all alike. J is not stored: it costs
            less to form it from the metrics than to read it.
    """

    grid: Grid
    patterns: gf.Array
    planes: tuple[gf.Array, ...]

    @classmethod
    def of(cls, grid: Grid, physics: gf.Physics) -> "Medium":
        """Evaluate the medium at every node. Refuses a fold or a bad material, with its place."""
        columns = grid.shape[1]
        planes: list[gf.Array] = []
        for nodes in grid.slabs():
            material = physics.material(*grid.points(nodes))
            coefficients = np.broadcast_to(
                material.coefficients, (len(material.patterns), len(nodes))
            )
            values = np.vstack([*grid.metrics(nodes), coefficients])
            slabs = values.reshape(len(values), -1, columns)
            planes = planes or [slab[:1].copy() for slab in slabs]
            first = nodes[0] // columns
            for k, slab in enumerate(slabs):
                if len(planes[k]) == 1 and (slab != planes[k]).any():
                    planes[k] = _spread(planes[k], grid.shape[0], k)
                if len(planes[k]) > 1:
                    planes[k][first : first + len(slab)] = slab
        return cls(grid, np.asarray(material.patterns, dtype=float), tuple(planes))

    @property
    def aligned(self) -> bool:
        """Whether x depends on a alone and y on b alone, so that half of the terms vanish."""
        return not (self.planes[1].any() or self.planes[2].any())

    def metrics(self, nodes: gf.Indices) -> gf.Array:
        """J ∂r/∂x_i, shaped (r, i, nodes)."""
        return _gather(self.planes[:4], nodes).reshape(2, 2, -1)

    def inverse_mass(self, nodes: gf.Indices) -> gf.Array:
        """M⁻¹, shaped (fields, fields, nodes)."""
        return gf.Material(self.patterns, _gather(self.planes[4:], nodes)).inverse_mass

    def response(self, nodes: gf.Indices, norms: tuple[gf.Array, gf.Array]) -> gf.Array:
        """(H_i H_j J M)⁻¹, the inverse of the energy norm, shaped (fields, fields, nodes)."""
        j, i = np.divmod(nodes, self.grid.shape[1])
        areas = norms[0][i] * norms[1][j] * np.abs(jacobian(self.metrics(nodes)))
        return self.inverse_mass(nodes) / areas

    def slowness(self, coupling: gf.Array) -> float:
        """The longest time that the slowest wave takes along the side of a cell."""
        a = coupling.shape[2]
        longest = 0.0
        for nodes in self.grid.slabs():
            inverse = np.moveaxis(self.inverse_mass(nodes), 2, 0)
            for m_x, m_y in self.metrics(nodes):
                # (−m_y, m_x) is a side of the cell. Along it, the eigenvalues are (speed/length)².
                side = np.array([-m_y, m_x]) / (m_x**2 + m_y**2)
                symbol = np.tensordot(side.T, coupling, axes=1)
                square = inverse[:, :a, :a] @ symbol.mT @ inverse[:, a:, a:] @ symbol
                rates = square[:, 0] if a == 1 else np.linalg.eigvals(square).real
                travelling = rates > 1e-12 * rates.max(axis=1, keepdims=True)
                longest = max(longest, rates[travelling].min(initial=np.inf) ** -0.5)
            if all(len(plane) == 1 for plane in self.planes):
                break
        return float(longest)


def _gather(planes: tuple[gf.Array, ...], nodes: gf.Indices) -> gf.Array:
    j, i = np.divmod(nodes, planes[0].shape[1])
    return np.array([plane[j % len(plane), i] for plane in planes])


def _spread(row: gf.Array, rows: int, number: int) -> gf.Array:
    """Copies of a row. Each starts a cache line, and each plane another part of a page.

    Left to themselves, large arrays all start alike and compete for the same places in the cache.
    """
    line, page = 8, 512
    pitch = -(-row.size // line) * line
    memory = np.empty(rows * pitch + page)
    start = (7 * line * (number + 1) - memory.ctypes.data // 8) % page
    plane = memory[start : start + rows * pitch].reshape(rows, pitch)[:, : row.size]
    plane[:] = row
    return plane
