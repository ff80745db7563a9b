"""A plane wave of any physics, from its matrices B and M."""

from functools import cached_property
from numbers import Integral

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_point, function_of
from glueframe._core.contract.arrays import Array, Point
from glueframe._core.contract.physics import Physics
from glueframe._core.errors import GlueframeError, called
from glueframe._physics.members import as_physics, loss_at
from glueframe._physics.speeds import wave_speeds
from glueframe._run.forcing.decaying_wave import DecayingWave
from glueframe._run.forcing.wavelets import Wavelet


def _physics(value: Physics) -> Physics:
    return as_physics(value, name="what a plane wave travels in")


def _direction(value: ArrayLike) -> Point:
    x, y = as_point("a wave's direction", value)
    if not (length := float(np.hypot(x, y))):
        raise GlueframeError("a wave's direction must not be (0, 0)")
    return x / length, y / length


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
        branch: 0 for the fastest wave, and 1 for the next, such as the S wave.
    """

    physics: Physics = attrs.field(converter=_physics)
    direction: Point = attrs.field(converter=_direction)
    wavelet: Wavelet = attrs.field(validator=function_of("t"))
    origin: Point = attrs.field(default=(0.0, 0.0), converter=_origin)
    branch: int = 0

    def __attrs_post_init__(self) -> None:
        count = np.count_nonzero(self._speeds)
        if not isinstance(self.branch, Integral) or not 0 <= self.branch < count:
            raise GlueframeError(f"branch must be from 0 to {count - 1} here, not {self.branch!r}")
        self._decaying  # noqa: B018 (it refuses a wavelet whose spectrum is not known)

    @property
    def speed(self) -> float:
        """Its phase speed: with `ConstantQ`, at the reference frequency."""
        return float(self._speeds[self.branch])

    def __call__(self, x: ArrayLike, y: ArrayLike, t: ArrayLike) -> dict[str, Array]:
        (speed, amplitudes), (dx, dy), (x0, y0) = self._mode, self.direction, self.origin
        distance = dx * np.subtract(x, x0) + dy * np.subtract(y, y0)
        if self._decaying:
            return dict(zip(self.physics.fields, self._decaying(distance, t), strict=True))
        delayed = np.subtract(t, distance / speed)
        values = np.asarray(called("a plane wave's wavelet", "t", self.wavelet, delayed))
        return {f: each * values for f, each in zip(self.physics.fields, amplitudes, strict=True)}

    @cached_property
    def _speeds(self) -> Array:
        x, y = np.array(self.origin)[:, None]
        return wave_speeds(self.physics, x, y, self.direction)[:, 0]

    @cached_property
    def _decaying(self) -> DecayingWave | None:
        x, y = np.array(self.origin)[:, None]
        if (loss := loss_at(self.physics, x, y)) is None or not loss.coefficients.any():
            return None
        b, a = self.physics.coupling.shape[1:]
        lower = np.pad(np.tensordot(self.direction, self.physics.coupling, 1), ((a, 0), (0, b)))
        matrices = self.physics.material(x, y).mass[..., 0], lower + lower.T, loss.matrix[..., 0]
        front, amplitudes = self._mode
        first = amplitudes * lower.any(axis=0)
        polarization = first / np.linalg.norm(first)
        return DecayingWave.of(matrices, polarization, self.branch, front, self.wavelet)

    @cached_property
    def _mode(self) -> tuple[float, Array]:
        """With B along the direction: c·M_a a = Bᵀb and c·M_b b = B a."""
        x, y = np.array(self.origin)[:, None]
        symbol = np.tensordot(self.direction, self.physics.coupling, axes=1)
        inverse, n = self.physics.material(x, y).inverse_mass[..., 0], symbol.shape[1]
        root, response = np.linalg.cholesky(inverse[:n, :n]), inverse[n:, n:] @ symbol
        squares, vectors = np.linalg.eigh(root.T @ symbol.T @ response @ root)
        speed, a = np.sqrt(squares[-1 - self.branch]), root @ vectors[:, -1 - self.branch]
        amplitudes = np.concatenate([a, response @ a / speed]) / np.linalg.norm(a)
        flows = (
            self.physics.ports(x, y, np.array(self.direction)[:, None]).flow[..., 0] @ amplitudes
        )
        return float(speed), amplitudes * np.sign(flows[np.abs(flows).argmax()])
