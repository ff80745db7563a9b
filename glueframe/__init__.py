"""Join high-order discretizations of wave problems into one energy-stable scheme."""

from glueframe._contract.arrays import Array, FieldFunction, Indices, Mask, Sparse
from glueframe._contract.capabilities import (
    Assembled,
    Cells,
    Dissipative,
    Drawable,
    Fused,
    Multiplying,
    Pointwise,
    Resolved,
    Slot,
    Stage,
)
from glueframe._contract.physics import Material, Parameter, Physics, Ports, parameter_values
from glueframe._contract.projection import (
    GlueSpace,
    MatrixProjection,
    Projection,
    element_projection,
    legendre,
)
from glueframe._contract.subdomain import Face, Subdomain
from glueframe._errors import CompatibilityError, GeometryError, GlueframeError, GlueframeWarning
from glueframe._registry import Plugin, create, hookimpl, plugins

__all__ = [
    "Array",
    "Assembled",
    "Cells",
    "CompatibilityError",
    "Dissipative",
    "Drawable",
    "Face",
    "FieldFunction",
    "Fused",
    "GeometryError",
    "GlueSpace",
    "GlueframeError",
    "GlueframeWarning",
    "Indices",
    "Mask",
    "Material",
    "MatrixProjection",
    "Multiplying",
    "Parameter",
    "Physics",
    "Plugin",
    "Pointwise",
    "Ports",
    "Projection",
    "Resolved",
    "Slot",
    "Sparse",
    "Stage",
    "Subdomain",
    "create",
    "element_projection",
    "hookimpl",
    "legendre",
    "parameter_values",
    "plugins",
]
