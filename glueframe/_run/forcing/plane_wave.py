"""A plane wave of any physics, from its matrices B and M."""

from functools import cached_property
from numbers import Integral

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_point, function_of
from glueframe._core.contract.arrays import Array, Point
from glueframe._core.contract.physics import Physics, Ports, with_z
from glueframe._core.errors import GlueframeError, called, coordinates, place
from glueframe._physics.medium import Medium
from glueframe._physics.members import as_physics, loss_at
from glueframe._physics.speeds import wave_speeds
from glueframe._run.forcing.decaying_wave import DecayingWave
from glueframe._run.forcing.wavelets import Wavelet


def _physics(value: Physics) -> Physics:
    return as_physics(value, name="what a plane wave travels in")


def _direction(value: ArrayLike) -> Point:
    vector = as_point("a wave's direction", value)
    if not (length := float(np.hypot.reduce(vector))):
        raise GlueframeError(f"a wave's direction must not be {place(vector)}")
    return tuple(each / length for each in vector)


def _origin(value: ArrayLike) -> Point:
    return as_point("a wave's origin", value)


@attrs.frozen(eq=False)
class PlaneWave:
    """(x, y, t) ↦ the fields of a plane wave, in the material that a physics has at `origin`.

    The first group of fields (pressure in acoustics, velocity in elasticity) has the amplitude of
    the wavelet. The flow that it drives through a face across its path is positive with it.

    In a medium with loss it decays and spreads on its way. Then the origin must be where it enters,
    and the wavelet a `Ricker` or `Sampled`.

    Attributes:
        direction: in which it travels.
        wavelet: what passes `origin` at time t. It is called with arrays.
        branch: 0 for the fastest wave, and 1 for the next, such as the S wave. In an isotropic
            solid in space, 1 and 2 are two S waves that are polarized at right angles.
    """

    physics: Physics = attrs.field(converter=_physics)
    direction: Point = attrs.field(converter=_direction)
    wavelet: Wavelet = attrs.field(validator=function_of("t"))
    origin: Point = attrs.field(default=(0.0, 0.0), converter=_origin)
    branch: int = 0

    def __attrs_post_init__(self) -> None:
        dimension = len(self.physics.coupling)
        as_point("the direction of a wave in this physics", self.direction, dimension)
        if not any(self.origin):
            object.__setattr__(self, "origin", (0.0,) * dimension)
        as_point("the origin of a wave in this physics", self.origin, dimension)
        count = np.count_nonzero(self._speeds)
        if not isinstance(self.branch, Integral) or not 0 <= self.branch < count:
            raise GlueframeError(f"branch must be from 0 to {count - 1} here, not {self.branch!r}")
        self._decaying  # noqa: B018 (it refuses a wavelet whose spectrum is not known)

    @property
    def speed(self) -> float:
        """Its phase speed: with `ConstantQ`, at the reference frequency."""
        return float(self._speeds[self.branch])

    def __call__(
        self, x: ArrayLike, y: ArrayLike, t: ArrayLike, *later: ArrayLike
    ) -> dict[str, Array]:
        """In space the arguments are (x, y, z, t)."""
        *point, time = map(np.asarray, (x, y, t, *later))
        if len(point) != len(self.origin):
            raise GlueframeError(
                f"this plane wave is a function of {coordinates(len(self.origin), 't')}"
            )
        speed, amplitudes = self._mode
        terms = zip(self.direction, point, self.origin, strict=True)
        distance = sum(along * np.subtract(each, start) for along, each, start in terms)
        if self._decaying:
            return dict(zip(self.physics.fields, self._decaying(distance, time), strict=True))
        delayed = np.subtract(time, distance / speed)
        values = np.asarray(called("a plane wave's wavelet", "t", self.wavelet, delayed))
        return {f: each * values for f, each in zip(self.physics.fields, amplitudes, strict=True)}

    @cached_property
    def _speeds(self) -> Array:
        x, y, *_ = self._origin
        return wave_speeds(self.physics, x, y, self.direction, **with_z(self._origin))[:, 0]

    @property
    def _origin(self) -> Array:
        return np.array(self.origin)[:, None]

    @property
    def _ports(self) -> Ports:
        """Of a face across its path."""
        return Medium(self.physics, self._origin[:, 0]).ports(
            self._origin, np.c_[[*self.direction]]
        )

    @cached_property
    def _decaying(self) -> DecayingWave | None:
        if (loss := loss_at(self.physics, *self._origin)) is None or not loss.coefficients.any():
            return None
        b, a = self.physics.coupling.shape[1:]
        lower = np.pad(np.tensordot(self.direction, self.physics.coupling, 1), ((a, 0), (0, b)))
        mass = self.physics.material(*self._origin).mass
        matrices = mass[..., 0], lower + lower.T, loss.matrix[..., 0]
        front, amplitudes = self._mode
        first = amplitudes * lower.any(axis=0)
        polarization = first / np.linalg.norm(first)
        return DecayingWave.of(matrices, polarization, self.branch, front, self.wavelet)

    @cached_property
    def _mode(self) -> tuple[float, Array]:
        """With B along the direction: c·M_a a = Bᵀb and c·M_b b = B a."""
        symbol = np.tensordot(self.direction, self.physics.coupling, axes=1)
        inverse, n = self.physics.material(*self._origin).inverse_mass[..., 0], symbol.shape[1]
        root, response = np.linalg.cholesky(inverse[:n, :n]), inverse[n:, n:] @ symbol
        squares, vectors = np.linalg.eigh(root.T @ symbol.T @ response @ root)
        speed, a = np.sqrt(squares[-1 - self.branch]), root @ vectors[:, -1 - self.branch]
        amplitudes = np.concatenate([a, response @ a / speed]) / np.linalg.norm(a)
        flows = self._ports.flow[..., 0] @ amplitudes
        return float(speed), amplitudes * np.sign(flows[np.abs(flows).argmax()])
