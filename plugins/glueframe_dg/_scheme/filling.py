"""Which physics fills which triangle."""

from collections.abc import Mapping
from functools import cached_property, partial

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._mesh import Mesh
from glueframe_dg._scheme.terms import Terms, owned


@attrs.frozen(eq=False)
class Filling:
    """Physics that differ in their material and their loss alone.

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
        return np.where(np.ptp(values, axis=-1) == 0, values[..., 0], np.nan)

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

    def ports(self, triangles: gf.Indices, xy: gf.Array, normals: gf.Array) -> gf.Ports:
        """The ports at xy, shaped like `normals` (2, triangles, points), with those two axes."""
        first = self._probes[0]
        count = len(first.impedance)
        effort, flow = np.empty((2, count, len(self.fields), *xy.shape[1:]))
        impedance = np.empty((count, *xy.shape[1:]))
        for k, mine in owned(self.owner[triangles]):
            x, y = xy[:, mine].reshape(2, -1)
            found = self.physics[k].ports(x, y, normals[:, mine].reshape(2, -1))
            parts = found.effort, found.flow, found.impedance
            for whole, part in zip((effort, flow, impedance), parts, strict=True):
                whole[..., mine, :] = part.reshape(*whole.shape[:-2], -1, xy.shape[2])
        return attrs.evolve(first, effort=effort, flow=flow, impedance=impedance)

    @cached_property
    def _probes(self) -> list[gf.Ports]:
        """Each physics' ports at one place, for many normals."""
        angles = np.arange(32.0)  # whole radians scatter round the circle, and repeat no symmetry
        normals = np.array([np.cos(angles), np.sin(angles)])
        return [
            physics.ports(np.full(len(angles), x), np.full(len(angles), y), normals)
            for physics, (x, y) in zip(self.physics, self.places, strict=True)
        ]


def fill(mesh: Mesh, physics: gf.Physics | Mapping[str, gf.Physics]) -> Filling:
    """The filling of one physics, or of one for each region. Refuses any that do not fit."""
    if not isinstance(physics, Mapping):
        places = _centres(mesh, [0])
        checked = gf.as_physics(physics, places.T)
        return Filling((checked,), np.broadcast_to(np.intp(0), len(mesh)), places)
    names, owner = _owners(mesh, physics)
    places = _centres(mesh, [int(np.argmax(owner == k)) for k in range(len(names))])
    each = tuple(
        gf.as_physics(physics[name], place[:, None], f"the physics of region {name!r}")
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
            f"own subdomain, as in Triangles(mesh.region({name!r}), ...), and connect them"
        )
    return filling


def _owners(mesh: Mesh, physics: Mapping[str, gf.Physics]) -> tuple[list[str], gf.Indices]:
    """One region's name for each distinct physics, and each triangle's position among them."""
    names: list[str] = []
    owner = np.full(len(mesh), -1)
    for name, each in physics.items():
        if name not in mesh.regions:
            raise gf.GlueframeError.unknown("region", name, mesh.regions)
        gf.as_physics(each, name=f"the physics of region {name!r}")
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


def _centres(mesh: Mesh, triangles: list[int]) -> gf.Array:
    third = np.array([1 / 3])
    return mesh._map(triangles, third, third)[..., 0].T


def _place(mesh: Mesh, triangle: int) -> str:
    return gf.place(_centres(mesh, [triangle])[0])
