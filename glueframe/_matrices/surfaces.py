"""A `MeshSurface` from the least that determines it."""

from itertools import count, takewhile

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_array
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.physics import Physics, Ports
from glueframe._core.contract.surface import MeshSurface
from glueframe._core.errors import GeometryError, GlueframeError, place
from glueframe._core.matching.tiling import Tiling, monomials, powers, quadrature
from glueframe._physics.members import as_physics

#: The highest order that is fitted to a cell's points.
_ORDER = 6


def cell_face(
    physics: Physics,
    points: ArrayLike,
    outward: ArrayLike,
    rule: tuple[ArrayLike, ArrayLike],
    degree: int,
) -> MeshSurface:
    """The face of a mesh in space: triangles or quadrilaterals, known by their quadrature points.

    A cell is the polynomial surface through its points. The face's nodes are those points, cell
    after cell.

    Args:
        points: (3, cells, points of a cell), their coordinates.
        outward: a direction (x, y, z) out of the subdomain, or one for each point, shaped like
            `points`. It only tells the two sides of a cell apart, so a rough one will do.
        rule: the quadrature's points, shaped (2, points of a cell), in the unit triangle or
            square, and its positive weights. It must be exact to 2·degree − 1.
        degree: of the elements.
    """
    xyz, sides = as_array("points", points), as_array("outward", outward)
    if xyz.ndim != 3 or len(xyz) != 3 or not xyz.size:
        raise GlueframeError(f"points must be shaped (3, cells, points of a cell), not {xyz.shape}")
    if sides.shape not in ((3,), xyz.shape):
        raise GlueframeError(f"outward must be shaped (3,) or {xyz.shape}, not {sides.shape}")
    parameters, weights, triangular = _as_rule(rule, xyz.shape[2])
    order = min(_determined(parameters, triangular), _ORDER)
    if order < 1:
        raise GlueframeError("the rule has too few points to tell where a cell lies; use a higher")
    draft = MeshSurface(
        shape="triangle" if triangular else "quadrilateral",
        degree=degree,
        parameters=parameters,
        order=order,
        lattice=parameters,
        geometry=xyz,
        nodes=xyz.reshape(3, -1),
        normals=np.broadcast_to(sides.T, xyz.T.shape).T.reshape(3, -1),
        weights=weights,
        ports=Ports(*np.empty((3, 0))),
    )
    found = Tiling.of(draft).at(slice(None), parameters.T)
    normals, (x, y, z) = found.normals.reshape(-1, 3).T, draft.nodes
    facing = (normals * draft.normals).sum(axis=0)
    if not (clear := facing > 1e-3 * np.linalg.norm(draft.normals, axis=0)).all():
        raise GeometryError(
            f"at {place(draft.nodes[:, clear.argmin()])}, outward runs along the face, or the cell "
            "has no area; give a direction that crosses it, away from the subdomain"
        )
    if len((physics := as_physics(physics)).coupling) != 3:
        raise GlueframeError("cell_face needs a physics in space; give it dimension=3")
    ports = physics.ports(x, y, normals, z=z)  # type: ignore[call-arg]
    return attrs.evolve(
        draft, normals=normals, weights=np.ravel(found.jacobian * weights), ports=ports
    )


def _as_rule(rule: tuple[ArrayLike, ArrayLike], points: int) -> tuple[Array, Array, bool]:
    """Its parameters and weights, and whether it is one for triangles."""
    given = [as_array("rule", each) for each in rule] if isinstance(rule, tuple | list) else []
    if [each.shape for each in given] != [(2, points), (points,)]:
        raise GlueframeError(
            f"rule must be a pair of points shaped (2, {points}) and {points} weights, as each "
            f"cell has {points} points"
        )
    parameters, weights = given
    if weights.min() <= 0:
        raise GlueframeError(
            f"the rule has the weight {weights.min():.3g}, but all must be positive; use another"
        )
    for triangular in (True, False):
        exact, shares = quadrature(triangular, 2)
        if np.allclose([weights.sum(), *parameters @ weights], [shares.sum(), *shares @ exact]):
            return parameters, weights, triangular
    raise GlueframeError(
        "the rule must integrate over the triangle (0, 0), (1, 0), (0, 1) or the square [0, 1]², "
        f"but its weights sum to {weights.sum():.6g}, and its points have the mean "
        + place(parameters @ weights / weights.sum())
    )


def _determined(parameters: Array, triangular: bool) -> int:
    """The highest degree of the polynomials that are well determined by their values there."""

    def serves(degree: int) -> bool:
        values = monomials(parameters.T, powers(triangular, degree))
        return np.linalg.matrix_rank(values, rtol=1e-6) == values.shape[1]

    return max(takewhile(serves, count()))
