"""Curved triangles for the part of a region that blocks have left."""

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg import Mesh
from glueframe_meshing._fitting import accuracy, netgen, slivers
from glueframe_meshing._fitting.edges import Edges
from glueframe_meshing._fitting.netgen_process import StuckError
from glueframe_meshing._fitting.speeds import speeds
from glueframe_meshing._fitting.waves import Waves
from glueframe_meshing._geometry.curves import Arc, Points, cross, inradii, place, plane
from glueframe_meshing._geometry.regions import Region, cut_at
from glueframe_meshing._geometry.topology import components, edges_of, find

_ATTEMPTS = 30
#: Round a crack's tip, the size of a triangle over its distance. With 1, slivers reach the tip.
_TIP = 0.6


class GapError(gf.GeometryError):
    """No triangles fit between two parts of an outline."""


@attrs.frozen(eq=False)
class Meshed:
    """The triangles of a region. `rate` is their spectral radius, which is set at `stiffest`."""

    meshes: list[Mesh]
    degree: int
    rate: float
    stiffest: complex
    error: float

    def spacings(self) -> list[tuple[Points, gf.Array]]:
        """For each mesh, the triangles' centres, and the spacings of a grid that is as fine."""
        found = []
        for mesh in self.meshes:
            a, b, c = (mesh.points[mesh.triangles] @ [1, 1j]).T
            spacing = np.sqrt(np.abs(cross(b - a, c - a))) / self.degree
            found.append(((a + b + c) / 3, np.array([spacing, spacing])))
        return found


@attrs.frozen(eq=False, slots=False)
class Collar:
    """Triangles of one degree, before they are made. Its first points are those of `edges`."""

    region: Region
    degree: int
    edges: Edges
    points: Points
    triangles: gf.Indices
    error: float

    @cached_property
    def _edge(self) -> gf.Indices:
        """Each edge, and then again those of cracks, for the triangles on their right."""
        inner = _on_cracks(self.edges, self.region)
        return np.r_[np.arange(len(inner)), np.flatnonzero(inner)]

    def _both_ways(self, values: np.ndarray, sign: int = 1) -> np.ndarray:
        """From what each edge has from its start to its end, the same for each of `_edge`."""
        return np.r_[values, sign * values[self._edge[len(values) :], ::-1]]

    @cached_property
    def sides(self) -> gf.Indices:
        """(triangles, 3), the place in `_edge` of each side, or −1."""
        return find(self._both_ways(self.edges.pairs), edges_of(self.triangles)).reshape(-1, 3)

    @cached_property
    def work(self) -> float:
        curved = (self.edges.curved[self._edge[self.sides]] & (self.sides >= 0)).any(axis=1)
        return accuracy.triangle_work(self.degree, np.asarray(curved))

    @cached_property
    def _rates(self) -> gf.Array:
        z = self.points[self.triangles]
        speed = speeds(self.region.physics, z.mean(axis=1))[1]
        radii = inradii(z) * np.sqrt(self._health.min(axis=1).clip(0, 1))
        return accuracy.simplex_rate(self.degree) * speed / radii

    @property
    def rate(self) -> float:
        return float(self._rates.max())

    @property
    def stiffest(self) -> complex:
        return complex(self.points[self.triangles[self._rates.argmax()]].mean())

    @cached_property
    def _health(self) -> gf.Array:
        """(triangles, 6): the Jacobian, over the straight triangle's, at corners and mid-sides."""
        z = self.points[self.triangles]
        chords = np.roll(z, -1, axis=1) - z
        on_outline, velocities = self.sides >= 0, self._both_ways(self.edges.velocities, -1)
        leaving, arriving = (
            np.where(on_outline, velocities[self.sides, end], chords) for end in range(2)
        )
        nodes = self._both_ways(self.edges.nodes)
        inwards = cross(nodes[:, -1:] - nodes[:, :1], nodes - nodes[:, :1]).max(axis=1)
        bulge = np.where(on_outline, inwards[self.sides], 0)
        twice = cross(chords[:, 0], chords[:, 1])[:, None]
        return np.c_[cross(np.roll(arriving, 1, axis=1), leaving) / twice, 1 - 2 * bulge / twice]

    @property
    def faulty(self) -> gf.Mask:
        """The edges that bend too far for their triangles, and those of cracks that lack one."""
        every, sides = np.arange(len(self.edges.pairs)), self.sides[self._health.min(axis=1) < 0.3]
        lacking = np.delete(self._edge, self.sides[self.sides >= 0])
        bent = np.isin(every, self._edge[sides[sides >= 0]]) & self.edges.curved
        return bent | (np.isin(every, lacking) & _on_cracks(self.edges, self.region))

    def finished(self, groups: Sequence[str]) -> "Meshed":
        return Meshed([*self._meshes(groups)], self.degree, self.rate, self.stiffest, self.error)

    def _meshes(self, groups: Sequence[str]) -> Iterator[Mesh]:
        """One for each connected part. `groups` names the group of each arc."""
        t = self.triangles
        part = components(edges_of(t), len(self.points))
        pairs, nodes, names = self.edges.pairs, self.edges.nodes, np.array(groups)[self.edges.arc]
        cracks = {arc.name for arc in self.region.all_cracks}
        for k in np.unique(part[t[:, 0]]):
            vertices, corners = np.unique(t[part[t[:, 0]] == k], return_inverse=True)
            own = np.flatnonzero(part[pairs[:, 0]] == k)
            local = np.searchsorted(vertices, pairs[own])
            named = {str(name): local[names[own] == name] for name in np.unique(names[own])}
            mesh = Mesh(plane(self.points[vertices]), corners.reshape(-1, 3), named)
            curved = self.edges.curved[own]
            mesh = mesh.bend(local[curved], plane(nodes[own[curved]])) if curved.any() else mesh
            yield reduce(Mesh.cut, sorted(named.keys() & cracks), mesh)


def collar(waves: Waves, arcs: Sequence[Arc], degree: int) -> Collar:
    """Triangles to the left of `arcs`, as large as the waves, the bends and the corners allow."""
    region, goal = waves.region, waves.goal
    wavelengths = waves.triangle_size(degree)

    def size(z: Points) -> gf.Array:
        near = np.maximum(waves.near_density(z, wavelengths * waves.wavelength / 2), 1e-300)
        return np.minimum(wavelengths * waves.triangle_wavelength(z), 2 * degree / near)

    corners, scales = waves.singular
    spots = corners, 0.8 * degree**2 * scales * waves.wavelength
    turn = accuracy.triangle_turn(degree, goal.share)
    drawn = [*cut_at(arcs, region.all_cracks, region.tolerance), *region.cracks]
    edges = Edges.of(drawn, size, turn, spots, region.tolerance)

    inner = _lattice(attrs.evolve(region, arcs=list(arcs)), wavelengths * waves.wavelength)
    sizes = size(inner) if len(inner) else size(edges.points)
    largest = float(sizes.max())
    finer = sizes[: len(inner)] < 0.9 * largest
    restrictions = inner[finer], sizes[: len(inner)][finer]
    if region.all_cracks or not goal.as_released:
        restrictions = _with_rings(restrictions, spots, largest, _TIP if region.all_cracks else 1)
    joinable = {None, *(arc.name for arc in region.all_cracks)}
    joined = np.array([arc.name in joinable for arc in drawn])
    most = 2000 + 30 * len(edges.arc)
    for _ in range(_ATTEMPTS):
        ends, cut = edges.points[edges.pairs], _on_cracks(edges, region)
        # An interface must be drawn alike from both sides, and a wall only well enough for waves.
        allowed = np.where(joined[edges.arc], 2e-7, min(1e-5, goal.error / 100))
        faulty = edges.misfit > allowed * np.maximum(np.abs(ends[:, 1] - ends[:, 0]), largest / 8)
        # Netgen may never return from edges that cross, or that do not form loops.
        faulty |= ~np.isin(edges.pairs[:, 0], edges.pairs[~cut, 1]) & ~cut
        # A crack of one edge could not open.
        faulty |= (np.bincount(edges.pairs.ravel())[edges.pairs] == 1).all(axis=1)
        crossing = netgen.crossing(edges.points, edges.pairs)
        faulty |= crossing & edges.curved if (crossing & edges.curved).any() else crossing
        faulty |= edges.pairs[:, 0] == edges.pairs[:, 1]
        if not faulty.any():
            try:
                made = (
                    slivers.triangulated(edges.points, edges.pairs, edges.grown(size))
                    if region.slivers and not region.cracks
                    else netgen.triangulated(edges.points, edges.pairs, largest, restrictions, cut)
                )
            except StuckError:
                made, most = None, 0
            if made:
                edges, points, triangles = edges.as_split(*made, cut)
                found = Collar(region, degree, edges, points, triangles, goal.share)
                if not (faulty := found.faulty).any():
                    return found
            else:
                faulty = netgen.tightest(edges.points, edges.pairs)
        where, edges = edges.points[edges.pairs[faulty.argmax(), 0]], edges.halved(faulty)
        if len(edges.arc) > most:
            break
    raise GapError(
        f"no triangles fit {region.name} at {place(where)}, where its outline all but meets "
        "itself; widen the gap there, or close it"
    )


def _on_cracks(edges: Edges, region: Region) -> gf.Mask:
    """The edges that have the region on both sides. Their arcs come last."""
    return edges.arc >= len(edges.arcs) - len(region.cracks)


def _with_rings(
    given: tuple[Points, gf.Array], spots: tuple[Points, gf.Array], largest: float, share: float
) -> tuple[Points, gf.Array]:
    """Points and sizes, with more in rings round some spots.

    From short edges alone, Netgen may reach far into a region with a long, thin triangle.
    """
    radii = np.outer(spots[1], 2.0 ** np.arange(-1, 12))
    z = spots[0][:, None, None] + radii[..., None] * np.exp(2j * np.pi * np.arange(8) / 8)
    sizes = np.broadcast_to(np.maximum(share * radii, spots[1][:, None])[..., None], z.shape)
    return np.r_[given[0], z[sizes < largest / 2]], np.r_[given[1], sizes[sizes < largest / 2]]


def _lattice(region: Region, spacing: float) -> Points:
    """Points that lie evenly in a region."""
    frame = region.frame
    shape = frame.width / spacing, float(frame.thickness(0.0)) / spacing
    z = frame.lattice(np.ceil(shape).astype(int))
    return z[region.holds(z)]
