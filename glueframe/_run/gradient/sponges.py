"""The part of a gradient that comes through a sponge's σ, which goes by the speed at its wall."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.coupling.conditions import Sponge
from glueframe._core.coupling.glue import Wall
from glueframe._operator.operator import Operator
from glueframe._operator.sampling import inverse_mass, inverse_mass_at_nodes
from glueframe._operator.sponge import gauges
from glueframe._physics.gridded import GriddedModel
from glueframe._run.gradient.slopes import Gradients, slopes


class Sponges:
    """The rims of all layers are numbered one after the other.

    Args:
        faces: those on which the material depends on a model.

    Attributes:
        varying: whether σ depends on a model.
    """

    def __init__(
        self, operator: Operator, models: Collection[GriddedModel], faces: Collection[str]
    ) -> None:
        self._operator, self._models, self._faces = operator, models, faces
        self._layers = operator.damping.layers
        self._starts = np.cumsum([0, *(len(layer.speeds) for layer in self._layers)])
        self._walls = [w for w in operator.coupling.walls if isinstance(w.condition, Sponge)]
        self.varying = any(wall.side.face in faces for wall in self._walls)

    def at(self, name: str, points: Array) -> tuple[Array, Indices]:
        """σ at points of a subdomain, and the point of a rim to whose speed it is proportional."""
        sigma, rim = np.zeros(points.shape[1]), np.zeros(points.shape[1], np.intp)
        for layer, start in zip(self._layers, self._starts, strict=False):
            if layer.reaches(self._operator.subdomains[name]):
                depths, numbers = layer.rim.depths(points, layer.sponge.width, spread=False)
                own = layer.strength(depths, layer.speeds[numbers])
                sigma, rim = np.maximum(own, sigma), np.where(own > sigma, start + numbers, rim)
        return sigma, rim

    def finish(
        self,
        by_logarithm: Iterable[tuple[Indices, Array]],
        by_impedance: Mapping[str, Array],
        gradients: Gradients,
    ) -> None:
        """From σ times the derivative by σ, at nodes with their points of a rim."""
        total = np.zeros(self._starts[-1])
        for rim, weights in by_logarithm:
            total += np.bincount(rim, weights, len(total))
        for layer, own in zip(self._layers, np.split(total, self._starts[1:-1]), strict=True):
            by_speed = np.empty(len(own))
            by_speed[layer.order] = own / layer.speeds
            walls = [wall for wall in self._walls if wall.condition == layer.sponge]
            for wall, part in zip(walls, _by_wall(by_speed, walls), strict=True):
                if wall.side.face in self._faces:
                    self._of_wall(wall, part, by_impedance[wall.side.face], gradients)

    def _of_wall(
        self, wall: Wall, by_speed: Array, by_impedance: Array, gradients: Gradients
    ) -> None:
        """The speed at a gauge is Z·(flow M⁻¹ flowᵀ), of the port for which that is largest."""
        face = self._operator.subdomains[wall.side.subdomain].faces[wall.side.key]
        nodes, parameters = gauges(wall, face)
        units = np.eye(len(nodes))
        weights = np.array([np.interp(parameters, face.parameters[nodes], e) for e in units])
        weights = weights @ by_speed

        sites = self._operator.adapters[wall.side.subdomain].one_sided.point_sites(
            face.nodes[:, nodes]
        )
        flows, impedance = face.ports.flow[..., nodes], face.ports.impedance[:, nodes]
        mobility = np.einsum(
            "pfn,fgn,pgn->pn", flows, inverse_mass_at_nodes(sites, len(nodes)), flows
        )
        fastest = (impedance * mobility).argmax(axis=0), np.arange(len(nodes))
        by_impedance[fastest[0], nodes] += weights * mobility[fastest]
        flow = flows[fastest[0], :, fastest[1]].T
        by_inverse = (weights * impedance[fastest] * flow[:, None] * flow).reshape(-1, len(nodes))
        for slope in slopes(sites, self._models, inverse_mass):
            slope.pull_back(by_inverse, gradients)


def _by_wall(values: Array, walls: Sequence[Wall]) -> list[Array]:
    return np.split(values, np.cumsum([len(wall.lengths) for wall in walls])[:-1])
