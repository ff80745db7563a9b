"""What a subdomain may give beyond `Subdomain`. The core uses each one where it is present."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, Protocol

import attrs

from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._core.contract.physics import Physics
from glueframe._core.contract.subdomain import Subdomain


@attrs.frozen(eq=False)
class Slot:
    """Where a subdomain's numbers lie in the system's vectors.

    Attributes:
        subdomain: the owner.
        state: the offset of its `size` unknowns in a state.
        traces: the offset of its faces in the traces, and in the penalties. They follow each other
            in the order of `faces`, each flattened from (effort and flow, ports, nodes).
    """

    subdomain: Subdomain
    state: int
    traces: int


class Stage(Protocol):
    """The work of some subdomains in a low-storage Runge-Kutta stage, in place.

    All arrays are the whole system's, flat and contiguous. A stage touches only its own slots.
    """

    def trace(self, u: Array, traces: Array) -> None:
        """Write the traces of u."""

    def advance(
        self,
        u: Array,
        carry: Array,
        traces: Array,
        penalties: Array,
        dt: float,
        weight: float,
        keep: float,
        threads: int,
    ) -> None:
        """With k = carry + dt·(volume(u) + lift(penalties)): u += weight·k, carry = keep·k.

        Then write the traces of the new u. The last call on this stage was `trace` or `advance`,
        and u has not changed since, so the stage may keep what it learnt from it. It may use up
        to `threads` threads, and its result must not depend on their number in any bit.
        """


class Fused(Protocol):
    """Compiled time stepping."""

    @staticmethod
    def fuse(slots: Sequence[Slot], upwind: float) -> Stage:
        """One stage for subdomains that share this function, so that many cost one call."""


class Reversible(Protocol):
    """The two kinds of unknown, which leapfrog steps in turn. Without it, `sample` finds them."""

    def odd(self) -> Mask:
        """Which unknowns change sign when time is reversed, as velocities do and stresses do not.

        A face's flow reads only these, and its effort only the others.
        """


class Local(Protocol):
    """A term of `volume` that has no derivative in it, such as a physics' loss."""

    def local_matrix(self) -> Sparse | None:
        """That term, shaped (size, size), if there is one. It joins only small sets of unknowns."""


class Assembled(Protocol):
    """The required members as sparse matrices, for analysis."""

    def volume_matrix(self, upwind: float) -> Sparse:
        """Shaped (size, size)."""

    def trace_matrix(self, face: str) -> Sparse:
        """Shaped (2 · ports · nodes, size): effort, then flow."""

    def lift_matrix(self, face: str) -> Sparse:
        """Shaped (size, 2 · ports · nodes): δe, then δf."""


class Weighed(Protocol):
    """Multirate. Without it, the matrix is found from `inner`, at two or more calls a row."""

    def mass_matrix(self) -> Sparse:
        """H, shaped (size, size), such that inner(u, v) = uᵀH v."""


class Cellwise(Protocol):
    """Multirate, without assembling the whole of a large subdomain."""

    def cell_numbers(self) -> Indices:
        """The cell of each unknown, numbered from 0. `inner` joins no two cells."""

    def volume_rows(self, cells: Indices, upwind: float) -> Sparse:
        """`volume_matrix`, of which only the rows of these cells need be filled."""


class Graded(Protocol):
    """Multirate at little cost, where cells are far smaller than the waves need."""

    def spare(self) -> Mask:
        """The unknowns without which a wave would be as well resolved as in the usual cells.

        They may be given more mass. A small cell's modes of high degree are such.
        """


class Dissipative(Protocol):
    """Fluxes inside the subdomain that take energy away."""

    def dissipation(self, u: Array, upwind: float) -> float:
        """The power that they take: −inner(u, volume(u)) − Σ W e f, from the fluxes' formula."""


class Pointwise(Protocol):
    """Receivers and point sources. Points are shaped (dimension, points)."""

    def contains(self, points: Array) -> Mask:
        """Which points lie in the subdomain or on its outline."""

    def evaluation(self, points: Array) -> Sparse:
        """From a state to the fields at contained points: shaped (points · fields, size)."""

    def delta(self, point: Array) -> tuple[Sparse, Array]:
        """A unit load at one contained point, shaped (2,), and the matrix M there.

        The load is shaped (size, fields), and is the adjoint of evaluation: inner(u, column k) is
        field k of u at the point. So load·M adds δ(x − point) to ∂t of each field.
        """


class Batched(Protocol):
    """Many point sources at once, beside `Pointwise` and written in the same class as `delta`."""

    def deltas(self, points: Array) -> tuple[Sparse, Array]:
        """Each point's `delta`: shaped (size, points · fields), and (points, fields, fields)."""


class Multiplying(Protocol):
    """Sponge layers."""

    def multiplication(self, fn: Callable[[Array, Array], Array]) -> Sparse:
        """u ↦ fn·u, shaped (size, size), with no entries where fn is zero.

        It is symmetric in `inner`, and positive semi-definite where fn is not negative.
        """


class Stretchable(Protocol):
    """Perfectly matched layers. Neither member should build arrays over the whole volume."""

    def crossing(self, face: str) -> Array:
        """Shaped (3, nodes): the fastest and slowest speed, and the node spacing, across a face."""

    def stretched(self, layers: Any) -> Subdomain:
        """This subdomain with some `Layers` in it: the same faces, and more unknowns after its own.

        The result gives the number of those as `auxiliary`.
        """


class Layered(Protocol):
    """What `Stretchable.stretched` gives."""

    @property
    def auxiliary(self) -> int:
        """How many unknowns, at the end of its state, belong to the layers."""


class Wrapping(Protocol):
    """A `Layered` subdomain that is of another class than the one which the user added."""

    @property
    def plain(self) -> Subdomain:
        """The one without the layers."""


class Filled(Protocol):
    """One physics throughout, so that a loss or a model that is ignored can be noticed."""

    @property
    def physics(self) -> Physics:
        """That physics."""


class Resolved(Protocol):
    """Points per wavelength."""

    def slowness(self) -> float:
        """The longest time that the slowest wave takes from one node to the next, on average.

        At frequency f the subdomain has at least 1/(f · slowness) points per wavelength.
        """


class Calibrated(Protocol):
    """A warning of too few points per wavelength that suits the method. It needs `Resolved`."""

    def points_needed(self, distance: float, surface: bool) -> float:
        """With fewer, a pulse is 5% wrong after `distance` of its shortest wavelengths.

        `surface` says whether it is sent or recorded on the free surface of a solid.
        """


@attrs.frozen(eq=False)
class Cells:
    """Polynomial cells on which fields are drawn.

    Attributes:
        points: (dimension, points).
        connectivity: (cells, nodes of a cell). A cell's nodes are equispaced in its reference
            coordinates (i, j)/degree, which are right-handed, and are listed with i running
            fastest. A triangle has i + j ≤ degree. A hexahedron has a third index, and so has a
            tetrahedron, with i + j + k ≤ degree.
        shape: of every cell.
        degree: of every cell.
    """

    points: Array
    connectivity: Indices
    shape: Literal["triangle", "quadrilateral", "hexahedron", "tetrahedron"]
    degree: int


class Drawable(Protocol):
    """Plots and VTK files."""

    def output_cells(self) -> Cells:
        """The cells that cover the subdomain."""

    def output_values(self, u: Array) -> Array:
        """The fields at the cells' points, shaped (fields, points)."""


@attrs.frozen(eq=False)
class Split:
    """A subdomain in parts.

    Attributes:
        parts: by a short name without a dot. A face that is on no seam keeps the name of the face
            of which it is a piece.
        seams: the pairs of "part.face" that the cuts have made.
    """

    parts: Mapping[str, Subdomain]
    seams: Sequence[tuple[str, str]]

    @staticmethod
    def lazy_faces(names: Iterable[str], build: Callable[[str], Any]) -> Mapping[str, Any]:
        """`faces` that are built one by one, as a neighbour's rank needs only the one it meets."""
        return _LazyFaces(names, build)


class _LazyFaces(Mapping[str, Any]):
    def __init__(self, names: Iterable[str], build: Callable[[str], Any]) -> None:
        self._faces, self._build = dict[str, Any].fromkeys(names), build

    def __getitem__(self, name: str) -> Any:
        if self._faces[name] is None:
            self._faces[name] = self._build(name)
        return self._faces[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._faces)

    def __len__(self) -> int:
        return len(self._faces)


class Splittable(Protocol):
    """One subdomain on several ranks."""

    def split(self, parts: Any) -> Split:
        """Into a number of parts of about equal cost, or as `parts` otherwise says."""


class Costed(Protocol):
    """A fair share of work for each rank. Without it, the cost goes by `size`."""

    def cost(self) -> float:
        """The work of one stage, where an unknown of a fourth-order block counts as 1."""


class Cautious(Protocol):
    """Warnings at `Coupler.build`, which adds the subdomain's name."""

    def cautions(self, upwind: float) -> Mapping[str, str]:
        """What limits accuracy and how to cure it, by a short key. Each key is told once."""


class Seamed(Protocol):
    """A warning at `Coupler.build` of a subdomain that touches itself."""

    def unjoined(self, joined: Mapping[str, Indices]) -> str | None:
        """The words, given the intervals of each face that are joined; or None if all is well."""


class Cracked(Protocol):
    """Faces that touch, and must not be welded unless `connect` names them."""

    def lips(self) -> Sequence[str]:
        """Their names."""


class Abridged(Protocol):
    """Quicker checks of a large subdomain."""

    def _abridged(self) -> Sequence[Subdomain]:
        """Small subdomains whose volume terms keep the promises only if its own does; or none."""


class FacesInFactors(Protocol):
    """A quicker leapfrog, where each face value reads many unknowns."""

    def _face_factors(self) -> tuple[Sequence[tuple], Sequence[tuple]]:
        """Trace and lift on all faces, in the order of the face values, each as a sum of terms.

        A term (after, dense, before) is after·diag(dense, dense, …)·before. It holds only efforts,
        or only flows.
        """


class Narrowing(Protocol):
    """A run in float32 with no arrays in float64 beside it, for one with no fluxes inside."""

    def _narrow(self) -> bool:
        """Give those up until a member needs them, if that is worth while. Says whether it has."""

    def _coefficients(self) -> int:
        """How many numbers it keeps over its volume."""

    def _rough_inner(self, u: Array, v: Array) -> float:
        """`inner` to the precision of float32, for two states of either one dtype."""


def offers(subdomain: object, capability: type) -> bool:
    """Whether a subdomain has every member of a capability. A private method counts too."""
    own = (name for name in vars(capability) if not name.startswith("__"))
    members = [n for n in own if not n.startswith("_") or callable(vars(capability)[n])]
    return all(getattr(subdomain, name, None) is not None for name in members)


def follows(value: object, protocol: type) -> bool:
    """Whether an argument is an instance, and not a class, with every member of a protocol.

    From Python 3.12 on, `isinstance` misses the members that a wrapper passes on by `__getattr__`.
    """
    return not isinstance(value, type) and offers(value, protocol)
