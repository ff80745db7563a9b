"""A surface's arrays against its chart, its two projections, and the sides that normals face."""

from collections.abc import Mapping

import numpy as np

from glueframe._core.checks.curve import at_node
from glueframe._core.checks.face import check_face, require_nodal, require_shapes
from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Ports
from glueframe._core.contract.subdomain import Face
from glueframe._core.contract.surface import AnySurface, MeshSurface, Surface
from glueframe._core.coupling.outline import unshared
from glueframe._core.errors import CompatibilityError, called
from glueframe._core.matching.sheet import Sheet
from glueframe._core.matching.tiling import Tiling, monomials, powers, quadrature

_FLOOR = 1e-6


def check_surfaces(surfaces: Mapping[str, AnySurface], fields: int) -> list[Check]:
    """Those of one subdomain, by name. A projection that several of them share is tried once."""
    checks, tried = [], set()
    for name, surface in surfaces.items():
        if isinstance(surface, MeshSurface):
            checks.append(_check_cells(name, surface, fields))
            continue
        if not all(
            len(getattr(surface, a)) == 2 for a in ("breakpoints", "parameters", "projections")
        ):
            raise CompatibilityError(
                f"{name}: it needs breakpoints, parameters and a projection twice"
            )
        require_nodal(name, surface, fields, 3, int(np.prod(surface._shape)))
        _require_directions(name, surface.ports, surface.normals)
        _require_product(name, surface)
        for r, norm in enumerate(surface._norms):
            if (key := (id(surface.projections[r]), norm.round(12).tobytes())) not in tried:
                checks += check_face(f"{name} along {'st'[r]}", _line(surface, r, norm), 1)[0]
                tried.add(key)
        checks.append(_check_geometry(name, surface))
    _require_outward(surfaces)
    return checks


def _require_product(name: str, surface: Surface) -> None:
    norm = np.outer(*surface._norms[::-1]).ravel()
    misses = np.abs(norm * surface.jacobian / surface.weights - 1)
    Check(name, "H-compatibility", misses.max(), 1e-11)._require(
        lambda: (
            "weights/jacobian must be the product of a quadrature in s and one in t; see "
            + at_node(surface, int(misses.argmax()))
        )
    )


def _line(surface: Surface, r: int, norm: Array) -> Face:
    """One direction of a surface, as a straight face."""
    t, one = surface.parameters[r], np.ones(len(norm))
    return Face(
        curve=lambda t: (t, 0 * t),
        breakpoints=surface.breakpoints[r],
        parameters=t,
        nodes=np.array([t, 0 * t]),
        normals=np.array([0 * one, one]),
        weights=norm,
        jacobian=one,
        ports=Ports(one[None, None], one[None, None], one[None]),
        projection=surface.projections[r],
    )


def _require_directions(name: str, ports: Ports, normals: Array) -> None:
    if (directions := ports.directions) is None:
        return
    good = np.shape(directions) == (len(ports.impedance), *normals.shape)
    tangential = np.flatnonzero(np.any(directions, axis=(1, 2))) if good else np.empty(0, int)
    good &= len(tangential) % 2 == 0
    for pair in tangential.reshape(-1, 2) if good else ():
        frame = np.array([normals, *directions[pair]])
        good &= np.allclose(np.einsum("pin,qin->npq", frame, frame), np.eye(3), 0, 1e-9)
    if not good:
        raise CompatibilityError(
            f"{name}: ports.directions must be shaped (ports, 3, nodes), and be zero or pairs of "
            "orthogonal unit tangents"
        )


def _check_geometry(name: str, surface: Surface) -> Check:
    """As for a curve, a metric may miss the chart's by as much as that changes within a cell."""
    own = np.reshape(np.meshgrid(*surface.parameters), (2, -1))
    found = called(f"{name}: its chart", "(s, t)", surface.chart, *own)
    if not isinstance(found, tuple | list | np.ndarray) or len(found) != 3:
        raise CompatibilityError(f"{name}: its chart must give (x, y, z), each an array like s")
    sheet = Sheet(surface)
    area, stated = sheet.areas(own), surface.normals * surface.jacobian
    area *= np.sign((area * stated).sum())
    size, grid = np.linalg.norm(area, axis=0), area.reshape(3, *surface._shape)
    change = np.linalg.norm(np.gradient(grid, axis=(1, 2)), axis=1).max(axis=0).ravel() / size
    allowed = _FLOOR + 2 * change.max() + 1e4 * sheet.rounding / sheet.cells.min()
    stray = np.linalg.norm(sheet.position(own) - surface.nodes, axis=0) / surface._spacings.max(0)
    misses = np.maximum(np.linalg.norm(stated - area, axis=0) / size, stray)
    node = int(misses.argmax())
    rule = "jacobian·normals must be the outward one of ±∂chart/∂s × ∂chart/∂t"
    rule = "nodes must lie at chart(s, t)" if stray[node] == misses[node] else rule
    return Check(name, "the surface's geometry", misses[node], allowed)._require(
        lambda: f"{rule}; see {at_node(surface, node)}"
    )


def _check_cells(name: str, surface: MeshSurface, fields: int) -> Check:
    """A node, a normal or a weight may miss the geometry's by as much as its cell is curved."""
    whole = all(isinstance(each, int | np.integer) for each in (surface.degree, surface.order))
    if surface.shape not in ("triangle", "quadrilateral") or not whole or surface.degree < 0:
        raise CompatibilityError(
            f'{name}: shape must be "triangle" or "quadrilateral", and degree and order integers'
        )
    cells, points = np.atleast_2d(surface.geometry).shape[-2:]
    triangular, count = surface.shape == "triangle", np.atleast_1d(surface.parameters).shape[-1]
    require_shapes(
        name,
        ("geometry", surface.geometry, (3, max(cells, 1), points)),
        ("lattice", surface.lattice, (2, points)),
        ("parameters", surface.parameters, (2, count)),
        *[("numbers", surface.numbers, (cells,))] * (surface.numbers is not None),
    )
    require_nodal(name, surface, fields, 3, cells * count)
    _require_directions(name, surface.ports, surface.normals)
    for label, degree in (("lattice", max(surface.order, 1)), ("parameters", surface.degree)):
        own, terms = getattr(surface, label), powers(triangular, degree)
        inside = np.abs([*own, own.sum(axis=0) * triangular] - np.array(0.5)).max() < 0.5 + 1e-9
        if not inside or np.linalg.matrix_rank(monomials(own.T, terms)) < len(terms):
            raise CompatibilityError(
                f"{name}: {label} must lie in the unit {surface.shape}, and be enough points to "
                f"determine a polynomial of degree {degree}"
            )

    tiling, weights = Tiling.of(surface), surface.weights.reshape(cells, count)
    rule, shares = quadrature(triangular, surface.degree + tiling.order + 1)
    at_nodes, at_rule = (tiling.at(slice(None), each) for each in (surface.parameters.T, rule))
    exact, terms = at_rule.jacobian * shares, powers(True, max(2 * surface.degree - 1, 0))
    moments = weights @ monomials(surface.parameters.T, terms) - exact @ monomials(rule, terms)
    stray, tilt = (
        np.linalg.norm(found - stated.T.reshape(found.shape), axis=2).max(axis=1)
        for found, stated in ((at_nodes.points, surface.nodes), (at_nodes.normals, surface.normals))
    )
    misses = {
        "nodes must lie where geometry puts their parameters": stray / tiling.radii,
        "normals must be those of geometry": tilt,
        "weights must integrate polynomials": np.abs(moments).max(axis=1) / weights.sum(axis=1),
    }
    areas = at_rule.normals * at_rule.jacobian[..., None]
    change = np.ptp(areas, axis=1).max(axis=1) / tiling.areas * shares.sum()
    allowed = _FLOOR + change + 1e4 * tiling.rounding / tiling.radii
    table = np.nan_to_num(list(misses.values()), nan=np.inf)
    kind, cell = np.unravel_index((table / allowed).argmax(), table.shape)
    return Check(name, "the surface's geometry", table[kind, cell], allowed[cell])._require(
        lambda: f"{list(misses)[kind]}; see {at_node(surface, int(cell) * count)}"
    )


def _require_outward(surfaces: Mapping[str, AnySurface]) -> None:
    """By the divergence theorem, ∮ n is zero and ∮ n·x is three times the volume."""
    middle = np.mean([each.nodes.mean(axis=1) for each in surfaces.values()], axis=0)[:, None]
    own = zip(surfaces.values(), unshared(surfaces.values()), strict=True)
    pairs = [(each.normals * each.weights * counted, each.nodes - middle) for each, counted in own]
    flux = np.array([areas.sum(axis=1) for areas, _ in pairs])
    volumes = [(areas * offsets).sum() for areas, offsets in pairs]
    lack, mended = (np.linalg.norm(flux.sum(axis=0) - k * flux, axis=1) for k in (0, 2))
    # A closed surface has no flux but its quadrature's error, which proves nothing.
    flipped = (mended < 0.1 * lack) & (lack > [1e-2 * s.weights.sum() for s in surfaces.values()])
    if flipped.any() or sum(volumes) < 0:
        worst = np.where(flipped | ~flipped.any(), volumes, np.inf).argmin()
        raise CompatibilityError(
            f"{list(surfaces)[worst]} has a flipped normal: it points into the subdomain; normals "
            "must point outward"
        )
