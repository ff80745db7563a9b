"""Join high-order discretizations of wave problems into one energy-stable scheme."""

from glueframe._analysis.certificate import Certificate
from glueframe._checks.result import Check
from glueframe._checks.subdomain import check_subdomain
from glueframe._contract.arrays import Array, FieldFunction, Indices, Mask, Sparse
from glueframe._contract.capabilities import (
    Assembled,
    Cells,
    Costed,
    Dissipative,
    Drawable,
    Fused,
    Multiplying,
    Pointwise,
    Resolved,
    Slot,
    Split,
    Splittable,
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
from glueframe._coupling.conditions import Absorbing, Free, Impedance, Rigid, Sponge
from glueframe._errors import CompatibilityError, GeometryError, GlueframeError, GlueframeWarning
from glueframe._forcing.boundaries import Incoming, PrescribedEffort, PrescribedFlow
from glueframe._forcing.plane_wave import PlaneWave
from glueframe._forcing.sources import PointLoad, PointSource, ShapedSource, VolumeSource
from glueframe._forcing.wavelets import Ricker, Sampled
from glueframe._gridded import GriddedModel
from glueframe._output.archive import read_checkpoint
from glueframe._output.callbacks import Every
from glueframe._output.checkpoint import Checkpoint
from glueframe._output.run import Run
from glueframe._output.snapshots import Snapshots
from glueframe._registry import (
    Discretization,
    Equations,
    Plugin,
    Registry,
    create,
    hookimpl,
    plugins,
)
from glueframe._stepping.interrupts import Interrupted
from glueframe._system import System

__all__ = [
    "Absorbing",
    "Array",
    "Assembled",
    "Cells",
    "Certificate",
    "Check",
    "Checkpoint",
    "CompatibilityError",
    "Costed",
    "Coupler",
    "Discretization",
    "Dissipative",
    "Drawable",
    "Equations",
    "Every",
    "Face",
    "FieldFunction",
    "Free",
    "Fused",
    "GeometryError",
    "GlueSpace",
    "GlueframeError",
    "GlueframeWarning",
    "GriddedModel",
    "Impedance",
    "Incoming",
    "Indices",
    "Interrupted",
    "Mask",
    "Material",
    "MatrixProjection",
    "Multiplying",
    "Parameter",
    "Physics",
    "PlaneWave",
    "Plugin",
    "PointLoad",
    "PointSource",
    "Pointwise",
    "Ports",
    "PrescribedEffort",
    "PrescribedFlow",
    "Projection",
    "Registry",
    "Resolved",
    "Ricker",
    "Rigid",
    "Run",
    "Sampled",
    "ShapedSource",
    "Slot",
    "Snapshots",
    "Sparse",
    "Split",
    "Splittable",
    "Sponge",
    "Stage",
    "Subdomain",
    "System",
    "VolumeSource",
    "check_subdomain",
    "create",
    "element_projection",
    "hookimpl",
    "legendre",
    "parameter_values",
    "plugins",
    "read_checkpoint",
]
