"""The discontinuous Galerkin subdomain, in either dimension."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

import glueframe as gf
from glueframe_dg._mesh import SimplexMesh
from glueframe_dg._mesh.lattice import lattice
from glueframe_dg._mesh.locator import Locator
from glueframe_dg._mesh.partition import partition
from glueframe_dg._mesh.refusals import as_name
from glueframe_dg._mesh.seams import caution, contacts
from glueframe_dg._scheme import opening, reference, sampling, sides
from glueframe_dg._scheme.assembly import Assembly
from glueframe_dg._scheme.elements import Elements
from glueframe_dg._scheme.filling import fill
from glueframe_dg._scheme.needs import points_needed
from glueframe_dg._scheme.ordering import Ordering, arrange
from glueframe_dg._scheme.spare import spare_modes

if TYPE_CHECKING:
    from glueframe_dg._kernel.stage import Tabulated

Given: TypeAlias = gf.Physics | Mapping[str, gf.Physics]
Kind = TypeVar("Kind", bound="Simplices")


def _snapshot(physics: Given) -> Given:
    return {as_name(k): v for k, v in physics.items()} if isinstance(physics, Mapping) else physics


@attrs.frozen(eq=False, slots=False)
class Simplices:
    """All that triangles and tetrahedra share. Each gives its kind of mesh and its faces."""

    _meshes: ClassVar[type[SimplexMesh]]
    _plural: ClassVar[str]

    mesh: SimplexMesh
    degree: int
    physics: Given = attrs.field(converter=_snapshot)
    averaged: bool = attrs.field(default=False, kw_only=True)
    _elements: Elements = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        name = type(self).__name__
        if not isinstance(self.mesh, self._meshes):
            raise gf.GlueframeError(self._wrong_mesh())
        odd = np.ndim(self.degree) or self.degree is True
        if odd or self.degree not in range(1, reference.MAX_DEGREE + 1):
            raise gf.GlueframeError(
                f"the degree of {name} must be an integer from 1 to {reference.MAX_DEGREE}, "
                f"not {self.degree!r}"
            )
        if not isinstance(self.averaged, bool | np.bool_):
            raise gf.GlueframeError(
                f"averaged, of {name}, must be True or False, not {self.averaged!r:.60}"
            )
        object.__setattr__(self, "degree", int(self.degree))
        elements = Elements(self.mesh, self.degree, fill(self.mesh, self.physics))
        object.__setattr__(self, "_elements", elements.averaged() if self.averaged else elements)

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[object, ...]]:
        """A copy is the description alone, and builds its own arrays."""
        return _with_rules, (type(self), self.mesh, self.degree, self.physics, *self._rules)

    def _wrong_mesh(self) -> str:
        needed = f"{type(self).__name__} needs a {self._meshes.__name__}"
        if isinstance(self.mesh, SimplexMesh):
            plural = self.mesh._simplex.plural
            return f"{needed}, but this mesh is of {plural}; give it to {plural.title()}"
        return (
            f"{needed}, not {type(self.mesh).__name__}; make one with "
            f"{self._meshes.__name__}(points, {self._plural}) or read_gmsh(path)"
        )

    @staticmethod
    def _face(elements: Elements, numbers: gf.Indices) -> Any:
        """The face of these sides, in their order."""
        raise NotImplementedError

    @property
    def _rules(self) -> tuple[bool, int, int, gf.Opening | None]:
        # Stored runs have the parts of triangles with the rules of their own geometry.
        elements = self._elements
        inherited = elements.geometry if elements.dimension == 3 else 1
        return self.averaged, elements.samples, inherited, elements.opening

    @property
    def size(self) -> int:
        return len(self.mesh) * self._elements.modes * len(self.fields)

    @property
    def fields(self) -> tuple[str, ...]:
        return self._elements.filling.fields

    @cached_property
    def faces(self) -> Mapping[str, gf.Face]:
        # They must not hold the subdomain, or it would outlive its last use.
        elements, build = self._elements, self._face
        return gf.Split.lazy_faces(elements.faces, lambda key: build(elements, elements.faces[key]))

    def volume(self, u: gf.Array, upwind: float = 1.0) -> gf.Array:
        return self._tabulated.rate(self._checked(u), np.zeros(self._tabulated.face_size), upwind)

    def trace(self, face: str, u: gf.Array) -> tuple[gf.Array, gf.Array]:
        numbers, ports = self._sides(face), self.faces[face].ports
        modes = self._checked(u)[self._ordering.unknowns(numbers // self._elements.sides)]
        values = sides.on_sides(self._elements, modes, numbers).reshape(len(self.fields), -1)
        return (ports.effort * values).sum(axis=1), (ports.flow * values).sum(axis=1)

    def lift(self, face: str, effort: gf.Array, flow: gf.Array) -> gf.Array:
        self._sides(face)
        shapes = {name: (2, *each.ports.impedance.shape) for name, each in self.faces.items()}
        penalties = {name: np.zeros(shape) for name, shape in shapes.items()}
        penalties[face][0], penalties[face][1] = effort, flow
        flat = np.concatenate(list(penalties.values()), axis=None)
        return self._tabulated.rate(np.zeros(self.size), flat, 0.0)

    def inner(self, u: gf.Array, v: gf.Array) -> float:
        return self._tabulated.masses.inner(self._checked(u), self._checked(v))

    def sample(self, fn: gf.FieldFunction) -> gf.Array:
        """The L² projection of a function of the coordinates."""
        what = f"a subdomain of {len(self.mesh):,} {self._plural} of degree {self.degree}"
        gf.require_memory(what, 24 * self.size, "use fewer, or split it among MPI ranks")

        def values(*xy: gf.Array) -> gf.Array:
            given, table = fn(*xy), np.zeros((len(xy[0]), len(self.fields)))
            if not isinstance(given, Mapping):
                raise gf.GlueframeError(
                    f"a state's function must return a dict by field, not {type(given).__name__}"
                )
            for name, value in given.items():
                if name not in self.fields:
                    raise gf.GlueframeError.unknown("field", name, self.fields)
                table[:, self.fields.index(name)] = _finite(name, value, *xy)
            return table

        return self._ordering.state(self._elements.project(values))

    @staticmethod
    def fuse(slots: Sequence[gf.Slot], upwind: float) -> gf.Stage:
        from glueframe_dg._kernel.stage import CellStage

        members = [(slot.subdomain._tabulated, slot.state, slot.traces) for slot in slots]  # type: ignore[attr-defined]
        return CellStage(members, upwind)

    def odd(self) -> gf.Mask:
        """The unknowns of the group of fields that the flows read."""
        return self._spread(self._elements.filling.odd)

    def local_matrix(self) -> gf.Sparse | None:
        return self._assembly.local(np.arange(len(self.mesh)))

    def volume_matrix(self, upwind: float = 1.0) -> gf.Sparse:
        return self._assembly.volume(upwind, np.arange(len(self.mesh)))

    def volume_rows(self, cells: gf.Indices, upwind: float = 1.0) -> gf.Sparse:
        """`volume_matrix`, with only the rows of some cells."""
        return self._assembly.volume(upwind, np.unique(cells))

    def mass_matrix(self) -> gf.Sparse:
        return self._assembly.mass()

    def cell_numbers(self) -> gf.Indices:
        """The cell of each unknown."""
        return self._spread(np.arange(len(self.mesh))[:, None, None])

    def spare(self) -> gf.Mask:
        """The modes of high degree in cells that are far smaller than most."""
        return self._spread(spare_modes(self._elements)[:, :, None])

    def trace_matrix(self, face: str) -> gf.Sparse:
        return self._assembly.trace(self._sides(face))

    def lift_matrix(self, face: str) -> gf.Sparse:
        return self._assembly.lift(self._sides(face))

    def dissipation(self, u: gf.Array, upwind: float = 1.0) -> float:
        """What the upwind fluxes between the cells take, and the physics' loss."""
        modes = self._modes(u)
        fluxes = upwind and upwind * sides.dissipation(self._elements, modes, self._ordering.plain)
        return fluxes + self._elements.power_lost(modes)

    def contains(self, points: gf.Array) -> gf.Mask:
        return self._locator.locate(np.asarray(points, float))[0] >= 0

    def evaluation(self, points: gf.Array) -> gf.Sparse:
        return self._assembly.evaluation(*self._located(points))

    def delta(self, point: gf.Array) -> tuple[gf.Sparse, gf.Array]:
        load, masses = self.deltas(np.reshape(point, (-1, 1)))
        return load, masses[0]

    def deltas(self, points: gf.Array) -> tuple[gf.Sparse, gf.Array]:
        cells, rs = self._located(points)
        inverse = self._assembly.inverse_mass(np.unique(cells))
        masses = map(self._elements.material_inside, cells[:, None], rs.T[:, :, None])
        return (inverse @ self._assembly.evaluation(cells, rs).T).tocsr(), np.array([*masses])

    def multiplication(self, fn: Callable[..., gf.Array]) -> gf.Sparse:
        return self._assembly.multiplication(lambda *xy: _finite("a factor", fn(*xy), *xy))

    def slowness(self) -> float:
        return float(self._elements.crossings.max() / (self.degree + 1))

    def points_needed(self, distance: float, surface: bool) -> float:
        return points_needed(self._elements, distance, surface)

    def output_cells(self) -> gf.Cells:
        points = self._elements.points(np.arange(len(self.mesh)), self._lattice)
        connectivity = np.arange(points[0].size).reshape(len(self.mesh), -1)
        shape: Any = self.mesh._simplex.name
        return gf.Cells(points.reshape(len(points), -1), connectivity, shape, self._cell_degree)

    def output_values(self, u: gf.Array) -> gf.Array:
        basis = reference.basis(self.degree, self._lattice)
        return np.moveaxis(basis @ self._modes(u), 2, 0).reshape(len(self.fields), -1)

    def split(self, parts: int) -> gf.Split:
        """Into so many parts of about equal cost, by coordinate bisection."""
        meshes, seams = partition(self.mesh, self._elements.costs, parts)
        return gf.Split({key: self._on(*part) for key, part in meshes.items()}, seams)

    def lips(self) -> list[str]:
        """The faces that are cracks."""
        return [name for name in self._elements.faces if name in self.mesh.cracks]

    def unjoined(self, joined: Mapping[str, gf.Indices]) -> str | None:
        """A warning if parts of the mesh overlap, or touch where no interface joins them."""
        faces = self._elements.faces
        meant = [
            *(faces[name][own] for name, own in joined.items()),
            *map(self._sides, self.lips()),
        ]
        walls = np.setdiff1d(np.concatenate(list(faces.values())), np.concatenate([[], *meant]))
        return caution(self.mesh._geometry, self._contacts, walls)

    def cost(self) -> float:
        return float(self._elements.costs.sum())

    def crossing(self, face: str) -> gf.Array:
        """The fastest and the slowest speed across a face, and the mean spacing, by node."""
        return opening.crossing(self._elements, self._sides(face))

    def profiles(self, face: str) -> gf.Profiles:
        return opening.profiles(self.degree)

    def opened(self, opening: gf.Opening) -> Self:
        return self._like(self.physics, *self._rules[:-1], opening)

    def differences(self) -> Iterable[tuple]:
        layers = self._elements.opening
        return opening.differences(self._elements, self._ordering, layers) if layers else ()

    def quadratures(self) -> Iterator[gf.Quadrature]:
        return sampling.quadratures(self._elements, self._ordering)

    def refilled(self, change: Callable[[gf.Physics], gf.Physics]) -> Self:
        given = self.physics if isinstance(self.physics, Mapping) else {"": self.physics}
        new = {id(each): change(each) for each in given.values()}
        if all(new[id(each)] is each for each in given.values()):
            return self
        physics = {name: new[id(each)] for name, each in given.items()}
        return self._like(physics if given is self.physics else physics[""], *self._rules)

    def _like(self, physics: Given, *rules: Any) -> Self:
        """On the same mesh, with what is known of it."""
        other = _with_rules(type(self), self.mesh, self.degree, physics, *rules)
        vars(other).update({k: v for k, v in vars(self).items() if k in ("_contacts", "_locator")})
        return other

    def face_sites(self, face: str) -> list[gf.Sites]:
        numbers = self._sides(face)
        return sampling.side_sites(self._elements, numbers, sides.measure(self._elements, numbers))

    def point_sites(self, points: gf.Array) -> list[gf.Sites]:
        return sampling.point_sites(self._elements, *self._located(points))

    def _on(self, mesh: SimplexMesh, cells: gf.Indices) -> Self:
        physics = self.physics
        if isinstance(physics, Mapping):
            physics = {name: each for name, each in physics.items() if name in mesh.regions}
        part = _with_rules(type(self), mesh, self.degree, physics, *self._rules)
        vars(part)["_contacts"] = self._contacts[cells]  # a seam may run between two parts
        return part

    @cached_property
    def _contacts(self) -> gf.Indices:
        return contacts(self.mesh._geometry, self.mesh._neighbours, self.mesh._sides)

    @cached_property
    def _ordering(self) -> Ordering:
        return arrange(self._elements)

    @cached_property
    def _tabulated(self) -> "Tabulated":
        # Whoever only reads a mesh or lists plugins needs no compiler.
        from glueframe_dg._kernel.stage import Tabulated

        return Tabulated(self._elements, self._ordering)

    @cached_property
    def _locator(self) -> Locator:
        return Locator.of(self.mesh._geometry)

    @property
    def _assembly(self) -> Assembly:
        return Assembly(self._elements, self._ordering)

    @property
    def _cell_degree(self) -> int:
        """Enough to hold the fields, and to show a curved side as curved."""
        return max(self._elements.degree, min(self._elements.geometry, self._elements.degree + 2))

    @property
    def _lattice(self) -> gf.Array:
        """The reference points of a cell that is drawn."""
        return lattice(self._cell_degree, self._elements.dimension)[1:] / self._cell_degree

    def _sides(self, face: str) -> gf.Indices:
        if face not in self._elements.faces:
            raise gf.GlueframeError.unknown("face", face, list(self._elements.faces))
        return self._elements.faces[face]

    def _checked(self, u: gf.Array) -> gf.Array:
        if np.shape(u) != (self.size,) or np.iscomplexobj(u):
            raise gf.GlueframeError(
                f"a state of these {self._plural} is {self.size} real numbers in a flat array, not "
                f"{np.asarray(u).dtype} of shape {np.shape(u)}"
            )
        return np.asarray(u, float)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        """In the order of a state, from values that broadcast to (cells, modes, fields)."""
        shape = len(self.mesh), self._elements.modes, len(self.fields)
        return self._ordering.state(np.broadcast_to(values, shape))

    def _modes(self, u: gf.Array) -> gf.Array:
        return self._ordering.by_cell(self._checked(u))

    def _located(self, points: gf.Array) -> tuple[gf.Indices, gf.Array]:
        points = np.asarray(points, float)
        cells, where = self._locator.locate(points)
        if (cells < 0).any():
            point = gf.place(points[:, np.argmin(cells)])
            raise gf.GeometryError(f"the point {point} lies in none of the {self._plural}")
        return cells, where


def _with_rules(
    kind: type[Kind],
    mesh: SimplexMesh,
    degree: int,
    physics: Given,
    averaged: bool,
    samples: int,
    inherited: int,
    layers: gf.Opening | None,
) -> Kind:
    """With the averaging, rules and layers that were chosen for other cells or another material."""
    found = kind(mesh, degree, physics)
    vars(found).update(
        averaged=averaged,
        _elements=attrs.evolve(
            found._elements, samples=samples, inherited=inherited, opening=layers
        ),
    )
    return found


def _finite(name: str, values: ArrayLike, *xy: gf.Array) -> gf.Array:
    """What a user's function gave at some points, as real numbers shaped like x."""
    return gf.parameter_values(name, lambda *_: values, *xy, positive=False)
