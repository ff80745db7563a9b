"""The intervals of faces as polynomial arcs, which can be differentiated and searched."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import attrs
import numpy as np
from numpy.polynomial import legendre

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.contract.subdomain import Face
from glueframe._core.errors import place

#: Faces closer than this part of the smaller one's cell are the same curve, or surface.
COINCIDENT = 1e-5
#: Terms of a fit: enough to follow half a circle to rounding.
_TERMS = 16
_SAMPLES = legendre.leggauss(_TERMS)[0]
_FIT = np.linalg.inv(legendre.legvander(_SAMPLES, _TERMS - 1))
_MONOMIALS = np.array(
    [np.pad(legendre.leg2poly([0] * k + [1]), (0, _TERMS - 1 - k)) for k in range(_TERMS)]
)
_EPSILON = float(np.finfo(float).eps)


@attrs.frozen(eq=False)
class Arcs:
    """Arc k is Σ_m coefficients[m, k]·(2τ − 1)^m for τ in [0, 1]. Points are complex, x + iy.

    Attributes:
        coefficients: (terms, arcs).
        face: the face of each arc, as an index into a list that the caller keeps.
        interval: its interval on that face.
        turn: +1 if the subdomain lies to the left as τ grows, and −1 if to the right.
    """

    coefficients: np.ndarray
    face: Indices
    interval: Indices
    turn: Array

    @classmethod
    def of(cls, face: Face) -> Self:
        """Fit a face's curve, dropping the terms that hold only the rounding of coordinates."""
        starts, widths = face.breakpoints[:-1], np.diff(face.breakpoints)
        t = starts + widths * (_SAMPLES[:, None] + 1) / 2
        x, y = face.curve(t.ravel())
        points = (x + 1j * y).reshape(t.shape)
        origin = points[_TERMS // 2]
        modes = _FIT @ (points - origin)
        above = np.abs(modes) > 4 * _EPSILON * np.abs(points).max(axis=0)
        above[:2] = True
        kept = np.logical_or.accumulate(above[::-1])[::-1]
        coefficients = (_MONOMIALS.T @ (modes * kept))[: kept.any(axis=1).sum()]
        coefficients[0] += origin

        intervals = np.arange(len(widths))
        arcs = cls(coefficients, np.zeros_like(intervals), intervals, np.ones(len(widths)))
        # The node nearest to an interval's middle tells on which side the subdomain lies.
        order = np.argsort(face.parameters, kind="stable")
        rank = np.interp(starts + widths / 2, face.parameters[order], np.arange(len(order)))
        node = order[np.rint(rank).astype(np.intp)]
        tangents = arcs.velocity(
            intervals, np.clip((face.parameters[node] - starts) / widths, 0, 1)
        )
        normals = face.normals[0, node] + 1j * face.normals[1, node]
        return attrs.evolve(arcs, turn=np.sign((tangents * normals.conj()).imag))

    @classmethod
    def join(cls, faces: Sequence[Self]) -> Self:
        """The arcs of several faces, numbered in the order given."""
        terms = max(len(arcs.coefficients) for arcs in faces)
        padded = [np.pad(a.coefficients, ((0, terms - len(a.coefficients)), (0, 0))) for a in faces]
        return cls(
            np.hstack(padded),
            np.repeat(np.arange(len(faces)), [len(arcs) for arcs in faces]),
            np.concatenate([arcs.interval for arcs in faces]),
            np.concatenate([arcs.turn for arcs in faces]),
        )

    def __len__(self) -> int:
        return len(self.face)

    def shifted(self, shift: complex) -> Self:
        coefficients = self.coefficients.copy()
        coefficients[0] += shift
        return attrs.evolve(self, coefficients=coefficients)

    @property
    def middles(self) -> np.ndarray:
        return self.coefficients[0]

    @cached_property
    def lengths(self) -> Array:
        """Close to the arc lengths: the local cell size."""
        tau = np.linspace(0, 1, 5)[:, None]
        return np.abs(np.diff(self.position(np.arange(len(self)), tau), axis=0)).sum(axis=0)

    @cached_property
    def rounding(self) -> Array:
        """How far the rounding of its coordinates can have moved each arc."""
        return 64 * _EPSILON * np.abs(self.coefficients).sum(axis=0)

    def position(self, arc: Indices, tau: Array) -> np.ndarray:
        return self.middles[arc] + self._offset(arc, tau)

    def velocity(self, arc: Indices, tau: Array) -> np.ndarray:
        """d position/dτ."""
        total = np.zeros(np.broadcast_shapes(arc.shape, tau.shape), complex)
        for m in range(len(self.coefficients) - 1, 0, -1):
            total = total * (2 * tau - 1) + 2 * m * self.coefficients[m, arc]
        return total

    def normal(self, arc: Indices, tau: Array) -> np.ndarray:
        """Outward, and of unit length."""
        velocity = self.velocity(arc, tau)
        return -1j * self.turn[arc] * velocity / np.abs(velocity)

    def closest(self, arc: Indices, points: np.ndarray) -> Array:
        """The τ in [0, 1] at which each arc comes closest to its point."""
        arc, points = np.broadcast_arrays(arc, points)
        shape, arc, target = arc.shape, arc.ravel(), (points - self.middles[arc]).ravel()
        guesses = np.linspace(0, 1, 5)
        tau = guesses[np.abs(self._offset(arc, guesses[:, None]) - target).argmin(axis=0)]
        moving = np.arange(len(arc))
        for _ in range(30):
            k, before = arc[moving], tau[moving]
            step = ((target[moving] - self._offset(k, before)) / self.velocity(k, before)).real
            tau[moving] = np.clip(before + step, 0, 1)
            moving = moving[np.abs(tau[moving] - before) > 1e-13]
            if not len(moving):
                break
        return tau.reshape(shape)

    def _offset(self, arc: Indices, tau: Array) -> np.ndarray:
        """From the arc's middle, which keeps the digits that map coordinates would take."""
        total = np.zeros(np.broadcast_shapes(arc.shape, tau.shape), complex)
        for row in self.coefficients[:0:-1]:
            total = (total + row[arc]) * (2 * tau - 1)
        return total


def spot(point: complex | Array, cell: float) -> str:
    """A point in a message, without the digits that mean nothing beside a cell."""
    digits = 5 - int(np.floor(np.log10(cell)))
    coordinates = plane(np.array(point)) if isinstance(point, complex) else point
    return place(np.round(coordinates, digits) + 0.0)


def plane(points: np.ndarray) -> Array:
    """Complex points as real ones, with x and y along a new last axis."""
    return np.stack([points.real, points.imag], axis=-1)
