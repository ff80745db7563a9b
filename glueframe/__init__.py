"""Join high-order discretizations of wave problems into one energy-stable scheme."""

from glueframe._checks.result import Check
from glueframe._checks.subdomain import check_subdomain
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
from glueframe._coupler import Coupler
from glueframe._coupling.conditions import Absorbing, Free, Rigid
from glueframe._errors import CompatibilityError, GeometryError, GlueframeError, GlueframeWarning
from glueframe._registry import (
    Discretization,
    Equations,
    Plugin,
    Registry,
    create,
    hookimpl,
    plugins,
)
from glueframe._sources import PointSource, Ricker
from glueframe._stepping.solve import Run
from glueframe._system import System

__all__ = [
    "Absorbing",
    "Array",
    "Assembled",
    "Cells",
    "Check",
    "CompatibilityError",
    "Coupler",
    "Discretization",
    "Dissipative",
    "Drawable",
    "Equations",
    "Face",
    "FieldFunction",
    "Free",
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
    "PointSource",
    "Pointwise",
    "Ports",
    "Projection",
    "Registry",
    "Resolved",
    "Ricker",
    "Rigid",
    "Run",
    "Slot",
    "Sparse",
    "Stage",
    "Subdomain",
    "System",
    "check_subdomain",
    "create",
    "element_projection",
    "hookimpl",
    "legendre",
    "parameter_values",
    "plugins",
]
