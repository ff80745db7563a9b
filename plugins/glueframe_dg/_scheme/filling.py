"""Which physics fills which cell."""

from collections.abc import Mapping
from functools import cached_property, partial

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh import SimplexMesh
from glueframe_dg._scheme.terms import Terms, owned


@attrs.frozen(eq=False)
class Filling:
    """Physics that differ in their material and their loss alone.

    Attributes:
        physics: the distinct ones.
        owner: (cells,), the position in `physics` of each cell's.
        places: (physics, dimension), a point at which each one is defined.
    """

    physics: tuple[gf.Physics, ...]
    owner: gf.Indices
    places: gf.Array

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self.physics[0].fields)

    @property
    def symbol(self) -> gf.Array:
        """The A_i in M ∂t u = −Σ_i A_i ∂_i u, shaped (dimension, fields, fields)."""
        coupling = np.asarray(self.physics[0].coupling)
        a = coupling.shape[2]
        lower = np.zeros((len(coupling), len(self.fields), len(self.fields)))
        lower[:, a:, :a] = coupling
        return lower + lower.mT

    @cached_property
    def material(self) -> Terms:
        """M⁻¹."""
        functions = [each.material for each in self.physics]
        return Terms(functions, self.owner, self.places, len(self.fields))

    @cached_property
    def loss(self) -> Terms:
        """C."""
        functions = [partial(gf.loss_at, each) for each in self.physics]
        return Terms(functions, self.owner, self.places, len(self.fields))

    @cached_property
    def port_matrix(self) -> gf.Array:
        """(2, ports, fields): effort and flow, with NaN where they turn with the normal."""
        values = np.concatenate([[each.effort, each.flow] for each in self._probes], axis=-1)
        turning = np.ptp(values, axis=-1) != 0
        for pair in self.pairs:
            turning[:, pair] = np.expand_dims(values[:, pair].any(axis=(1, 3)), 1)
        return np.where(turning, np.nan, values[..., 0])

    @cached_property
    def pairs(self) -> gf.Indices:
        """(pairs, 2): the ports that are the parts of one vector along two tangents."""
        directions = self._probes[0].directions
        paired = np.empty(0, bool) if directions is None else directions.any(axis=(1, 2))
        return np.flatnonzero(paired).reshape(-1, 2)

    @property
    def odd(self) -> gf.Mask:
        """The group of fields that the flows read, which change sign when time is reversed."""
        first = np.arange(len(self.fields)) < np.shape(self.physics[0].coupling)[2]
        effort, flow = (each.any(axis=0) for each in self.port_matrix)
        odd = first == flow[first].any()
        if (flow & ~odd).any() or (effort & odd).any():
            raise gf.GlueframeError(
                f"the ports of {type(self.physics[0]).__name__} mix its two groups of fields, so "
                "time cannot be reversed by a change of sign; let the flows read one group and "
                "the efforts the other, or step with gf.RungeKutta(4)"
            )
        return odd

    def medium(self, k: int) -> gf.Medium:
        return gf.Medium(self.physics[k], self.places[k])

    def ports(self, cells: gf.Indices, xy: gf.Array, normals: gf.Array) -> gf.Ports:
        """At xy, shaped like `normals` (dimension, cells, points), with those last two axes."""
        first = self._probes[0]
        members = {
            name: np.empty((*np.shape(probe)[:-1], *xy.shape[1:]))
            for name in ("effort", "flow", "impedance", "directions")
            if (probe := getattr(first, name)) is not None
        }
        for k, mine in owned(self.owner[cells]):
            found = self.medium(k).ports(*(v[:, mine].reshape(len(xy), -1) for v in (xy, normals)))
            for name, whole in members.items():
                part = getattr(found, name)
                whole[..., mine, :] = part.reshape(*whole.shape[:-2], -1, xy.shape[2])
        return attrs.evolve(first, **members)  # type: ignore[arg-type]

    @cached_property
    def _probes(self) -> list[gf.Ports]:
        """Each physics' ports at one place, for many normals."""
        angles = np.arange(32.0)  # whole radians scatter round the circle, and repeat no symmetry
        normals = np.array([np.cos(angles), np.sin(angles)])
        if self.places.shape[1] == 3:
            normals = np.vstack([normals * np.cos(0.7 * angles), np.sin(0.7 * angles)])
        return [
            self.medium(k).ports(place[:, None].repeat(len(angles), axis=1), normals)
            for k, place in enumerate(self.places)
        ]


def fill(mesh: SimplexMesh, physics: gf.Physics | Mapping[str, gf.Physics]) -> Filling:
    """The filling of one physics, or of one for each region. Refuses any that do not fit."""
    if not isinstance(physics, Mapping):
        places = _centres(mesh, [0])
        checked = _checked(mesh, physics, places[0], "physics")
        return Filling((checked,), np.broadcast_to(np.intp(0), len(mesh)), places)
    names, owner = _owners(mesh, physics)
    places = _centres(mesh, [int(np.argmax(owner == k)) for k in range(len(names))])
    each = tuple(
        _checked(mesh, physics[name], place, f"the physics of region {name!r}")
        for name, place in zip(names, places, strict=True)
    )
    filling = Filling(each, owner, places)
    for k, name in enumerate(names[1:], 1):
        alone = attrs.evolve(filling, physics=each[k : k + 1], places=places[k : k + 1])
        cure = ""
        if alone.fields != filling.fields:
            difference = f"fields, {filling.fields} and {alone.fields}"
            if {f for f in {*alone.fields} ^ {*filling.fields} if f[0] != "_"} == set():
                cure = "give all of them a ConstantQ of one band, with q=np.inf for no loss, or "
        elif not np.array_equal(alone.symbol, filling.symbol):
            difference = "coupling matrices"
        elif len({(p.meaning, p.exchanged, len(p.flow)) for p in filling._probes[: k + 1]}) > 1:
            difference = "ports"
        else:
            continue
        raise gf.GlueframeError(
            f"regions {names[0]!r} and {name!r} have different {difference}; {cure}give each its "
            f"own subdomain, as in {mesh._simplex.plural.title()}(mesh.region({name!r}), ...), "
            "and connect them"
        )
    return filling


def _checked(mesh: SimplexMesh, physics: gf.Physics, place: gf.Array, name: str) -> gf.Physics:
    if (own := len(gf.as_physics(physics, name=name).coupling)) != len(place):
        raise gf.GlueframeError(
            f"{mesh._simplex.plural} need a physics in {len(place)} dimensions, but "
            f"{type(physics).__name__} is in {own}; give it dimension={len(place)}"
        )
    return gf.as_physics(physics, place[:, None], name)


def _owners(mesh: SimplexMesh, physics: Mapping[str, gf.Physics]) -> tuple[list[str], gf.Indices]:
    """One region's name for each distinct physics, and each cell's position among them."""
    names: list[str] = []
    owner = np.full(len(mesh), -1)
    for name, each in physics.items():
        if name not in mesh.regions:
            raise gf.GlueframeError.unknown("region", name, mesh.regions)
        gf.as_physics(each, name=f"the physics of region {name!r}")
        cells = mesh.regions[name]
        if not len(cells):
            continue
        k = next((k for k, seen in enumerate(names) if _same(physics[seen], each)), len(names))
        taken = cells[(owner[cells] >= 0) & (owner[cells] != k)]
        if len(taken):
            other = next(other for other in physics if taken[0] in mesh.regions[other])
            raise gf.GlueframeError(
                f"regions {other!r} and {name!r} overlap at {_place(mesh, taken[0])} but have "
                "different physics; give a physics to only one of them"
            )
        names += [name] if k == len(names) else []
        owner[cells] = k
    bare = np.flatnonzero(owner < 0)
    if len(bare):
        left = [repr(name) for name, own in mesh.regions.items() if (owner[own] < 0).any()]
        cure = (
            f"give one for the regions that hold them: {', '.join(left)}"
            if left
            else "they lie in no region, so put them in one or give one physics for the whole mesh"
        )
        raise gf.GlueframeError(
            f"{len(bare)} {mesh._simplex.plural} have no physics, the first at "
            f"{_place(mesh, bare[0])}; {cure}"
        )
    return names, owner


def _same(first: gf.Physics, second: gf.Physics) -> bool:
    try:
        return first is second or bool(first == second)
    except ValueError:  # a physics that holds arrays compares element by element
        return False


def _centres(mesh: SimplexMesh, cells: list[int]) -> gf.Array:
    dimension = mesh._simplex.dimension
    return mesh._map(cells, *np.full((dimension, 1), 1 / (dimension + 1)))[..., 0].T


def _place(mesh: SimplexMesh, cell: int) -> str:
    return gf.place(_centres(mesh, [cell])[0])
