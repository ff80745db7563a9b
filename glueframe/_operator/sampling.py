"""What a subdomain tells of its material, so that a run can be differentiated by it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.contract.physics import Physics, with_z
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.errors import GlueframeError


@attrs.frozen(eq=False)
class Sites:
    """Where a material is read. A node's value is the sum of shares·value over the sites for it.

    Attributes:
        physics: what is read.
        points: (2, points).
        nodes: the node that each point is for, if they are not simply all in order.
        shares: a number, or for impedances an array shaped (ports, points).
    """

    physics: Physics
    points: Array
    nodes: Indices | slice = slice(None)
    shares: Array | float = 1.0


@attrs.frozen(eq=False)
class Quadrature:
    """Nodes of integration in some cells, at which field f is basis @ u[unknowns[cell, :, f]].

    Attributes:
        sites: of the nodes, which are numbered cell by cell.
        weights: (cells, nodes of a cell).
        basis: (nodes of a cell, modes). A nodal method has cells of one node, and the basis [[1]].
        unknowns: (cells, modes, fields), places in the subdomain's state. Cells share none.
        normals: (2, cells, nodes of a cell), outward. Only for the sides of cells.
    """

    sites: Sequence[Sites]
    weights: Array
    basis: Array
    unknowns: Indices
    normals: Array | None = None


class Differentiable(Protocol):
    """Gradients by the material, and `System.with_materials`.

    The material may enter only through these integrals, and through impedances.
    """

    def quadratures(self) -> Iterable[Quadrature]:
        """The rules by which `inner` is ∫ uᵀM v. A loss and a sponge must use the same ones."""

    def refilled(self, change: Callable[[Physics], Physics]) -> Subdomain:
        """The same grid and faces, with change(physics) in the place of each physics."""


class OneSided(Protocol):
    """For a `Differentiable` subdomain that reads its material on its own side of a jump.

    Without this, the faces and `delta` must read it at their very points, and there can be no
    fluxes inside.
    """

    def face_sites(self, face: str) -> Sequence[Sites]:
        """Those of a face's impedances."""

    def point_sites(self, points: Array) -> Sequence[Sites]:
        """Those of the matrices M that `delta` gives at points shaped (2, points)."""

    def inner_sides(self) -> Iterable[tuple[Quadrature, Quadrature]]:
        """Sides of cells that meet node for node, by the same flux as an interface."""


@attrs.frozen(eq=False)
class AtVeryPoints:
    """What stands for `OneSided` where a subdomain lacks it. It refuses one that needs it."""

    name: str
    method: str
    subdomain: Subdomain
    quadratures: Callable[[], Iterable[Quadrature]]

    def face_sites(self, face: str) -> Sequence[Sites]:
        own = self.subdomain.faces[face]
        sites = self.point_sites(own.nodes)
        if not np.allclose(ports_at(sites, own.normals)[1], own.ports.impedance, 1e-9, 0):
            raise GlueframeError(
                f"{self.name}.{face} does not have the impedances of its physics at its nodes; to "
                f"be differentiated, {self.method} must give their sites, as gf.OneSided"
            )
        return sites

    def point_sites(self, points: Array) -> Sequence[Sites]:
        found = {id(s.physics): s.physics for rule in self.quadratures() for s in rule.sites}
        if len(found) != 1:
            raise GlueframeError(
                f"{self.name} has {len(found)} physics; to be differentiated, it must say which "
                "one each face reads, as gf.OneSided"
            )
        return [Sites(found.popitem()[1], points)]

    def inner_sides(self) -> Iterable[tuple[Quadrature, Quadrature]]:
        noise = np.random.default_rng(0).standard_normal(self.subdomain.size)
        if not np.array_equal(self.subdomain.volume(noise, 0.0), self.subdomain.volume(noise, 1.0)):
            raise GlueframeError(
                f"{self.name} has fluxes inside; to be differentiated, {self.method} must list "
                "their sides, as gf.OneSided"
            )
        return ()


class Transposable(Protocol):
    """For a subdomain with further unknowns that carry no energy, such as those of a PML.

    Any other is its own adjoint, but for the sign of its odd unknowns and a loss that is skew.
    """

    def transposed(self) -> Subdomain:
        """The one that steps the adjoint, with the odd unknowns negated, behind the same faces.

        The transpose is taken in `inner` on the fields, and in any product on the rest.
        """


def ports_at(sites: Sequence[Sites], normals: Array) -> tuple[Array, Array]:
    """Effort and flow, shaped (2, ports, fields, nodes), and the impedances."""
    found = [
        s.physics.ports(s.points[0], s.points[1], normals[:, s.nodes], **with_z(s.points))
        for s in sites
    ]
    matrices = np.zeros((2, *found[0].effort.shape[:2], normals.shape[1]))
    impedance = np.zeros(matrices.shape[1::2])
    for each, ports in zip(sites, found, strict=True):
        matrices[..., each.nodes] = ports.effort, ports.flow
        impedance[:, each.nodes] += each.shares * ports.impedance
    return matrices, impedance


def inverse_mass(sites: Sites) -> Array:
    """M⁻¹, shaped (fields · fields, points)."""
    inverse = sites.physics.material(*sites.points).inverse_mass
    return inverse.reshape(-1, inverse.shape[2]) * np.ones(sites.points.shape[1])


def inverse_mass_at_nodes(sites: Sequence[Sites], count: int) -> Array:
    """M⁻¹ at so many nodes, shaped (fields, fields, nodes)."""
    fields = len(sites[0].physics.fields)
    total = np.zeros((fields**2, count))
    for each in sites:
        total[:, each.nodes] += each.shares * inverse_mass(each)
    return total.reshape(fields, fields, count)
