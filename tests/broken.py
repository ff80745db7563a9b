"""Subdomains that are each wrong in one way, made from sound ones."""

import runpy
from importlib.resources import files
from types import SimpleNamespace

import attrs
import numpy as np
from scipy import sparse

import glueframe as gf
from pairs import Bare


def changed(subdomain, **members):
    return attrs.evolve(Bare.of(subdomain), **members)


def with_face(subdomain, key, **members):
    face = attrs.evolve(subdomain.faces[key], **members)
    return changed(subdomain, faces={**subdomain.faces, key: face})


def factors(face, factor, node=None):
    """`factor` at one node of a face, or at all of them."""
    values = np.ones(len(face.weights))
    values[slice(None) if node is None else node] = factor
    return values


def scaled_lift(s, key="east", factor=1.001, node=None):
    scale = factors(s.faces[key], factor, node)
    return changed(
        s, lift=lambda k, e, f: s.lift(k, *np.array([e, f]) * (scale if k == key else 1))
    )


def scaled_trace(s, key="east", factor=1.001, node=None):
    scale = factors(s.faces[key], factor, node)
    return changed(s, trace=lambda k, u: np.array(s.trace(k, u)) * (scale if k == key else 1))


def wrong_jacobian(s, key="east", factor=1.001, node=None, *, lifted=True):
    """In the jacobian and the weights; and if `lifted`, in the lift that uses them."""
    face = s.faces[key]
    scale = factors(face, factor, node)
    s = scaled_lift(s, key, factor, node) if lifted else s
    return with_face(s, key, jacobian=face.jacobian * scale, weights=face.weights * scale)


def flipped_flow(s, key="east", node=None):
    """Trace and lift agree with each other on a normal that points inwards."""
    sign = factors(s.faces[key], -1, node)

    def trace(k, u):
        effort, flow = s.trace(k, u)
        return effort, flow * (sign if k == key else 1)

    return changed(s, trace=trace, lift=lambda k, e, f: s.lift(k, e * (sign if k == key else 1), f))


def flipped_normals(s, *keys, node=None):
    for key in keys:
        s = with_face(s, key, normals=s.faces[key].normals * factors(s.faces[key], -1, node))
    return s


def rescaled(s, factor=1.001):
    """Every metric is wrong by one factor, everywhere; so all three promises hold."""
    faces = {
        key: attrs.evolve(face, jacobian=factor * face.jacobian, weights=factor * face.weights)
        for key, face in s.faces.items()
    }
    return changed(s, faces=faces, inner=lambda u, v: factor * s.inner(u, v))


def with_projection(s, key="east", **members):
    old = s.faces[key].projection
    new = gf.MatrixProjection(old.modes, old.degree, old.to_glue, old.from_glue)
    return with_face(s, key, projection=attrs.evolve(new, **members))


def interpolating(s, key="east"):
    """Back from the glue by evaluating its polynomials at the nodes."""
    face = s.faces[key]
    interval = np.searchsorted(face.breakpoints[1:-1], face.parameters)
    tau = (face.parameters - face.breakpoints[interval]) / np.diff(face.breakpoints)[interval]
    back = np.zeros((len(tau), len(face.breakpoints) - 1, face.projection.modes))
    back[np.arange(len(tau)), interval] = gf.legendre(tau, face.projection.modes)
    return with_projection(s, key, from_glue=sparse.csr_array(back.reshape(len(tau), -1)))


def negative_weight(s, index):
    """For a diagonal norm. The volume term is changed to suit, so that only the norm is wrong."""
    sign = np.ones(s.size)
    sign[index] = -1
    return changed(
        s,
        inner=lambda u, v: s.inner(sign * u, v),
        volume=lambda u, upwind: sign * s.volume(u, upwind),
        lift=lambda *penalty: sign * s.lift(*penalty),
    )


def with_volume(s, extra):
    """With extra(u, upwind) added to the volume term."""
    return changed(s, volume=lambda u, upwind: s.volume(u, upwind) + extra(u, upwind))


def mutating(s, member):
    def call(*arguments):
        result = getattr(s, member)(*arguments)
        next(each for each in arguments if isinstance(each, np.ndarray))[...] *= 2
        return result

    return changed(s, **{member: call})


class Altered:
    """A block with some members replaced by functions of it."""

    def __init__(self, block, **members):
        self.block = block
        vars(self).update({name: member(block) for name, member in members.items()})

    def __getattr__(self, name):
        return getattr(self.block, name)


class Moved:
    """A physics whose material is that of other places."""

    def __init__(self, physics, place):
        self.fields, self.coupling, self.ports = physics.fields, physics.coupling, physics.ports
        self.material = lambda x, y: physics.material(*place(x, y))


def differences(rate=2, mass=lambda m: m, dx=lambda q: q, dy=lambda q: q):
    """The method that `glueframe new` writes, with a slip in one of its matrices."""

    def with_slips(physics, nodes, weights, faces, derivatives):
        slipped = dx(derivatives[0]), dy(derivatives[1])
        return gf.MatrixSubdomain(physics, nodes, mass(weights), faces, derivatives=slipped)

    method = runpy.run_path(files("glueframe") / "_template/method.txt")["differences"]
    method.__globals__["gf"] = SimpleNamespace(curve_face=gf.curve_face, MatrixSubdomain=with_slips)

    def specimen(*given):
        return method(*given)

    return gf.Discretization(specimen, {2: rate}, fewest_cells=lambda order: 8)
