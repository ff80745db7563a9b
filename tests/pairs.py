"""Small two-part systems on the paper's square, for every pairing of methods."""

import itertools

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg import Triangles
from glueframe_sbp import Block
from grids import grid_mesh
from paper_problem import MEDIUM, left_map, right_map

PAIRINGS = list(itertools.product(("sbp", "dg"), repeat=2))


def half(method, side, physics=MEDIUM):
    """The left or the right half, on grids that do not match."""
    mapping, inner, along = (left_map, "east", 0) if side == "left" else (right_map, "west", 1)
    if method == "sbp":
        return Block(mapping, (10, 12 + 5 * along), 4, physics)
    mesh = grid_mesh(mapping, (2, 4 + along))
    return Triangles(mesh.snap(inner, to=lambda t: left_map(1 + 0 * t, t)), 2 + along, physics)


def pair(left, right, upwind=1.0):
    """A coupler with the two halves joined, and their other faces open."""
    coupler = gf.Coupler(upwind)
    coupler.add("left", left)
    coupler.add("right", right)
    coupler.connect("left.east", "right.west")
    return coupler


def closed(coupler, condition=None):
    coupler.bound(condition or gf.Free())
    return coupler.build()


def noise(system, seed=0):
    """A random state in which no field or subdomain outweighs another by its units."""
    rng = np.random.default_rng(seed)
    u = system.state()
    for name, part in system.parts(u).items():
        subdomain = system.subdomains[name]
        for field in subdomain.fields:
            values = subdomain.sample(lambda x, y, f=field: {f: rng.standard_normal(x.shape)})
            part += values / np.sqrt(subdomain.inner(values, values))
    return u


def identity_residual(system, u):
    """dE/dt + dissipation, relative to the size of the terms."""
    rate = system.rhs(0.0, u)
    scale = np.sqrt(system.inner(u, u) * system.inner(rate, rate))
    return abs(system.inner(u, rate) + system.dissipation(u)) / scale


@attrs.frozen
class Bare:
    """A subdomain with the required members alone."""

    size: int
    fields: tuple
    faces: dict
    volume: object
    trace: object
    lift: object
    inner: object
    sample: object

    @classmethod
    def of(cls, subdomain):
        return cls(*(getattr(subdomain, member.name) for member in attrs.fields(cls)))
