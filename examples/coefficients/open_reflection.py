"""The echo of an open layer, from small problems on one grid line in the frequency domain.

A wave that varies along the wall as exp(iky), or that clings to a free surface, obeys

    s·H·L(ω) w + Q w + Σ_m Δ_mᵀ σ_m Δ_m Z w = source

across the layer, where w holds the efforts and flows of the wall's ports, and Z their impedances.
Its echo is the difference from a line that goes on into a long complex stretch.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import lu_factor, lu_solve

import glueframe as gf
from glueframe._operator.open.profiles import bernstein, shapes
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_sbp import DifferenceOperator

#: Wavelengths, over the shortest.
LONGER = np.array([1, 1.3, 1.7, 2.3, 3.2, 4.7, 7.5, 13, 26])
#: The nodes of a complex stretch, and those between two of them.
FAR, NEAR = 42, 18
WATER, ROCK = Acoustic(1.0, 1.0), Elastic(1.0, 1.8, 1.0)


def ricker(longer: gf.Array) -> gf.Array:
    """The share of each wavelength in a pulse whose peak is at 2.5 times the shortest."""
    spectrum = (2.5 / longer) ** 2.5 * np.exp(-((2.5 / longer) ** 2))
    return spectrum / np.linalg.norm(spectrum)


class Line(NamedTuple):
    """A method on a line of unit spacing, between two absorbing walls.

    Attributes:
        plus: H·D⁺ with the central terms of all fluxes, and likewise `minus`.
        upwind: the terms of the fluxes that keep to efforts, or to flows.
        differences: Δ_2 and Δ_3, with the root of a weight in each row.
        centres: where each of those rows acts.
    """

    nodes: gf.Array
    end: float
    norm: gf.Array
    plus: gf.Array
    minus: gf.Array
    upwind: gf.Array
    differences: list[gf.Array]
    centres: list[gf.Array]

    def flux(self, impedance: gf.Array) -> gf.Array:
        """Q, for ports with these factors in Z."""
        size, half = len(impedance), len(impedance) // 2
        waves = np.kron(self.minus, np.eye(size, k=half)) + np.kron(
            self.plus, np.eye(size, k=-half)
        )
        return waves + np.kron(self.upwind, np.diag(impedance)) + 0j


class Differences(NamedTuple):
    """The lines of a block's operator."""

    operator: DifferenceOperator
    period: int = 1

    def line(self, count: int) -> Line:
        own, cells = self.operator, count - 1
        nodes, norm, ends = own.nodes(cells), own.norm(cells), np.zeros(count)
        ends[[0, -1]] = -0.5, 0.5
        pair = (norm[:, None] * d(cells).toarray() - np.diag(ends) for d in (own.plus, own.minus))
        differences = [np.diff(np.eye(count), m, axis=0) / 2**m for m in (2, 3)]
        centres = [nodes[1:-1], (nodes[1:-2] + nodes[2:-1]) / 2]
        return Line(nodes, nodes[-1], norm, *pair, np.diag(abs(ends)), differences, centres)


class Elements(NamedTuple):
    """The lines of discontinuous elements with `period` nodes, upwinded as under leapfrog."""

    period: int

    def line(self, count: int) -> Line:
        size, each = self.period, np.eye(count // self.period)
        points, weights = legendre.leggauss(size)
        modal = np.linalg.inv(legendre.legvander(points, size - 1))
        slopes = legendre.legval(points, legendre.legder(modal)).T
        left, right = (np.kron(each, end) for end in legendre.legvander([-1, 1], size - 1) @ modal)
        jumps = np.vstack([left[:1], left[1:] - right[:-1], -right[-1:]])
        means = np.vstack([left[:1], left[1:] + right[:-1], right[-1:]]) / 2
        central = np.kron(each, weights[:, None] * slopes) + means.T @ jumps
        upwind = jumps.T @ (np.r_[0.5, np.full(len(each) - 1, 0.2), 0.5][:, None] * jumps)
        nodes = size * (np.arange(len(each))[:, None] + (1 + points) / 2).ravel()
        # The method's own derivative, as it damps a smooth wave alike all along an element.
        norm = np.tile(weights * size / 2, len(each))
        differences = [central / norm[:, None] ** 0.5 / 2, 0 * central]
        return Line(nodes, count, norm, central, central, upwind, differences, [nodes, nodes])


class Wave(NamedTuple):
    """One kind of wave at one frequency.

    Attributes:
        care: its weight in a fit.
        local: L(ω).
        impedance: 1/Z for each effort, and then Z for each flow.
        exchanged: whether the efforts are differentiated by D⁻.
        across: its least wavenumber across the layer.
    """

    name: str
    care: float
    local: gf.Array
    impedance: gf.Array
    exchanged: bool
    across: float
    source: gf.Array


def waves(omega: float) -> Iterator[Wave]:
    """In a fluid by angle, in a solid at 45° of its S wave, and along a solid's free surface."""
    for angle, care in (0, 1), (45, 1), (70, 0.3), (80, 0.06):
        along, across = omega * np.sin(np.radians(angle)), omega * np.cos(np.radians(angle))
        yield Wave(f"{angle}°", care, *section(WATER, omega, [[1j * along]]), across, np.eye(2)[0])
    for name, slowness, across in ("P", 0.39, 0.39), ("S", 0.71, 0.71):
        parts = section(ROCK, omega, [[1j * omega * slowness]])
        yield Wave(name, 0.5, *parts, omega * across, np.array([0, 0, 1, 1]))
    # A Rayleigh wave is a sum of two exponentials of the depth, so those serve as a basis.
    decays = omega / 0.924 * np.array([0.38, 0.86])
    gram = 1 / np.add.outer(decays, decays)
    basis = np.linalg.inv(np.linalg.cholesky(gram))
    parts = section(ROCK, omega, basis @ (gram * decays) @ basis.T)
    yield Wave("Rayleigh", 0.5, *parts, 0.7 * omega, np.r_[np.zeros(6), basis.sum(axis=1)])


def section(physics: gf.Physics, omega: float, slope: object) -> tuple[gf.Array, gf.Array, bool]:
    """L, Z and `exchanged`, where `slope` is ∂/∂y in an orthonormal basis along the wall."""
    origin, along, same = np.zeros(1), physics.coupling[1], np.eye(len(np.asarray(slope)))
    mass = physics.material(origin, origin).mass[..., 0]
    ports = physics.ports(origin, origin, np.array([[1.0], [0.0]]))
    first = np.arange(len(mass)) < along.shape[1]
    exchanged = bool(ports.flow[:, first].any())
    lower = np.zeros_like(mass)
    lower[np.ix_(~first, first)] = along
    # Only the flows' group is differentiated, which makes a surface free.
    strain = np.kron((lower + lower.T) * (first == exchanged), slope)
    matrix = -1j * omega * np.kron(mass, same) + strain - strain.conj().T
    read = np.kron(np.vstack([ports.effort[..., 0], ports.flow[..., 0]]), same)
    impedance = np.repeat(ports.impedance[:, 0], len(same))
    local = np.linalg.inv(read @ np.linalg.solve(matrix, read.T))
    return local, np.r_[1 / impedance, impedance], exchanged


class Arrival(NamedTuple):
    """A wave, with the line before the layer eliminated. Its echo is miss + probe·w.

    All of these act on the first few nodes that are kept.
    """

    wave: Wave
    band: int
    matrix: gf.Array
    load: gf.Array
    miss: gf.Array
    probe: gf.Array


def flux_of(line: Line, wave: Wave) -> gf.Array:
    turned = line._replace(plus=line.minus, minus=line.plus) if wave.exchanged else line
    return turned.flux(wave.impedance)


def arrivals(method: Differences | Elements, points: float) -> list[Arrival]:
    """For a pulse with so many points on its shortest wavelength."""
    count, cut = (-(-n // method.period) * method.period for n in (2 * FAR + NEAR, FAR + 5))
    line, found = method.line(count), []
    beyond = (abs(line.nodes - line.end / 2) - NEAR / 2).clip(0) / FAR
    bump = np.exp(-(((line.nodes - line.nodes[FAR - 2]) / 2) ** 2))
    for band, longer in enumerate(LONGER):
        for wave in waves(2 * np.pi / (points * longer)):
            size, stretch = len(wave.local), 1 + (0.4 + 1.3j) / wave.across * beyond**4
            whole = flux_of(line, wave) + np.kron(np.diag(line.norm * stretch), wave.local)
            load = np.kron(bump * line.norm, wave.source)
            exact, i, j = np.linalg.solve(whole, load), cut * size, (cut + 9) * size
            inner = np.linalg.solve(whole[:i, :i], np.c_[load[:i], whole[:i, i:j]])
            heard, scale = slice(i - 2 * size, i), np.tile(np.sqrt(wave.impedance), 2)
            scale /= np.linalg.norm(scale * exact[heard])
            schur = -whole[i:j, :i] @ inner
            echo = scale * (inner[heard, 0] - exact[heard]), -scale[:, None] * inner[heard, 1:]
            found.append(Arrival(wave, band, schur[:, 1:], load[i:j] + schur[:, 0], *echo))
    return found


class Layer:
    """The echoes of a layer of so many cells, as functions of its profile's coefficients."""

    def __init__(self, method: Differences | Elements, cells: int) -> None:
        kept, count = (-(-n // method.period) * method.period for n in (max(cells + 4, 20), 72))
        self.cells = cells
        line, self._fluxes = method.line(count), {}
        self._depth, *self._centres = (
            (1 - (line.end - x) / cells).clip(0) for x in (line.nodes[-kept:], *line.centres)
        )
        self._line, self._norm = line, line.norm[-kept:]
        self._differences = [each[:, -kept:] for each in line.differences]

    def terms(self, coefficients: gf.Array) -> tuple[gf.Array, ...]:
        """s·H and Σ ΔᵀσΔ, each followed by its derivatives by its own coefficients."""
        count, depth = coefficients.shape[1], self._depth
        mass = self._norm * (1 + shapes(coefficients, depth)[0])
        damping, slopes = 0, []
        for row, delta, z in zip(coefficients[1:], self._differences, self._centres, strict=True):
            root = row @ (basis := z * bernstein(z, count))
            damping += delta.T @ (root[:, None] ** 2 * delta)
            slopes += [delta.T @ ((2 * root * each)[:, None] * delta) for each in basis]
        return mass, mass * depth**2 * bernstein(depth, count), damping, np.array(slopes)

    def echo(self, arrival: Arrival, terms: tuple[gf.Array, ...]) -> tuple[gf.Array, gf.Array]:
        """What the probes hear, and its derivatives by the coefficients."""
        (mass, by_mass, damping, by_damping), wave = terms, arrival.wave
        nodes, size, first = len(mass), len(wave.local), len(arrival.load)
        if size not in self._fluxes:
            self._fluxes[size] = flux_of(self._line, wave)[-nodes * size :, -nodes * size :]
        matrix = self._fluxes[size].copy()
        matrix[:first, :first] += arrival.matrix
        blocks, n, f = matrix.reshape(nodes, size, nodes, size), range(nodes), range(size)
        blocks[n, :, n] += mass[:, None, None] * wave.local
        blocks[:, f, :, f] += wave.impedance[:, None, None] * damping
        factors, load = lu_factor(matrix, True, False), np.zeros(len(matrix), complex)
        load[:first] = arrival.load
        w = lu_solve(factors, load, check_finite=False).reshape(nodes, size)
        changes = [*(by_mass[..., None] * (w @ wave.local.T)), *(by_damping @ (w * wave.impedance))]
        moved = lu_solve(factors, np.reshape(changes, (-1, w.size)).T, check_finite=False)
        return arrival.miss + arrival.probe @ w.ravel()[:first], -arrival.probe @ moved[:first]
