"""Join high-order discretizations of wave problems into one energy-stable scheme."""

from glueframe._core.arguments import as_dimension
from glueframe._core.checks.result import Check
from glueframe._core.checks.subdomain import check_subdomain
from glueframe._core.contract.arrays import Array, FieldFunction, Indices, Mask, Sparse
from glueframe._core.contract.capabilities import (
    Assembled,
    Calibrated,
    Cautious,
    Cells,
    Cellwise,
    Costed,
    Dissipative,
    Drawable,
    Fused,
    Local,
    Multiplying,
    Pointwise,
    Resolved,
    Reversible,
    Slot,
    Split,
    Splittable,
    Stage,
    Stretchable,
    Weighed,
)
from glueframe._core.contract.compiled import CompiledStage, Engine, Products, Task
from glueframe._core.contract.physics import (
    Loss,
    Material,
    Parameter,
    Physics,
    Ports,
    parameter_values,
)
from glueframe._core.contract.projection import (
    GlueSpace,
    MatrixProjection,
    Projection,
    legendre,
)
from glueframe._core.contract.subdomain import Face, Subdomain
from glueframe._core.contract.surface import MeshSurface, Surface
from glueframe._core.coupling.conditions import (
    Absorbing,
    Condition,
    Free,
    FreeSlip,
    Impedance,
    Rigid,
    Sponge,
)
from glueframe._core.coupling.laws import Branch, Law
from glueframe._core.errors import (
    CompatibilityError,
    GeometryError,
    GlueframeError,
    GlueframeWarning,
    place,
)
from glueframe._core.matching.tree import point_tree
from glueframe._core.memory import require_memory
from glueframe._coupler import Coupler
from glueframe._matrices.faces import curve_face, edge_face
from glueframe._matrices.projections import element_projection, nodal_projection
from glueframe._matrices.subdomain import MatrixSubdomain
from glueframe._matrices.surfaces import cell_face
from glueframe._operator.certificate import Certificate
from glueframe._operator.open.capability import Openable
from glueframe._operator.open.geometry import Opening
from glueframe._operator.open.profiles import Profiles
from glueframe._operator.open_layers import Open
from glueframe._operator.pml import PML, Layers
from glueframe._operator.sampling import (
    Differentiable,
    OneSided,
    Quadrature,
    Sites,
    Transposable,
)
from glueframe._operator.sided import on_side
from glueframe._physics.constant_q import ConstantQ
from glueframe._physics.continued import Continued
from glueframe._physics.gridded import GriddedModel
from glueframe._physics.laws import Liner, Slip
from glueframe._physics.means import Means
from glueframe._physics.medium import Medium
from glueframe._physics.members import as_physics, loss_at
from glueframe._physics.ports import derived_ports
from glueframe._physics.relaxing import Relaxing
from glueframe._physics.speeds import wave_speeds
from glueframe._registry import (
    Discretization,
    Equations,
    Plugin,
    Registry,
    create,
    hookimpl,
    plugins,
)
from glueframe._run.forcing.boundaries import Incoming, PrescribedEffort, PrescribedFlow
from glueframe._run.forcing.plane_wave import PlaneWave
from glueframe._run.forcing.sources import (
    PointLoad,
    PointSource,
    ShapedSource,
    Source,
    Transducer,
    VolumeSource,
)
from glueframe._run.forcing.wavelets import Ricker, Sampled, ToneBurst
from glueframe._run.interrupts import Interrupted
from glueframe._run.output.archive import read_checkpoint
from glueframe._run.output.callbacks import Every
from glueframe._run.output.checkpoint import Checkpoint
from glueframe._run.output.run import Run
from glueframe._run.output.snapshots import Snapshots
from glueframe._steppers.leapfrog import Leapfrog
from glueframe._steppers.protocol import Dynamics, Stepper
from glueframe._steppers.runge_kutta import RungeKutta
from glueframe._system import System

__all__ = [
    "PML",
    "Absorbing",
    "Array",
    "Assembled",
    "Branch",
    "Calibrated",
    "Cautious",
    "Cells",
    "Cellwise",
    "Certificate",
    "Check",
    "Checkpoint",
    "CompatibilityError",
    "CompiledStage",
    "Condition",
    "ConstantQ",
    "Continued",
    "Costed",
    "Coupler",
    "Differentiable",
    "Discretization",
    "Dissipative",
    "Drawable",
    "Dynamics",
    "Engine",
    "Equations",
    "Every",
    "Face",
    "FieldFunction",
    "Free",
    "FreeSlip",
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
    "Law",
    "Layers",
    "Leapfrog",
    "Liner",
    "Local",
    "Loss",
    "Mask",
    "Material",
    "MatrixProjection",
    "MatrixSubdomain",
    "Means",
    "Medium",
    "MeshSurface",
    "Multiplying",
    "OneSided",
    "Open",
    "Openable",
    "Opening",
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
    "Products",
    "Profiles",
    "Projection",
    "Quadrature",
    "Registry",
    "Relaxing",
    "Resolved",
    "Reversible",
    "Ricker",
    "Rigid",
    "Run",
    "RungeKutta",
    "Sampled",
    "ShapedSource",
    "Sites",
    "Slip",
    "Slot",
    "Snapshots",
    "Source",
    "Sparse",
    "Split",
    "Splittable",
    "Sponge",
    "Stage",
    "Stepper",
    "Stretchable",
    "Subdomain",
    "Surface",
    "System",
    "Task",
    "ToneBurst",
    "Transducer",
    "Transposable",
    "VolumeSource",
    "Weighed",
    "as_dimension",
    "as_physics",
    "cell_face",
    "check_subdomain",
    "create",
    "curve_face",
    "derived_ports",
    "edge_face",
    "element_projection",
    "hookimpl",
    "legendre",
    "loss_at",
    "nodal_projection",
    "on_side",
    "parameter_values",
    "place",
    "plugins",
    "point_tree",
    "read_checkpoint",
    "require_memory",
    "wave_speeds",
]
