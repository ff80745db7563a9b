"""All that a kernel knows of a physics."""

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._scheme.elements import Elements


@attrs.frozen(eq=False)
class Form:
    """The constants and the zeros of a physics. Its materials and the degree are left to tables.

    Attributes:
        symbol: (2, fields, fields), A_x and A_y.
        patterns: (terms, fields, fields), those of M⁻¹.
        blocks: the sets of fields that M couples, each shaped (copies, fields of a set).
        port_matrix: (2, ports, fields), effort and flow, with NaN where they turn with the normal.
    """

    symbol: gf.Array
    patterns: gf.Array
    blocks: list[gf.Indices]
    port_matrix: gf.Array

    @property
    def fields(self) -> int:
        return self.symbol.shape[1]

    @property
    def ports(self) -> int:
        return self.port_matrix.shape[1]

    @property
    def turning(self) -> gf.Mask:
        """The entries of the port matrix that a kernel reads from a table."""
        return np.isnan(self.port_matrix)

    @property
    def side_entries(self) -> int:
        """The numbers that describe a point on a side: flux weights, then the turning entries."""
        return 4 * self.ports + int(self.turning.sum())

    @property
    def key(self) -> str:
        """Equal for two forms exactly when their kernels are."""
        return repr([each.tolist() for each in (self.symbol, self.patterns, self.port_matrix)])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Form) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


def form_of(elements: Elements) -> Form:
    medium = elements.medium
    angles = np.arange(32.0)  # whole radians scatter round the circle, and repeat no symmetry
    normals = np.array([np.cos(angles), np.sin(angles)])
    probes = [
        medium.probe(*each, normals) for each in zip(medium.physics, medium.places, strict=True)
    ]
    values = np.concatenate([[ports.effort, ports.flow] for ports in probes], axis=-1)
    port_matrix = np.where(np.ptp(values, axis=-1) == 0, values[..., 0], np.nan)
    return Form(medium.symbol, medium.patterns, elements.blocks, port_matrix)
