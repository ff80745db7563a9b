"""Acoustics with its two groups of fields exchanged.

A block differentiates the first group with the metric inside the derivative, and the second by the
chain rule. Here pressure is the second, which shows what that choice costs where grid lines turn.
"""

import attrs
import numpy as np

import glueframe as gf


@attrs.frozen
class ExchangedAcoustic:
    """ρ = c = 1."""

    @property
    def fields(self) -> tuple[str, ...]:
        return ("vx", "vy", "p")

    @property
    def coupling(self) -> gf.Array:
        return np.eye(2)[:, None, :]

    def material(self, x: gf.Array, y: gf.Array) -> gf.Material:
        return gf.Material(np.eye(3)[None], np.ones((1, len(x))))

    def ports(self, x: gf.Array, y: gf.Array, normals: gf.Array) -> gf.Ports:
        one, zero = np.ones(len(x)), np.zeros(len(x))
        return gf.Ports(np.array([[zero, zero, one]]), np.array([[*normals, zero]]), one[None])
