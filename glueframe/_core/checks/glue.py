"""A glue space must hold the polynomials of the faces that it joins."""

import numpy as np

from glueframe._core.checks.result import Check
from glueframe._core.contract.projection import GlueSpace, legendre
from glueframe._core.errors import CompatibilityError


def check_glue(glue: GlueSpace, modes: int) -> Check:
    """LᵀM_glue L = M_face, so that a face's projection stays H-compatible once composed with L."""
    subject = f"the glue space {type(glue).__name__} with {modes} modes"
    points, mass = np.asarray(glue.points(modes)), np.asarray(glue.mass(modes))
    inside = points.ndim == 1 and ((points >= 0) & (points <= 1)).all()
    if not (inside and mass.shape == points.shape and (mass > 0).all()):
        raise CompatibilityError(f"{subject} must give points in [0, 1], each with a positive mass")
    values = legendre(points, modes)
    residual = np.abs(values.T * mass @ values - np.eye(modes)).max()
    return Check(subject, "H-compatibility of the composed projection", residual, 1e-11)._require(
        lambda: f"its points and mass must integrate degree {2 * modes - 2} exactly"
    )
