"""A subdomain with every capability: its own where it offers one, and otherwise a fallback.

No layer above asks a subdomain what it can do. What has no fallback is refused here, by name.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, Self, TypeVar, cast

import attrs
import numpy as np
from scipy import sparse

from glueframe._core.arguments import as_number
from glueframe._core.contract import capabilities as optional
from glueframe._core.contract.arrays import Array, Indices, Mask, Sparse
from glueframe._core.contract.capabilities import Slot, Split, Stage, offers
from glueframe._core.contract.physics import Physics
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.contract.surface import projections_of
from glueframe._core.errors import GlueframeError
from glueframe._operator import probing, sampling
from glueframe._operator.engines import is_compiled
from glueframe._operator.factored import Factored
from glueframe._operator.local import LosingNodally
from glueframe._operator.open.capability import Differences, Lined, Openable
from glueframe._operator.plain import Unfused
from glueframe._operator.sampling import Quadrature
from glueframe._operator.sketches import Collocated, Digestible, Shavable, Sketched

T = TypeVar("T")

_CAPABILITIES = (
    optional.Assembled, optional.Batched, optional.Calibrated, optional.Cautious, optional.Cellwise,
    optional.Costed, optional.Cracked, optional.Dissipative, optional.Drawable,
    optional.FacesInFactors, optional.Filled, optional.Fused, optional.Graded, optional.Layered,
    optional.Local, optional.Multiplying, optional.Narrowing, optional.Pointwise, optional.Resolved,
    optional.Reversible, optional.Seamed, optional.Splittable, optional.Stretchable,
    optional.Weighed, optional.Wrapping, sampling.Differentiable, sampling.OneSided,
    sampling.Transposable, Collocated, Digestible, Lined, LosingNodally, Openable, Shavable,
    Sketched,
)  # fmt: skip
#: How much slower a stage is without a kernel.
_UNFUSED_COST = 30.0
_SPONGE = "a sponge", "keep sponges out of it, or use gf.Absorbing()"


@attrs.frozen(eq=False)
class Adapter:
    """One subdomain under its name. It holds no arrays, so every rank has one for each."""

    name: str
    subdomain: Subdomain
    _offered: frozenset[type]
    _unshaved: int | None = None

    @classmethod
    def of(cls, name: str, subdomain: Subdomain) -> Self:
        offered = {each for each in _CAPABILITIES if offers(subdomain, each)}
        if not _batches_its_own_delta(subdomain):
            offered.discard(optional.Batched)
        return cls(name, subdomain, frozenset(offered))

    def holding(self, subdomain: Subdomain) -> Self:
        """That of a subdomain which takes this one's place."""
        if subdomain is self.subdomain:
            return self
        return attrs.evolve(self.of(self.name, subdomain), unshaved=self._unshaved)

    def shaved(self, faces: Collection[str]) -> Self:
        """For a rank that does not own it, and meets only these faces."""
        if own := self._own(Shavable):
            return attrs.evolve(self.of(self.name, own._shaved(faces)), unshaved=self.size)
        return self

    @property
    def size(self) -> int:
        """The number of unknowns on its owner."""
        return self._unshaved or int(self.subdomain.size)

    @property
    def method(self) -> str:
        """The name of the class that the user added, and not of one that wraps it in layers."""
        wrapper = self._own(optional.Wrapping)
        return type(wrapper.plain if wrapper and self.auxiliary else self.subdomain).__name__

    @property
    def physics(self) -> Physics | None:
        """The one that fills it, if it says so."""
        own = self._own(optional.Filled)
        return own.physics if own and hasattr(own.physics, "material") else None

    @property
    def dimension(self) -> int:
        """The number of a point's coordinates."""
        if self.sketched and (physics := self.physics):
            return len(physics.coupling)
        return next(map(len, self.sketch().values()), 2)

    @property
    def outline(self) -> Array:
        """The nodes of all its faces, shaped (dimension, nodes)."""
        return np.hstack([face.nodes for face in self.subdomain.faces.values()])

    @property
    def lips(self) -> list[str]:
        """The faces of its cracks, as "subdomain.face"."""
        own = self._own(optional.Cracked)
        return [f"{self.name}.{key}" for key in own.lips()] if own else []

    # Stepping

    @property
    def fuse(self) -> Callable[[Sequence[Slot], float], Stage]:
        return own.fuse if (own := self._own(optional.Fused)) else Unfused

    @property
    def drifts(self) -> bool:
        """Whether its own kernel steps each of the two kinds of unknown."""
        alone = [Slot(self.subdomain, 0, 0)]
        return optional.Reversible in self._offered and is_compiled(self.fuse(alone, 0.0))

    def narrow(self) -> bool:
        return own._narrow() if (own := self._own(optional.Narrowing)) else False

    def coefficients(self) -> int | None:
        """How many numbers it keeps, if it says."""
        return own._coefficients() if (own := self._own(optional.Narrowing)) else None

    def rough_inner(self, u: Array, v: Array) -> float:
        if own := self._own(optional.Narrowing):
            return own._rough_inner(u, v)
        return self.subdomain.inner(np.asarray(u, float), np.asarray(v, float))

    def odd(self) -> Mask:
        own = self._own(optional.Reversible)
        return np.asarray(own.odd(), bool) if own else probing.odd_unknowns(self.subdomain)

    def dissipation(self, u: Array, upwind: float) -> float:
        """The power that it states."""
        return own.dissipation(u, upwind) if (own := self._own(optional.Dissipative)) else 0.0

    def is_upwinded(self, u: Array, upwind: float) -> bool:
        """Whether `upwind` changes its volume term, on noise u."""
        own = self._own(optional.Dissipative)
        term = own.dissipation if own else self.subdomain.volume
        return not np.array_equal(term(u, upwind), term(u, 0.0))

    # Matrices

    @property
    def assembled(self) -> optional.Assembled:
        return self._own(optional.Assembled) or probing.ByColumns(self.subdomain)

    def face_matrices(self) -> tuple[Sparse, Sparse]:
        """Trace and lift on all faces, in the order of the face values."""
        source, keys = self.assembled, self.subdomain.faces
        none = sparse.csr_array((0, self.subdomain.size))
        lifts = (sparse.coo_array(source.lift_matrix(key)) for key in keys)
        lift = sparse.hstack([sparse.coo_array(none.T), *lifts], "coo")
        return sparse.vstack([none, *map(source.trace_matrix, keys)]), lift

    def face_factors(self) -> tuple[Sparse, Sparse]:
        """`face_matrices`, as they are quickest to apply."""
        own = self._own(optional.FacesInFactors)
        trace, lift = (
            map(Factored.repeating, own._face_factors())
            if own
            else map(sparse.coo_array, self.face_matrices())
        )
        return trace, lift

    def nodal_loss(self) -> tuple | None:
        own = self._own(LosingNodally)
        return own._nodal_loss() if own and self.drifts else None

    def local_matrix(self) -> Sparse:
        found = own.local_matrix() if (own := self._own(optional.Local)) else None
        return sparse.coo_array((self.subdomain.size,) * 2 if found is None else found)

    @property
    def weighed(self) -> bool:
        """Whether `mass_matrix` is cheap."""
        return optional.Weighed in self._offered

    def mass_matrix(self) -> Sparse:
        if own := self._own(optional.Weighed):
            return sparse.csr_array(own.mass_matrix())
        return probing.probed_mass(self.name, self.subdomain)

    @property
    def cellwise(self) -> optional.Cellwise | None:
        return self._own(optional.Cellwise)

    def spare(self) -> Mask:
        own, size = self._own(optional.Graded), self.subdomain.size
        spare = np.asarray(own.spare()) if own else np.zeros(size, bool)
        if spare.shape != (size,) or spare.dtype != bool or spare.all():
            raise GlueframeError(
                f"spare() of {self.name} must be a mask of its {size} unknowns that leaves some "
                "out; mend it, or set spare = None"
            )
        return spare

    # Points

    @property
    def pointwise(self) -> bool:
        return optional.Pointwise in self._offered

    def contains(self, points: Array) -> Mask:
        return self._required(optional.Pointwise, "reading at points").contains(points)

    def evaluation(self, points: Array) -> Sparse:
        own = self._required(optional.Pointwise, "reading at points")
        return sparse.csr_array(own.evaluation(points))

    def deltas(self, points: Array) -> tuple[Sparse, Array]:
        """As `Batched`."""
        if batched := self._own(optional.Batched):
            loads, masses = batched.deltas(points)
            return sparse.coo_array(loads), masses
        own = self._required(optional.Pointwise, "a load at a point")
        found = [own.delta(point) for point in points.T]
        loads = sparse.hstack([sparse.coo_array(load) for load, _ in found], "coo")
        return loads, np.array([mass for _, mass in found])

    # Absorbing layers

    def wall_masses(self, points: Array) -> Array:
        """M at points of a sponge's wall, as `delta` gives it: (points, fields, fields)."""
        self._required(optional.Pointwise, *_SPONGE)
        if own := self._own(sampling.OneSided):
            inverse = sampling.inverse_mass_at_nodes(own.point_sites(points), points.shape[1])
            return np.linalg.inv(inverse.T).mT
        return self.deltas(points)[1]

    def multiplication(self, fn: Callable[..., Array]) -> Sparse:
        return sparse.csr_array(self._required(optional.Multiplying, *_SPONGE).multiplication(fn))

    @property
    def stretchable(self) -> optional.Stretchable | None:
        return self._own(optional.Stretchable)

    @property
    def openable(self) -> Openable | None:
        return self._own(Openable)

    def differences(self) -> Iterable[Differences]:
        """None, unless an open layer reaches it."""
        return own.differences() if (own := self._own(Openable)) else ()

    @property
    def lined(self) -> Lined | None:
        return self._own(Lined)

    @property
    def auxiliary(self) -> int:
        """How many unknowns, at the end of its state, belong to a perfectly matched layer."""
        return own.auxiliary if (own := self._own(optional.Layered)) else 0

    # Advice

    def slowness(self) -> float | None:
        return own.slowness() if (own := self._own(optional.Resolved)) else None

    def points_needed(self, distance: float, surface: bool) -> float:
        """A method that does not say is held to the count below which any result is wrong."""
        if own := self._own(optional.Calibrated):
            found = own.points_needed(distance, surface)
            return as_number("the result of points_needed", found, above=0)
        faces = self.subdomain.faces.values()
        parts: list[Any] = [each for face in faces for each in projections_of(face) or [face]]
        degree = min((each.degree for each in parts), default=2)
        return (10, 5, 3)[min(max(degree, 0), 2)]

    def cautions(self, upwind: float, joined: Mapping[str, Indices]) -> dict[str, str]:
        """As `Cautious`, with that of `Seamed`."""
        found = dict(own.cautions(upwind)) if (own := self._own(optional.Cautious)) else {}
        if (seamed := self._own(optional.Seamed)) and (words := seamed.unjoined(joined)):
            found["seams"] = words
        return found

    # Pictures

    def drawable(self) -> optional.Drawable:
        if own := self._own(optional.Drawable):
            return own
        raise GlueframeError(
            f"{self.name} cannot be drawn: it lacks output_cells and output_values"
        )

    def output_values(self, u: Array) -> Array:
        """Of a state in any precision. It may be a view of that."""
        if Collocated in self._offered:
            return u.reshape(len(self.subdomain.fields), -1)
        return self.drawable().output_values(np.asarray(u, float))

    def face_points(self, key: str) -> Indices | None:
        return own._face_points(key) if (own := self._own(Collocated)) else None

    def drawn(self, u: Array) -> tuple[Array, Array] | None:
        """Points that cover it, and the fields there, by which a message can name a place."""
        own = self._own(optional.Drawable)
        return (own.output_cells().points, own.output_values(u)) if own else None

    # Ranks

    def split(self, parts: Any) -> Split:
        if own := self._own(optional.Splittable):
            return own.split(parts)
        raise GlueframeError(f"{self.name} cannot be split: {self.method} has no split")

    @property
    def sketched(self) -> bool:
        """Whether its `dimension` and its `sketch` need no faces."""
        return Sketched in self._offered

    def sketch(self) -> Mapping[str, Array]:
        if own := self._own(Sketched):
            return own._sketch()
        return {key: face.nodes for key, face in self.subdomain.faces.items()}

    def digest(self) -> Iterable[tuple[str, Array]]:
        return own._digest() if (own := self._own(Digestible)) else ()

    def cost(self) -> float:
        if own := self._own(optional.Costed):
            return own.cost()
        return self.subdomain.size * (1.0 if optional.Fused in self._offered else _UNFUSED_COST)

    # Gradients

    @property
    def differentiable(self) -> bool:
        return sampling.Differentiable in self._offered

    def quadratures(self) -> Iterable[Quadrature]:
        """None, unless it is `differentiable`."""
        return own.quadratures() if (own := self._own(sampling.Differentiable)) else ()

    def refilled(self, change: Callable[[Physics], Physics]) -> Self:
        own = self._required(sampling.Differentiable, "a change of material", "build a new system")
        return self.holding(own.refilled(change))

    @property
    def one_sided(self) -> sampling.OneSided:
        return self._own(sampling.OneSided) or sampling.AtVeryPoints(
            self.name, self.method, self.subdomain, self.quadratures
        )

    @property
    def transposable(self) -> bool:
        """Whether its adjoint is another subdomain."""
        return sampling.Transposable in self._offered

    def transposed(self) -> Self:
        return self.holding(own.transposed()) if (own := self._own(sampling.Transposable)) else self

    def _own(self, capability: Callable[..., T]) -> T | None:
        return cast(T, self.subdomain) if capability in self._offered else None

    def _required(self, capability: Callable[..., T], need: str, cure: str = "add that") -> T:
        if own := self._own(capability):
            return own
        raise GlueframeError(
            f"{need} reaches into {self.name}, which is not gf.{capability.__name__}; {cure}"
        )


def _batches_its_own_delta(subdomain: Any) -> bool:
    """A subclass or a wrapper that brings its own `delta` must not be passed over by `deltas`.

    So both must be methods of one object, and be written in one class.
    """
    try:
        one, many = subdomain.delta, subdomain.deltas
        classes = {(f.__module__, f.__qualname__.rpartition(".")[0]) for f in (one, many)}
        return one.__self__ is many.__self__ and len(classes) == 1
    except AttributeError:
        return False
