"""A face's nodes, normals and surface Jacobian, against its own curve.

The energy identity holds for any metric that is used consistently, so only the curve can tell a
wrong one. Metrics from discrete derivatives are valid too. They miss the curve's by less than its
velocity changes within a cell, and that is the tolerance: on a straight face it is close to zero.
"""

from typing import Self

import attrs
import numpy as np

from glueframe._core.checks.result import Check
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.subdomain import Face
from glueframe._core.contract.surface import AnySurface
from glueframe._core.errors import CompatibilityError, place
from glueframe._core.matching.arcs import Arcs

_FLOOR = 1e-6
_TAU = np.linspace(0, 1, 5)[:, None]


def at_node(face: Face | AnySurface, node: int) -> str:
    return f"node {node}, {place(face.nodes[:, node])}"


def blame(name: str, face: Face | AnySurface, node: int, defect: float) -> str:
    """As `Drawn.blame`, for a face that is a curve."""
    return Drawn.of(name, face).blame(node, defect) if isinstance(face, Face) else ""


@attrs.frozen(eq=False)
class Drawn:
    """What the curve says at each node, from the interval before it and from the one after.

    Attributes:
        stretch: (2, nodes), S over |d curve/dt|, less one.
        stray: (2, nodes), the node's distance from curve(t), in cells.
        tilt: (2, nodes), the normal's distance from the curve's.
        bending: (intervals,), the relative change of the velocity within each.
        slack: (nodes,), what rounding, or a corner at the node, can explain.
        circular: whether it bends alike everywhere.
    """

    face: Face
    arcs: Arcs
    stretch: Array
    stray: Array
    tilt: Array
    bending: Array
    slack: Array
    circular: bool

    @classmethod
    def of(cls, name: str, face: Face) -> Self:
        with np.errstate(all="ignore"):
            arcs = Arcs.of(face)
        widths, inner = np.diff(face.breakpoints), face.breakpoints[1:-1]
        along = arcs.velocity(np.arange(len(widths)), _TAU)
        lengths = np.abs(along).mean(axis=0)
        if not (lengths > 0).all() or not np.isfinite(lengths).all():
            raise CompatibilityError(f"{name}: its curve is not finite, or it stands still")
        near = 1e-9 * widths.min() * np.array([[-1], [1]])
        arc = np.searchsorted(inner, face.parameters + near)
        tau = (face.parameters - face.breakpoints[arc]) / widths[arc]
        velocity = arcs.velocity(arc, tau) / widths[arc]
        speed = np.maximum(np.abs(velocity), 1e-300)
        scale = np.maximum(speed, (lengths / widths)[arc])
        nodes, normals = (each[0] + 1j * each[1] for each in (face.nodes, face.normals))
        corner = np.abs(velocity[0] - velocity[1]) / speed.min(axis=0)
        turns = np.abs(np.diff(along, axis=0)) / lengths
        return cls(
            face,
            arcs,
            stretch=(face.jacobian - speed) / scale,
            stray=np.abs(arcs.position(arc, tau) - nodes) / lengths[arc],
            tilt=np.abs(normals + 1j * arcs.turn[arc] * velocity / speed),
            bending=np.abs(along[:, None] - along).max(axis=(0, 1)) / lengths,
            slack=corner + 256 * (arcs.rounding / lengths)[arc].max(axis=0),
            circular=bool(np.ptp(turns) <= 0.01 * turns.max()),
        )

    def check(self, name: str) -> None:
        """Refuse what no discrete metric explains."""
        face, allowed = self.face, _FLOOR + 2 * self.bending.max()
        for identity, misses, rule in (
            ("the place of its nodes", self.stray, "nodes must lie at curve(parameters)"),
            ("the normal", self.tilt, "normals must be at right angles to the curve, and outward"),
            ("the surface Jacobian", np.abs(self.stretch), "jacobian must equal |d curve/dt|"),
        ):
            miss = np.maximum(misses.min(axis=0) - self.slack, 0)
            node = int(miss.argmax())
            if miss[node] > allowed:
                Check(name, identity, miss[node], allowed)._refuse(
                    f"{rule}; see {at_node(face, node)}"
                )

        # Truncation error varies along a face, unless that is a circle. A wrong factor does not.
        if self.stretch.min() > 0 or self.stretch.max() < 0:
            factors = face.jacobian / np.abs(self._speeds)
            error = abs(factors.mean() - 1)
            if np.ptp(factors) < 1e-3 * error:
                allowed = _FLOOR + self.slack.max() + self.circular * self.bending.max() ** 2
                Check(name, "the surface Jacobian", error, allowed)._require(
                    lambda: f"jacobian is {factors.mean():.9g} times |d curve/dt| at every node"
                )

    def blame(self, node: int, defect: float = 0.0) -> str:
        """For the end of a diagnosis: whether the surface Jacobian is off by enough to cause it."""
        if np.abs(self.stretch[:, node]).min() <= max(1e-9 + self.slack[node], abs(defect) / 20):
            return ""
        factor = self.face.jacobian[node] / self._speeds[node]
        return f"; the surface Jacobian there is {factor:.9g} times |d curve/dt|"

    @property
    def _speeds(self) -> Array:
        breakpoints, t = self.face.breakpoints, self.face.parameters
        arc, widths = np.searchsorted(breakpoints[1:-1], t), np.diff(breakpoints)
        velocity = self.arcs.velocity(arc, (t - breakpoints[arc]) / widths[arc])
        return np.maximum(np.abs(velocity) / widths[arc], 1e-300)
