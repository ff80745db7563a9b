"""A face's arrays, and the two promises of its projection."""

import functools
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import sparse

from glueframe._core.checks.curve import Drawn, at_node
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Ports
from glueframe._core.contract.projection import Projection, legendre
from glueframe._core.contract.subdomain import Face
from glueframe._core.contract.surface import AnySurface
from glueframe._core.errors import CompatibilityError, called


def check_face(name: str, face: Face, fields: int) -> tuple[list[Check], Drawn]:
    """Refuse arrays that do not fit the curve, and a projection not H-compatible or as exact.

    Gives the residuals, and the curve that it fitted.
    """
    _require_projection(name, face.projection)
    _require_arrays(name, face, fields)
    _require_curve(name, face)
    drawn = Drawn.of(name, face)
    drawn.check(name)
    return [_compatibility(name, drawn), _exactness(name, face)], drawn


def _require_curve(name: str, face: Face) -> None:
    t = np.interp([0.3, 0.5, 0.7], [0, 1], face.breakpoints[:2])
    points = called(f"{name}: its curve", "t", face.curve, t)
    if not isinstance(points, tuple | list | np.ndarray) or len(points) != 2:
        raise CompatibilityError(f"{name}: its curve must give (x, y), each an array like t")


def _require_projection(name: str, projection: Projection) -> None:
    members = ("modes", "degree", "to_glue", "from_glue")
    if missing := [member for member in members if not hasattr(projection, member)]:
        raise CompatibilityError(f"{name}: its projection lacks {', '.join(missing)}")
    for label, value, least in (("modes", projection.modes, 1), ("degree", projection.degree, 0)):
        if not isinstance(value, int | np.integer) or value < least:
            raise CompatibilityError(
                f"{name}: projection.{label} must be a whole number, {least} or more, not {value!r}"
            )


def require_nodal(
    name: str, face: Face | AnySurface, fields: int, dimension: int, nodes: int
) -> None:
    """The arrays over the nodes."""
    if not isinstance(face.ports, Ports):
        raise CompatibilityError(
            f"{name}: ports must be what physics.ports(x, y, normals) gives, not "
            f"{type(face.ports).__name__}"
        )
    ports, jacobian = len(face.ports.impedance), getattr(face, "jacobian", face.weights)
    require_shapes(
        name,
        ("nodes", face.nodes, (dimension, nodes)),
        ("normals", face.normals, (dimension, nodes)),
        ("weights", face.weights, (nodes,)),
        ("jacobian", jacobian, (nodes,)),
        ("ports.effort", face.ports.effort, (ports, fields, nodes)),
        ("ports.flow", face.ports.flow, (ports, fields, nodes)),
        ("ports.impedance", face.ports.impedance, (ports, nodes)),
    )
    for rule, good in (
        ("normals must be of unit length", np.abs(np.linalg.norm(face.normals, axis=0) - 1) < 1e-9),
        ("weights must be positive", face.weights > 0),
        ("surface Jacobian must be positive", jacobian > 0),
        ("impedance must not be negative", (face.ports.impedance >= 0).all(axis=0)),
    ):
        if not good.all():
            raise CompatibilityError(f"{name}: its {rule}; see {at_node(face, int(good.argmin()))}")


def _require_arrays(name: str, face: Face, fields: int) -> None:
    nodes, modes = len(face.parameters), (len(face.breakpoints) - 1) * face.projection.modes
    require_shapes(
        name,
        ("breakpoints", face.breakpoints, (len(face.breakpoints),)),
        ("parameters", face.parameters, (nodes,)),
        ("projection.to_glue", face.projection.to_glue, (modes, nodes)),
        ("projection.from_glue", face.projection.from_glue, (nodes, modes)),
    )
    require_nodal(name, face, fields, 2, nodes)
    if not (nodes and modes and (np.diff(face.breakpoints) > 0).all()):
        raise CompatibilityError(f"{name}: it must have nodes, and breakpoints that increase")
    if face.edges is not None and np.shape(face.edges) != (len(face.breakpoints) - 1,):
        raise CompatibilityError(f"{name}: edges must hold one number for each interval")
    first, last = face.breakpoints[[0, -1]]
    within = np.abs(2 * face.parameters - first - last) <= (1 + 1e-9) * (last - first)
    if not within.all():
        where = at_node(face, int(within.argmin()))
        raise CompatibilityError(
            f"{name}: its parameters must lie within its breakpoints; see {where}"
        )


def require_shapes(name: str, *arrays: tuple[str, Any, tuple[int, ...]]) -> None:
    for label, array, shape in arrays:
        if not (isinstance(array, np.ndarray) or sparse.issparse(array)):
            raise CompatibilityError(
                f"{name}: {label} must be an array, not {type(array).__name__}"
            )
        if np.shape(array) != shape:
            raise CompatibilityError(f"{name}: {label} has shape {np.shape(array)}, not {shape}")
        if not np.isfinite(sparse.csr_array(array).data if sparse.issparse(array) else array).all():
            raise CompatibilityError(f"{name}: {label} is not finite (it holds NaN or infinity)")


def _compatibility(name: str, drawn: Drawn) -> Check:
    """H·from_glue = to_glueᵀ·M, entry by entry."""
    face = drawn.face
    norm = face.weights / face.jacobian
    mass = np.repeat(np.diff(face.breakpoints), face.projection.modes)
    back = sparse.csr_array(face.projection.from_glue)
    adjoint = sparse.csr_array(face.projection.to_glue.T, copy=True)
    adjoint.data *= mass[adjoint.indices] / np.repeat(norm, np.diff(adjoint.indptr))
    misses = (back - adjoint).tocoo()
    residual = np.abs(misses.data).max(initial=0) / np.abs(back.data).max(initial=1e-300)

    def diagnose() -> str:
        node = misses.row[np.abs(misses.data).argmax()]
        return (
            "H·from_glue must equal to_glueᵀ·M, where H = weights/jacobian; they differ most "
            f"at {at_node(face, node)}{drawn.blame(node)}"
        )

    return Check(name, "H-compatibility", residual, 1e-11)._require(diagnose)


def _exactness(name: str, face: Face) -> Check:
    """Each row of both matrices, on the monomials centred on that row and scaled to its interval.

    A polynomial over the whole face would not do: on a fine grid all are nearly exact.
    """
    modes, degree = face.projection.modes, face.projection.degree
    if degree >= modes:
        raise CompatibilityError(
            f"{name} breaks claimed exactness: its projection claims degree {degree}, but "
            f"{modes} modes hold polynomials up to degree {modes - 1} only"
        )
    starts, widths = face.breakpoints[:-1], np.diff(face.breakpoints)
    tau, basis = _moments(modes, degree)
    powers = np.arange(degree + 1)[:, None]

    forth = sparse.coo_array(face.projection.to_glue)
    interval = forth.row // modes
    t = (face.parameters[forth.col] - starts[interval]) / widths[interval]
    terms = forth.data * np.vander(t, degree + 1, increasing=True).T
    wanted = np.tile(tau**powers @ basis.T, len(widths))
    to_misses = _row_misses(forth.row, terms, wanted)

    back = sparse.csr_array(face.projection.from_glue).tobsr((1, modes))
    node, interval = np.repeat(np.arange(back.shape[0]), np.diff(back.indptr)), back.indices
    scale = widths[np.searchsorted(face.breakpoints[1:-1], face.parameters)][node]
    t = (starts[interval] - face.parameters[node] + tau[:, None] * widths[interval]) / scale
    moments, terms = basis.T @ back.data[:, 0].T, np.empty((degree + 1, len(node)))
    for power in range(degree + 1):
        terms[power], moments = moments.sum(axis=0), moments * t
    from_misses = _row_misses(node, terms, (powers == 0) * np.ones(len(face.parameters)))

    def diagnose() -> str:
        misses = np.hstack([from_misses, to_misses])
        power = int((misses.max(axis=1) > 1e-9).argmax())
        row = int(misses[power].argmax()) - len(face.parameters)
        where = (
            f"to_glue fails on interval {row // modes}"
            if row >= 0
            else f"from_glue fails at {at_node(face, row + len(face.parameters))}"
        )
        return f"its projection claims degree {degree}, but at degree {power} {where}"

    residual = max(to_misses.max(initial=0), from_misses.max(initial=0))
    return Check(name, "claimed exactness", residual, 1e-9)._require(diagnose)


@functools.cache
def _moments(modes: int, degree: int) -> tuple[Array, Array]:
    """Gauss points on [0, 1], and the matrix from values there to Legendre coefficients."""
    points, weights = leggauss(modes + degree + 1)
    return (points + 1) / 2, legendre((points + 1) / 2, modes).T * weights / 2


def _row_misses(rows: np.ndarray, terms: Array, wanted: Array) -> Array:
    """By how much each row's sum of terms misses, for each power, relative to its terms."""
    misses = np.zeros(wanted.shape)
    for power, each in enumerate(terms):
        total, size = (np.bincount(rows, part, wanted.shape[1]) for part in (each, np.abs(each)))
        misses[power] = np.abs(total - wanted[power]) / np.maximum(size, 1)
    return misses
