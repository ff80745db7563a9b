"""The semi-discrete operator: subdomains laid out in one state, and what couples them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import combinations
from typing import Any, Self

import attrs
import numpy as np

from glueframe._core.arguments import as_fields
from glueframe._core.contract.arrays import Array, FieldFunction, Sparse
from glueframe._core.contract.capabilities import Slot
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.coupling.glue import Joint, Wall
from glueframe._core.coupling.ledger import Ledger
from glueframe._core.coupling.outline import FaceName
from glueframe._core.coupling.penalties import Bond, Coupling
from glueframe._core.errors import GlueframeError, called_at
from glueframe._operator.adapter import Adapter
from glueframe._operator.inertia import Inertia
from glueframe._operator.laws.building import Laws
from glueframe._operator.laws.store import FACE
from glueframe._operator.open.geometry import Opening
from glueframe._operator.open_layers import opened, opening_of
from glueframe._operator.parallel.halo import Halo
from glueframe._operator.parallel.ranks import Ranks
from glueframe._operator.pml import Layers, with_layers
from glueframe._operator.sponge import Damping
from glueframe._operator.surface_fluxes import with_surfaces
from glueframe._surfaces.joints import SurfaceJoint
from glueframe._surfaces.vicinity import Vicinity

#: The unknowns above which, in space, memory counts for more than the time of a set-up.
_LARGE = 1 << 23


def shown(fields: Iterable[str]) -> tuple[str, ...]:
    """Without those whose names start with "_", which a physics keeps for itself."""
    return tuple(field for field in fields if not field.startswith("_"))


@attrs.frozen(eq=False)
class Operator:
    """du/dt = volume(u) + lift(penalties · trace(u)) − σu, as one rank holds it.

    Attributes:
        adapters: of the subdomains of all ranks, in the order in which they were added.
        owners: the rank of each.
        slots: of this rank's subdomains, which make up its states.
        faces: by subdomain and by the name of a face, the faces that the name stands for.
        layers, opening: the perfectly matched layers, and the open ones.
        large: whether it spares memory, as `pieces` tells. All ranks agree on that.
        inertia: the factor Φ that multiplies du/dt.
        relocation: from the points that a user names to those that are meant.
        nearest: as for `Coupler.resolve`.
        built: the one that a coupler made, if this is that with other materials.
        memory: what the `remembered` functions have made of it.
    """

    adapters: Mapping[str, Adapter]
    owners: Mapping[str, int]
    slots: Mapping[str, Slot]
    size: int
    halo: Halo
    coupling: Coupling
    _penalties: Sparse | None
    damping: Damping
    faces: Mapping[str, Mapping[str, Sequence[str]]]
    layers: Layers
    opening: Opening
    laws: Laws
    large: bool
    inertia: Inertia = attrs.field(factory=Inertia)
    relocation: Callable[[Array], Array] = np.copy
    nearest: Callable[[Array], Array] | None = None
    built: "Operator | None" = attrs.field(default=None, kw_only=True, repr=False)
    memory: dict[Any, Any] = attrs.field(factory=dict, init=False, repr=False)

    @classmethod
    def of(
        cls,
        adapters: Mapping[str, Adapter],
        ledger: Ledger,
        upwind: float,
        owners: Mapping[str, int],
        ranks: Ranks,
        vicinity: Vicinity,
        frequency: float | None = None,
    ) -> Self:
        """`frequency` is for the open layers that name none."""
        adapters = {
            name: each
            if owners[name] == ranks.rank
            else each.shaved(
                [key for key, [face] in ledger.faces[name].items() if face in ledger.outlines]
            )
            for name, each in adapters.items()
        }
        with ranks.together("the absorbing layers"):
            opening = opening_of(adapters, ledger, vicinity, frequency)
            adapters, ledger = opened(adapters, ledger, opening)
            adapters, layers = with_layers(adapters, ledger.walls, opening)
        outlines = ledger.outlines

        nodal = {name: each.weights for name, each in outlines.items()}
        sizes = {name: 2 * each.face.ports.impedance.size for name, each in outlines.items()}
        own = {name: each for name, each in adapters.items() if owners[name] == ranks.rank}
        laws = Laws.of(ledger.lawful, own, upwind, ranks)
        for name, (store, beside) in laws.stores.items():
            adapters = {**adapters, name: Adapter.of(name, store)}
            owners = {**owners, name: owners[beside]}
            nodal[f"{name}.{FACE}"], sizes[f"{name}.{FACE}"] = np.ones(1), 2 * store.size

        def owner(face: str) -> int:
            return owners[FaceName(face).subdomain]

        def here(closure: Joint | Wall | Bond) -> bool:
            return any(owner(side.face) == ranks.rank for side in closure.sides)

        joints = [each for each in ledger.joints if here(each) and not each.law]
        walls = [each for each in ledger.walls if here(each) and not each.law]
        bonds = [each for each in laws.bonds if here(each)]
        meeting = [each.sides for each in joints] + [each.sides for each in bonds]
        pairs = ((a.face, b.face) for sides in meeting for a, b in combinations(sides, 2))
        halo = Halo.of(ranks, sizes, owner, pairs)

        slots, size, start = {}, 0, 0
        for name in adapters:
            if owners[name] == ranks.rank:
                subdomain = adapters[name].subdomain
                slots[name] = Slot(subdomain, size, start)
                size += subdomain.size
                start += sum(sizes[f"{name}.{key}"] for key in subdomain.faces)

        weights = [np.resize(nodal[name], sizes[name]) for name in halo.offsets]
        surfaces: list[Any] = [each for each in joints if isinstance(each, SurfaceJoint)]
        rest = walls, halo.offsets, np.concatenate([[], *weights]), upwind, surfaces, bonds
        coupling = Coupling([] if surfaces else joints, *rest)
        # A rank spares memory as one process would that held all, unless its own part is small.
        shares = ranks.gather("the size of a run", size)
        in_space = next(iter(adapters.values())).dimension == 3
        large = in_space and sum(shares) > _LARGE and max(shares) > _LARGE // 8
        with ranks.together("the penalties"):
            penalties = None if large else with_surfaces(coupling)[: halo.own]
            for wall in walls if large else ():
                wall.reflection()  # It refuses a gain.
        damping = Damping.of(adapters, slots, walls, ranks)
        others = halo, coupling, penalties, damping, dict(ledger.faces), layers, opening, laws
        return cls(adapters, owners, slots, size, *others, large)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """A copy makes again what this one has remembered."""
        own = [each.name for each in attrs.fields(type(self)) if each.init and not each.kw_only]
        return type(self), tuple(getattr(self, name) for name in own)

    @property
    def ranks(self) -> Ranks:
        return self.halo.swap.ranks

    @cached_property
    def penalties(self) -> Sparse:
        """From the halo's face values to the penalties on this rank's faces.

        With joints between surfaces it is `Factored`. A large operator makes it on first use.
        """
        return self.matrix_of(self.coupling) if self._penalties is None else self._penalties

    def matrix_of(self, coupling: Coupling) -> Sparse:
        """The `penalties` of some of the joints and walls."""
        rows = self.face_span if self.span != slice(0, self.size) else None
        return with_surfaces(coupling, rows)[: self.halo.own]

    @cached_property
    def span(self) -> slice:
        """Of its slots in a state, which is all of that unless it is a piece."""
        parts = [part for _, _, part in self.parts()]
        return slice(parts[0].start, parts[-1].stop) if parts else slice(0, 0)

    @cached_property
    def face_span(self) -> slice:
        """Likewise among this rank's face values."""
        offsets, start = (
            self.halo.offsets.items(),
            min((s.traces for s in self.slots.values()), default=0),
        )
        later = (
            at for face, at in offsets if at > start and FaceName(face).subdomain not in self.slots
        )
        return slice(start, next(later, self.halo.own))

    @cached_property
    def subdomains(self) -> Mapping[str, Subdomain]:
        """Of all ranks, in the order in which they were added."""
        return {name: each.subdomain for name, each in self.adapters.items()}

    @cached_property
    def regions(self) -> Mapping[str, Subdomain]:
        """The subdomains that the user added, without the stores of the laws' states."""
        return {n: each for n, each in self.subdomains.items() if n not in self.laws.stores}

    def holding(self, adapters: Mapping[str, Adapter]) -> Self:
        """With other subdomains in the same places."""
        slots = {n: attrs.evolve(s, subdomain=adapters[n].subdomain) for n, s in self.slots.items()}
        return attrs.evolve(self, adapters=adapters, slots=slots)

    @property
    def dimension(self) -> int:
        return next(iter(self.adapters.values())).dimension

    @cached_property
    def fields(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(f for each in self.subdomains.values() for f in each.fields))

    def parts(self) -> Iterator[tuple[str, Subdomain, slice]]:
        """Each of this rank's subdomains, with its name and its place in a state."""
        for name, slot in self.slots.items():
            yield name, slot.subdomain, slice(slot.state, slot.state + slot.subdomain.size)

    def clear_auxiliary(self, u: Array) -> Array:
        """Set to zero the unknowns of perfectly matched layers in a state, and give that back."""
        for part in self._auxiliary:
            u[part] = 0
        return u

    @cached_property
    def _auxiliary(self) -> list[slice]:
        counts = ((part.stop, self.adapters[name].auxiliary) for name, _, part in self.parts())
        return [slice(stop - count, stop) for stop, count in counts if count]

    def by_subdomain(self, what: str, own: Mapping[str, Any]) -> dict[str, Any]:
        """From values for this rank's subdomains to those of all ranks, in the order of adding."""
        found = {k: v for each in self.ranks.gather(what, dict(own)) for k, v in each.items()}
        return {name: found[name] for name in self.subdomains if name in found}

    def as_state(self, u: Any) -> Array:
        """A user's array, as a contiguous float64 state."""
        array = np.asarray(u)
        if array.shape != (self.size,) or array.dtype.kind not in "iuf":
            raise GlueframeError(
                f"a state of this system is a real array of shape ({self.size},), not "
                f"{array.dtype.name} of shape {array.shape}; system.state() makes one"
            )
        return np.ascontiguousarray(array, dtype=float)

    def sample(self, fn: FieldFunction, label: str = "the state function") -> Array:
        """Each subdomain takes the fields that it has. A field that none has is refused."""

        def own(fields: Sequence[str], *points: Array) -> Mapping[str, Array]:
            return as_fields(label, called_at(label, fn, points), points, fields, self.fields)

        samples = ((each.sample(partial(own, each.fields)), part) for _, each, part in self.parts())
        if len(self.slots) == 1:  # A copy would be the peak of a large block's memory.
            return np.require(next(samples)[0], float, ["C", "W"])
        u = np.empty(self.size)
        for values, part in samples:
            u[part] = values
        self.laws.start(self.slots, u)
        return u

    def total(self, what: str, terms: Sequence[float]) -> float:
        """The sum of all ranks' terms, which does not depend on who holds which."""
        terms = [term for each in self.ranks.gather(what, terms) for term in each]
        try:
            return math.fsum(terms)
        except (OverflowError, ValueError):
            return sum(terms)

    def inner(self, u: Array, v: Array) -> float:
        terms = [each.inner(u[part], v[part]) for _, each, part in self.parts()]
        return self.total("an inner product", terms) + self.inertia.inner(u, v)

    def rough_inner(self, u: Array, v: Array) -> float:
        """To the precision of float32, with no need of the subdomains' arrays in float64."""
        terms = [
            self.adapters[name].rough_inner(u[part], v[part]) for name, _, part in self.parts()
        ]
        return self.total("an inner product", terms) + self.inertia.inner(u, v)
