"""What every discretization takes for granted of a physics, and the core of a glue space."""

import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.checks.glue import check_glue
from glueframe._core.checks.result import Check
from glueframe._core.contract.projection import GlueSpace
from glueframe._core.errors import CompatibilityError, place
from glueframe.testing._cases import Medium
from glueframe.testing._waves import symbols

_POINTS = 12


def physics_contract(medium: Medium) -> list[Check]:
    """M is positive definite and keeps a apart from b, and the ports carry the power ½ uᵀ(n·A)u."""
    physics, name = medium.build(), medium.name
    x, y, angles = np.random.default_rng(0).uniform(-np.pi, np.pi, (3, _POINTS))
    normals, count = np.array([np.cos(angles), np.sin(angles)]), len(physics.fields)

    def require(good: ArrayLike, rule: str) -> None:
        if not np.all(good):
            raise CompatibilityError(f"{name}: {rule}")

    shape = np.shape(physics.coupling)
    require(
        len(shape) == 3 and shape[0] == 2 and sum(shape[1:]) == count,
        f"coupling must be shaped (2, fields of b, fields of a), with {count} in all, not {shape}",
    )
    material, ports = physics.material(x, y), physics.ports(x, y, normals)
    inverse = np.moveaxis(material.inverse_mass, 2, 0)
    require(inverse.shape in ((1, count, count), (_POINTS, count, count)), "M has the wrong shape")
    require(material.patterns == material.patterns.mT, "the patterns of M⁻¹ must be symmetric")
    same = np.array_equal(material.patterns, physics.material(y[:1], x[:1]).patterns)
    require(same, "the patterns of M⁻¹ must be the same at every call")
    require(inverse[:, : shape[2], shape[2] :] == 0, "M must not couple the fields a and b")
    diagonal = np.einsum("nff->nf", inverse)
    require(np.isfinite(inverse).all() and (diagonal > 0).all(), "M must be positive definite")
    balanced = inverse / np.sqrt(diagonal[:, :, None] * diagonal[:, None])
    require(np.linalg.eigvalsh(balanced) > 0, "M must be positive definite")

    wanted = (len(ports.impedance), count, _POINTS)
    shapes = np.shape(ports.effort), np.shape(ports.flow), np.shape(ports.impedance)
    require(shapes == (wanted, wanted, wanted[::2]), f"its ports have the wrong shapes, {shapes}")
    require(np.isfinite(ports.impedance) & (ports.impedance >= 0), "impedances must be 0 or more")
    elsewhere = physics.ports(y, x, normals)
    require(
        np.allclose([ports.effort, ports.flow], [elsewhere.effort, elsewhere.flow], 1e-13, 0),
        "effort and flow must depend on the normal alone",
    )

    power = np.einsum("pfn,pgn->nfg", ports.effort, ports.flow)
    flux = np.tensordot(normals.T, symbols(physics), axes=1)
    misses = np.abs(power + power.mT - flux).max(axis=(1, 2)) / np.abs(flux).max()
    carried = Check(name, "the power of the ports", misses.max(), 1e-12)._require(
        lambda: f"Σ e f must equal bᵀ(n·B)a; see the normal {place(normals[:, misses.argmax()])}"
    )
    opposite = physics.ports(x, y, -normals)
    miss = np.abs([ports.effort - opposite.effort, ports.flow + opposite.flow]).max()
    facing = Check(name, "the ports of two sides", miss / np.abs(ports.flow).max(), 1e-12)._require(
        lambda: "turning the normal round must keep each effort and negate each flow"
    )
    return [carried, facing]


def glue_contract(glue: GlueSpace) -> list[Check]:
    """It holds the polynomials of faces with up to a dozen modes."""
    return [check_glue(glue, modes) for modes in range(1, 13)]
