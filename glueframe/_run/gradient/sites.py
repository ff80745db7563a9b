"""A subdomain's rules and sites, with the defaults for one that is not `OneSided`."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.capabilities import offers
from glueframe._core.contract.physics import Physics
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.errors import GlueframeError
from glueframe._operator.operator import Operator
from glueframe._operator.sampling import Differentiable, OneSided, Quadrature, Sites


def rules_of(operator: Operator, name: str) -> list[Quadrature]:
    """None for a subdomain that is not `Differentiable`."""
    if not offers(subdomain := operator.subdomains[name], Differentiable):
        return []
    rules = cast(Differentiable, subdomain).quadratures
    return operator.remembered(f"the rules of {name}", None, lambda: list(rules()))


def face_sites(operator: Operator, name: str, key: str) -> Sequence[Sites]:
    if offers(subdomain := operator.subdomains[name], OneSided):
        return cast(OneSided, subdomain).face_sites(key)
    face, physics = subdomain.faces[key], _physics(operator, name)
    found = physics.ports(face.nodes[0], face.nodes[1], face.normals).impedance
    if not np.allclose(found, face.ports.impedance, 1e-9, 0):
        raise GlueframeError(
            f"{name}.{key} does not have the impedances of its physics at its nodes; to be "
            f"differentiated, {type(subdomain).__name__} must give their sites, as gf.OneSided"
        )
    return [Sites(physics, face.nodes)]


def point_sites(operator: Operator, name: str, points: Array) -> Sequence[Sites]:
    if offers(subdomain := operator.subdomains[name], OneSided):
        return cast(OneSided, subdomain).point_sites(points)
    return [Sites(_physics(operator, name), points)]


def outline(subdomain: Subdomain) -> Array:
    """The nodes of all its faces, shaped (2, nodes)."""
    return np.hstack([face.nodes for face in subdomain.faces.values()])


def _physics(operator: Operator, name: str) -> Physics:
    found = {id(s.physics): s.physics for rule in rules_of(operator, name) for s in rule.sites}
    if len(found) != 1:
        raise GlueframeError(
            f"{name} has {len(found)} physics; to be differentiated, it must say which one each "
            "face reads, as gf.OneSided"
        )
    return next(iter(found.values()))
