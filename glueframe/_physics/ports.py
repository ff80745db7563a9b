"""Ports and impedances from B and M alone."""

from typing import Any

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.contract.physics import Material, Physics, Ports, stacked


def symbols(physics: Physics) -> Array:
    """A_i = [[0, B_iᵀ], [B_i, 0]], shaped (dimension, fields, fields)."""
    coupling = np.asarray(physics.coupling, float)
    lower = np.pad(coupling, ((0, 0), (coupling.shape[2], 0), (0, coupling.shape[1])))
    return lower + lower.mT


def derived_ports(
    physics: Any,
    x: Array,
    y: Array,
    normals: Array,
    *,
    z: Array | None = None,
    meaning: str = "",
    exchanged: bool = False,
) -> Ports:
    """The ports that a physics gets if it gives none; the last keywords are those of `Ports`.

    There is a port for each differentiated field of the smaller group. That field is the effort,
    as a pressure is, and what B makes of the other group is the flow. But if the smaller group is
    made of vectors, as a solid's velocity is, their normal and tangential parts are the flows.
    Between two vectors that are each other's curl, the second is the flow.

    Each impedance is √(e M⁻¹ eᵀ / f M⁻¹ fᵀ), that of the wave which carries this port alone.
    """
    (dimension, b, a), symbol = np.shape(physics.coupling), symbols(physics)
    touched = np.flatnonzero(symbol.any(axis=(0, 1)))
    few, many = sorted((touched[touched < a], touched[touched >= a]), key=len)
    vectors = len(few) % dimension == 0 and all(
        _is_vector(symbol[:, group]) for group in few.reshape(-1, dimension)
    )
    if vectors and len(many) == 3 and not _live(symbol[:, few])[0]:
        few = many
    if flat := dimension == 3 and bool((normals == normals[:, :1]).all()):
        normals = normals[:, :1]
    effort: Array = np.eye(a + b)[few, :, None] * np.ones(normals.shape[1])
    flow, directions = np.tensordot(symbol[:, few], normals, (0, 0)), None
    if vectors:
        axes, live = frame(normals), _live(symbol[:, few])
        effort, flow = _turned(flow, axes)[live], _turned(effort, axes)[live]
        if dimension == 3:
            directions = np.tile([0 * normals, *axes[1:]], (len(few) // 3, 1, 1))[live]

    labels: dict[str, Any] = {"meaning": meaning, "exchanged": exchanged, "directions": directions}
    ports = Ports(effort, flow, np.empty(0), **labels)
    ports = with_derived_impedance(ports, physics.material(*stacked(x, y, z)))
    return _repeated(ports, len(x)) if flat else ports


def _repeated(ports: Ports, count: int) -> Ports:
    """At so many points, with what is the same at all of them stored once."""
    arrays = {n: a for n, a in attrs.asdict(ports).items() if isinstance(a, np.ndarray)}
    changes: Any = {n: np.broadcast_to(a, (*a.shape[:-1], count)) for n, a in arrays.items()}
    return attrs.evolve(ports, **changes)


def with_derived_impedance(ports: Ports, material: Material) -> Ports:
    """The ports with the impedances that follow from a material at their points."""
    stiffness, mobility = (
        paired(_squares(each, material), ports.directions) for each in (ports.effort, ports.flow)
    )
    impedance = np.sqrt(stiffness / np.where(mobility > 0, mobility, np.inf))
    return attrs.evolve(ports, impedance=impedance)


def frame(normals: Array) -> Array:
    """The normal and then unit tangents, right-handed: shaped (axes, dimension, points).

    In space the first tangent is as near to x as it can be, or on a face across x, to y.
    """
    if len(normals) == 2:
        return np.array([normals, [-normals[1], normals[0]]])
    guide = np.eye(3)[:, 1 * (np.abs(normals[0]) > 0.9)]
    first = guide - (guide * normals).sum(axis=0) * normals
    first /= np.linalg.norm(first, axis=0)
    return np.array([normals, first, np.cross(normals, first, axis=0)])


def _turned(rows: Array, axes: Array) -> Array:
    """The rows of each vector, which lie along x, y and z, as those along the axes of a frame."""
    vectors = rows.reshape(-1, len(axes), *rows.shape[1:])
    return np.einsum("pin,vifn->vpfn", axes, vectors).reshape(rows.shape)


def _live(rows: Array) -> Mask:
    """The parts of vectors that carry power. The flow through pores has no tangential one."""
    probe = np.array([[1, 0.6, 0, 0], [0, 0.8, 1, 0.6], [0, 0, 0, 0.8]])
    probe = probe[: len(rows), : len(rows) + 1]
    sizes = np.abs(_turned(np.tensordot(rows, probe, (0, 0)), frame(probe))).max(axis=(1, 2))
    return sizes > 1e-12 * sizes.max()


def _is_vector(rows: Array) -> bool:
    """Whether the normal mixes some fields' rows of the symbol, as it cannot mix scalars'."""
    mixings = (rows[:, k] @ rows[:, k + 1].T for k in range(len(rows) - 1))
    scalar = 2 * np.eye(len(rows)) / len(rows)
    return not any(np.allclose(m + m.T, np.trace(m) * scalar, 0, 1e-12) for m in mixings)


def _squares(rows: Array, material: Material) -> Array:
    """row·M⁻¹·rowᵀ of each port."""
    terms = zip(material.patterns, material.coefficients, strict=True)
    return np.sum([c * (rows * (pattern @ rows)).sum(axis=1) for pattern, c in terms], axis=0)


def paired(values: Array, directions: Array | None) -> Array:
    """With the mean of each pair of tangential ports, which is the same for any tangents."""
    if directions is not None:
        pairs = np.flatnonzero(directions.any(axis=(1, 2))).reshape(-1, 2)
        values[pairs] = values[pairs].mean(axis=1, keepdims=True)
    return values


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

    def material(self, x: Array, y: Array, z: Array | None = None) -> Material:
        return self.given.material(*stacked(x, y, z))

    def ports(self, x: Array, y: Array, normals: Array, z: Array | None = None) -> Ports:
        meaning, exchanged = getattr(self, "meaning", ""), getattr(self, "exchanged", False)
        return derived_ports(self, x, y, normals, z=z, meaning=meaning, exchanged=exchanged)

    def __getattr__(self, name: str) -> Any:
        if name == "given" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.given, name)
