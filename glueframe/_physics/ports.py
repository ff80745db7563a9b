"""Ports and impedances from B and M alone."""

from typing import Any

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Material, Ports


def derived_ports(
    physics: Any, x: Array, y: Array, normals: Array, *, meaning: str = "", exchanged: bool = False
) -> Ports:
    """The ports that a physics gets if it gives none; the keywords are those of `Ports`.

    There is a port for each differentiated field of the smaller group. That field is the effort,
    as a pressure is, and what B makes of the other group is the flow. But if the smaller group is
    made of vectors, as a solid's velocity is, their normal and tangential parts are the flows.

    Each impedance is √(e M⁻¹ eᵀ / f M⁻¹ fᵀ), that of the wave which carries this port alone.
    """
    coupling = np.asarray(physics.coupling, float)
    b, a = coupling.shape[1:]
    symbol = np.pad(coupling, ((0, 0), (a, 0), (0, b)))
    symbol = symbol + symbol.mT
    touched = np.flatnonzero(symbol.any(axis=(0, 1)))
    few = min(touched[touched < a], touched[touched >= a], key=len)
    effort = np.eye(a + b)[few, :, None] * np.ones(len(x))
    flow = np.einsum("ipf,in->pfn", symbol[:, few], normals)
    if len(few) % 2 == 0 and all(_is_vector(symbol[:, pair]) for pair in few.reshape(-1, 2)):
        # A vector that only a pressure drives, as the flow through pores, has no tangential port.
        probe = np.array([[1, 0.6, 0], [0, 0.8, 1]])
        sizes = np.abs(_turned(np.einsum("ipf,in->pfn", symbol[:, few], probe), probe))
        live = sizes.max(axis=(1, 2)) > 1e-12 * sizes.max()
        effort, flow = _turned(flow, normals)[live], _turned(effort, normals)[live]

    inverse = physics.material(x, y).inverse_mass
    stiffness, mobility = (
        np.einsum("pf...,fg...,pg...->p...", each, inverse, each) for each in (effort, flow)
    )
    impedance = np.sqrt(stiffness / np.where(mobility > 0, mobility, np.inf))
    return Ports(effort, flow, impedance, meaning=meaning, exchanged=exchanged)


def _turned(rows: Array, normals: Array) -> Array:
    """Each pair of rows, along x and y, as the rows along the normal and across it."""
    (nx, ny), along_x, along_y = normals, rows[::2], rows[1::2]
    turned = np.stack([nx * along_x + ny * along_y, nx * along_y - ny * along_x], axis=1)
    return turned.reshape(rows.shape)


def _is_vector(rows: Array) -> bool:
    """Whether the normal mixes two fields' rows of the symbol, as it cannot mix two scalars'."""
    mixing = rows[:, 0] @ rows[:, 1].T
    return not np.allclose(mixing + mixing.T, np.trace(mixing) * np.eye(2), 0, 1e-12)


@attrs.frozen
class WithPorts:
    """A physics that gave no ports, with the derived ones."""

    given: Any

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self.given.fields)

    @property
    def coupling(self) -> Array:
        return np.asarray(self.given.coupling, float)

    def material(self, x: Array, y: Array) -> Material:
        return self.given.material(x, y)

    def ports(self, x: Array, y: Array, normals: Array) -> Ports:
        meaning, exchanged = getattr(self, "meaning", ""), getattr(self, "exchanged", False)
        return derived_ports(self, x, y, normals, meaning=meaning, exchanged=exchanged)

    def __getattr__(self, name: str) -> Any:
        if name == "given" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.given, name)
