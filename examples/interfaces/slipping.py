"""Plane waves at a law on the line x = 0: the exact coefficients, and those that a run gives.

For a slip interface the exact ones are Schoenberg's (J. Acoust. Soc. Am. 68, 1980): the traction is
continuous, and the jump in displacement is the compliance times the traction.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from patches import Patch, box, discretize

OMEGA = 2 * np.pi


class Medium(NamedTuple):
    density: float
    p_speed: float
    s_speed: float = 0.0

    @property
    def physics(self) -> gf.Physics:
        return Elastic(*self) if self.s_speed else Acoustic(self.density, self.p_speed)

    def waves(self, slowness: float, way: int) -> list["Wave"]:
        """P, and S in a solid, with this slowness along y. They run or fade this way along x."""
        found = []
        for speed in filter(None, self[1:]):
            n = np.array([way * np.emath.sqrt(1 - (speed * slowness) ** 2), speed * slowness])
            v = n if speed == self.p_speed else np.array([-n[1], n[0]])
            shear = self.density * self.s_speed**2
            lame = self.density * self.p_speed**2 - 2 * shear
            stress = -(lame * (n @ v) * np.eye(2) + shear * (np.outer(n, v) + np.outer(v, n)))
            found.append(Wave(n / speed, v, stress / speed, bool(shear)))
        return found


class Wave(NamedTuple):
    """Of unit speed of the particles, times exp(iω·(slowness·x − t))."""

    slowness: gf.Array
    velocity: gf.Array
    stress: gf.Array
    solid: bool

    def fields(self, x: gf.Array, y: gf.Array, t: float) -> dict[str, gf.Array]:
        (vx, vy), ((sxx, sxy), (_, syy)) = self.velocity, self.stress
        named = {"sxx": sxx, "syy": syy, "sxy": sxy} if self.solid else {"p": -sxx}
        phase = np.exp(1j * OMEGA * (self.slowness[0] * x + self.slowness[1] * y - t))
        return {name: value * phase for name, value in (named | {"vx": vx, "vy": vy}).items()}


class Case(NamedTuple):
    """A P wave (kind 0) or an S wave (1) meets a law. With no right medium, that is a wall.

    Attributes:
        admittances: s ↦ the jump in velocity over the traction, across the face and along it.
    """

    law: gf.Law
    admittances: Callable[[complex], tuple[complex, complex]]
    left: Medium
    right: Medium | None
    degrees: float = 0.0
    kind: int = 0

    def waves(self) -> tuple[Wave, list[Wave], list[Wave]]:
        """The one that comes, those that are reflected, and those that are transmitted."""
        slowness = np.sin(np.radians(self.degrees)) / self.left[1 + self.kind]
        beyond = self.right.waves(slowness, 1) if self.right else []
        return self.left.waves(slowness, 1)[self.kind], self.left.waves(slowness, -1), beyond

    def exact(self) -> gf.Array:
        """The amplitudes of the reflected waves, and then of the transmitted ones."""
        (coming, back, beyond), admittances = self.waves(), self.admittances(-1j * OMEGA)
        ports = len(back)
        near = [
            np.r_[wave.stress[0, :ports], (wave.velocity + admittances * wave.stress[0])[:ports]]
            for wave in (coming, *back)
        ]
        far = [-np.r_[wave.stress[0, :ports], wave.velocity[:ports]] for wave in beyond]
        rows = np.transpose(near + far)[0 if beyond else ports :]
        return np.linalg.solve(rows[:, 1:], -rows[:, 0])

    def errors(self, pairing: str, q: int, cells: int, **options: object) -> tuple[float, float]:
        """Of the worst coefficient, and of the whole field, after six periods.

        The left square has so many cells each way, and the right one a quarter more.
        """
        (coming, back, beyond), exact = self.waves(), self.exact()
        sides = {"left": (self.left, (-1, 0), [coming, *back], [1, *exact[: len(back)]])}
        if self.right:
            sides["right"] = self.right, (0, 1), beyond, exact[len(back) :]
        coupler = gf.Coupler()
        for k, (name, (medium, x, waves, amplitudes)) in enumerate(sides.items()):
            patch = Patch(k, box(x, (0, 1)), (cells + k * cells // 4,) * 2)
            coupler.add(name, discretize(patch, pairing.split("-")[k], q, medium.physics))
            faces = (f"{name}.{key}" for key in ("south", "north", ("west", "east")[k]))
            coupler.bound(gf.Incoming(_sum(waves, amplitudes)), *faces)
        if self.right:
            coupler.connect("left.east", "right.west", law=self.law)
        else:
            coupler.bound(self.law)
        system = coupler.build()

        def sampled(name: str, waves: list[Wave], amplitudes: list[complex]) -> gf.Array:
            return system.subdomains[name].sample(lambda x, y: _sum(waves, amplitudes)(x, y, 0.0))

        # The first side's fields also load the springs. A liner starts at rest, and catches up.
        start = system.state(lambda x, y: _sum(*sides["left"][2:])(x, y, 0.0))
        if self.right:
            system.parts(start)["right"][:] = sampled("right", *sides["right"][2:])
        misses = system.parts(system.solve(start, 6.0, **options).state - start)
        worst, squares = 0.0, np.zeros(2)
        for name, (_, _, waves, _) in sides.items():
            inner, whole = system.subdomains[name].inner, system.parts(start)[name]
            parts = [sampled(name, [wave], [unit]) for wave in waves for unit in (1, 1j)]
            gram = [[inner(a, b) for a in parts] for b in parts]
            shares = np.linalg.solve(gram, [inner(each, misses[name]) for each in parts])
            worst = max(worst, np.hypot(shares[::2], shares[1::2]).max())
            squares += inner(misses[name], misses[name]), inner(whole, whole)
        return worst, np.sqrt(squares[0] / squares[1])


def _sum(waves: list[Wave], amplitudes: list[complex]) -> Callable[..., dict[str, gf.Array]]:
    def fields(x: gf.Array, y: gf.Array, t: float) -> dict[str, gf.Array]:
        each = [wave.fields(x, y, t) for wave in waves]
        return {f: np.dot(amplitudes, [own[f] for own in each]).real for f in each[0]}

    return fields


WATER, OIL = Medium(1.0, 1.0), Medium(0.8, 1.3)
ROCK, CHALK = Medium(1.0, 1.8, 1.0), Medium(1.3, 2.0, 1.2)


def slip(normal: float, tangential: float, *rest: object) -> Case:
    return Case(gf.Slip(normal, tangential), lambda s: (normal * s, tangential * s), *rest)


def liner(resistance: float, mass: float, stiffness: float, degrees: float = 0.0) -> Case:
    def admittances(s: complex) -> tuple[complex, complex]:
        return (1 / (resistance + mass * s + stiffness / s),) * 2

    return Case(gf.Liner(resistance, mass, stiffness), admittances, WATER, None, degrees)
