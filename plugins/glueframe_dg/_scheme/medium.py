"""Which physics fills which triangle."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh import Mesh

_MEMBERS = ("fields", "coupling", "material", "ports")


@attrs.frozen(eq=False)
class Medium:
    """Physics that differ in their material alone.

    Attributes:
        physics: the distinct ones.
        owner: (triangles,), the position in `physics` of each triangle's.
        places: (physics, 2), a point at which each one is defined.
    """

    physics: tuple[gf.Physics, ...]
    owner: gf.Indices
    places: gf.Array

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self.physics[0].fields)

    @property
    def symbol(self) -> gf.Array:
        """A_x and A_y in M ∂t u = −Σ_i A_i ∂_i u, shaped (2, fields, fields)."""
        coupling = np.asarray(self.physics[0].coupling)
        a = coupling.shape[2]
        lower = np.zeros((2, len(self.fields), len(self.fields)))
        lower[:, a:, :a] = coupling
        return lower + lower.mT

    @cached_property
    def patterns(self) -> gf.Array:
        """Those of all the materials here, each once, shaped (terms, fields, fields)."""
        distinct = {each.tobytes(): each for own in self._own_patterns for each in own}
        return np.array(list(distinct.values()))

    def coefficients(self, triangles: gf.Indices, xy: gf.Array) -> gf.Array:
        """Of M⁻¹ at xy, shaped (2, triangles, points): (triangles, points, terms)."""
        values = np.empty((*xy.shape[1:], len(self.patterns)))
        for k, mine in self._split(triangles):
            own = self.physics[k].material(*xy[:, mine].reshape(2, -1)).coefficients
            found = own.T @ (self._own_patterns[k][:, None] == self.patterns).all(axis=(2, 3))
            values[mine] = found if len(found) == 1 else found.reshape(-1, *values.shape[1:])
        return values

    def inverse_mass(self, triangles: gf.Indices, xy: gf.Array) -> gf.Array:
        """M⁻¹ at xy, shaped (2, triangles, points): (triangles, points, fields, fields)."""
        return np.tensordot(self.coefficients(triangles, xy), self.patterns, 1)

    def ports(self, triangles: gf.Indices, xy: gf.Array, normals: gf.Array) -> gf.Ports:
        """The ports at xy, shaped like `normals` (2, triangles, points), with those two axes."""
        first = self.probe(self.physics[0], self.places[0], np.eye(2))
        count = len(first.impedance)
        effort, flow = np.empty((2, count, len(self.fields), *xy.shape[1:]))
        impedance = np.empty((count, *xy.shape[1:]))
        for k, mine in self._split(triangles):
            x, y = xy[:, mine].reshape(2, -1)
            found = self.physics[k].ports(x, y, normals[:, mine].reshape(2, -1))
            parts = found.effort, found.flow, found.impedance
            for whole, part in zip((effort, flow, impedance), parts, strict=True):
                whole[..., mine, :] = part.reshape(*whole.shape[:-2], -1, xy.shape[2])
        return attrs.evolve(first, effort=effort, flow=flow, impedance=impedance)

    @staticmethod
    def probe(physics: gf.Physics, place: gf.Array, normals: gf.Array) -> gf.Ports:
        """The ports at one place, for several normals."""
        x, y = np.repeat(place[:, None], normals.shape[1], axis=1)
        return physics.ports(x, y, normals)

    @cached_property
    def _own_patterns(self) -> list[gf.Array]:
        # Adding zero turns −0 into 0, so that equal patterns have equal bytes.
        return [
            np.asarray(physics.material(*place[:, None]).patterns, float) + 0.0
            for physics, place in zip(self.physics, self.places, strict=True)
        ]

    def _split(self, triangles: gf.Indices) -> Iterator[tuple[int, gf.Mask | slice]]:
        owners = self.owner[triangles]
        present = np.flatnonzero(np.bincount(owners))
        for k in present:
            yield int(k), owners == k if len(present) > 1 else slice(None)


def fill(mesh: Mesh, physics: gf.Physics | Mapping[str, gf.Physics]) -> Medium:
    """The medium of one physics, or of one for each region. Refuses any that do not fit."""
    if not isinstance(physics, Mapping):
        _require_physics("physics", physics)
        return Medium((physics,), np.broadcast_to(np.intp(0), len(mesh)), _centres(mesh, [0]))
    names, owner = _owners(mesh, physics)
    firsts = [int(np.argmax(owner == k)) for k in range(len(names))]
    medium = Medium(tuple(physics[name] for name in names), owner, _centres(mesh, firsts))
    for name, place in zip(names, medium.places, strict=True):
        alone = attrs.evolve(medium, physics=(physics[name],), places=place[None])
        if alone.fields != medium.fields:
            difference = f"fields, {medium.fields} and {alone.fields}"
        elif not np.array_equal(alone.symbol, medium.symbol):
            difference = "coupling matrices"
        else:
            continue
        raise gf.GlueframeError(
            f"regions {names[0]!r} and {name!r} have different {difference}; give each its own "
            f"subdomain, as in Triangles(mesh.region({name!r}), ...), and connect them"
        )
    return medium


def _owners(mesh: Mesh, physics: Mapping[str, gf.Physics]) -> tuple[list[str], gf.Indices]:
    """One region's name for each distinct physics, and each triangle's position among them."""
    names: list[str] = []
    owner = np.full(len(mesh), -1)
    for name, each in physics.items():
        if name not in mesh.regions:
            raise gf.GlueframeError.unknown("region", name, mesh.regions)
        _require_physics(f"the physics of region {name!r}", each)
        triangles = mesh.regions[name]
        if not len(triangles):
            continue
        k = next((k for k, seen in enumerate(names) if _same(physics[seen], each)), len(names))
        taken = triangles[(owner[triangles] >= 0) & (owner[triangles] != k)]
        if len(taken):
            other = next(other for other in physics if taken[0] in mesh.regions[other])
            raise gf.GlueframeError(
                f"regions {other!r} and {name!r} overlap at {_place(mesh, taken[0])} but have "
                "different physics; give a physics to only one of them"
            )
        names += [name] if k == len(names) else []
        owner[triangles] = k
    bare = np.flatnonzero(owner < 0)
    if len(bare):
        left = [repr(name) for name, own in mesh.regions.items() if (owner[own] < 0).any()]
        cure = (
            f"give one for the regions that hold them: {', '.join(left)}"
            if left
            else "they lie in no region, so put them in one or give one physics for the whole mesh"
        )
        raise gf.GlueframeError(
            f"{len(bare)} triangles have no physics, the first at {_place(mesh, bare[0])}; {cure}"
        )
    return names, owner


def _same(first: gf.Physics, second: gf.Physics) -> bool:
    try:
        return first is second or bool(first == second)
    except ValueError:  # a physics that holds arrays compares element by element
        return False


def _require_physics(what: str, physics: object) -> None:
    if isinstance(physics, type) or not all(hasattr(physics, name) for name in _MEMBERS):
        raise gf.GlueframeError(
            f"{what} must be a physics, such as Acoustic(density, speed), not {physics!r}"
        )


def _centres(mesh: Mesh, triangles: list[int]) -> gf.Array:
    third = np.array([1 / 3])
    return mesh._map(triangles, third, third)[..., 0].T


def _place(mesh: Mesh, triangle: int) -> str:
    return gf.place(_centres(mesh, [triangle])[0])
