"""Seeded states and penalties on which a subdomain's identities are measured."""

import math
import zlib
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.coupling.outline import on_intervals
from glueframe._core.errors import CompatibilityError

T = TypeVar("T")
TOLERANCE = 1e-11
_CHUNK = 1 << 15


@attrs.frozen(eq=False)
class Probes:
    """A subdomain under test. Its members are called through here, so that no NaN gets past.

    A probe is made again from its seed when needed: no check holds more than three states.
    """

    name: str
    subdomain: Subdomain
    _trusted: set[str] = attrs.field(factory=set, init=False)

    def state(self, seed: int) -> Array:
        """Noise in which all fields have about the same energy, whatever their units."""
        exponents, top = self._envelope
        u = noise(np.random.default_rng(seed), exponents.shape)
        np.ldexp(u, exponents, out=u)
        u *= top
        return u

    def sample(self, values: Callable[[Array, Array], Array]) -> Array:
        """The state whose fields each take a call's values, in units of about equal energy."""
        scales = self.scales
        u = self.subdomain.sample(
            lambda x, y: {field: scale * values(x, y) for field, scale in scales.items()}
        )
        return self._valid("sample", u)

    def penalty(self, face: str, seed: int) -> Array:
        """Noise (δe, δf) of equal power."""
        impedance = self.subdomain.faces[face].ports.impedance
        root = np.sqrt(np.where(impedance > 0, impedance, 1))
        return noise(np.random.default_rng(seed), (2, *root.shape)) * [root, 1 / root]

    def volume(self, u: Array, upwind: float) -> Array:
        rate = self._watched("volume", lambda: self.subdomain.volume(u, upwind), u)
        return self._valid("volume", rate)

    def lift(self, face: str, penalty: Array) -> Array:
        member = f"lift on {face}"
        rate = self._watched(member, lambda: self.subdomain.lift(face, *penalty), penalty)
        return self._valid(member, rate)

    def trace(self, face: str, u: Array) -> Array:
        member, shape = f"trace on {face}", self.subdomain.faces[face].ports.impedance.shape
        pair = self._watched(member, lambda: self.subdomain.trace(face, u), u)
        if not np.iterable(pair) or len({np.shape(each) for each in pair}) != 1:
            raise CompatibilityError(f"{self.name}: {member} must give two arrays shaped {shape}")
        return self._valid(member, np.array(pair), (2, *shape))

    def inner(self, u: Array, v: Array) -> float:
        product = self._watched("inner", lambda: self.subdomain.inner(u, v), u, v)
        if np.ndim(product) or np.asarray(product).dtype.kind not in "fiu":
            raise CompatibilityError(f"{self.name}: inner must give one real number")
        if not math.isfinite(product):
            raise CompatibilityError(f"{self.name}: inner is not finite (it gave {product})")
        return float(product)

    def norm(self, u: Array) -> float:
        """Refuses a state without positive energy."""
        square = self.inner(u, u)
        if square <= 0 and u.any():
            raise CompatibilityError(
                f"{self.name} breaks the positive definite norm: inner(u, u) = {square:.2e} for a "
                "state that is not zero"
            )
        return math.sqrt(square)

    def power(self, u: Array) -> float:
        """Σ W e f over the outline."""
        total = 0.0
        for key, face in self.subdomain.faces.items():
            total += (face.weights * self.counted[key] * self.trace(key, u).prod(axis=0)).sum()
        return total

    @cached_property
    def counted(self) -> Mapping[str, Mask]:
        """The nodes of each face that no earlier face shares."""
        seen, counted = np.empty(0, np.intp), {}
        for key, face in self.subdomain.faces.items():
            counted[key] = np.ones(len(face.weights), bool)
            if face.edges is not None:
                counted[key] = on_intervals(face, ~np.isin(face.edges, seen))
                seen = np.concatenate([seen, face.edges])
        return counted

    @cached_property
    def scales(self) -> dict[str, float]:
        """The constant value of each field that has unit norm."""
        scales = {}
        for field in self.subdomain.fields:
            ones = self.subdomain.sample(lambda x, y, field=field: {field: np.ones(np.shape(x))})  # type: ignore[misc]
            size = self.norm(self._valid("sample", ones))
            if size == 0:
                raise CompatibilityError(f"{self.name}: sample drops the field {field!r}")
            scales[field] = 1 / size
        return scales

    @cached_property
    def _envelope(self) -> tuple[NDArray[np.int8], float]:
        """The size of each unknown in sampled noise, as a power of two times the largest.

        Sampling is slow, so it is kept; and in a byte, because the checks set the peak of memory.
        """
        rng = np.random.default_rng(0)
        sizes = np.abs(self.sample(lambda x, y: noise(rng, np.shape(x))))
        top = float(sizes.max())
        sizes /= top
        np.log2(sizes.clip(2.0**-127, out=sizes), out=sizes)
        return sizes.round(out=sizes).astype(np.int8), top

    def _watched(self, member: str, call: Callable[[], T], *arguments: Array) -> T:
        """The first call of each member must leave its arguments as they were."""
        if member in self._trusted:
            return call()
        before = [zlib.crc32(np.ascontiguousarray(each).data) for each in arguments]
        result = call()
        if before != [zlib.crc32(np.ascontiguousarray(each).data) for each in arguments]:
            raise CompatibilityError(
                f"{self.name}: {member} changes its argument in place; it must work on a copy"
            )
        # A constant can be a fixed point of the change, so it proves nothing.
        if all(each.min() < 0 < each.max() for each in arguments):
            self._trusted.add(member)
        return result

    def _valid(self, member: str, result: Array, shape: tuple[int, ...] | None = None) -> Array:
        shape = shape or (self.subdomain.size,)
        if not isinstance(result, np.ndarray) or result.dtype != float or result.shape != shape:
            found = f"{getattr(result, 'dtype', type(result).__name__)} of shape {np.shape(result)}"
            raise CompatibilityError(f"{self.name}: {member} gave {found}, not float64 of {shape}")
        if not (math.isfinite(result.min()) and math.isfinite(result.max())):
            raise CompatibilityError(
                f"{self.name}: {member} is not finite (NaN or infinity at index "
                f"{np.isfinite(result).argmin()})"
            )
        return result


def noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Random signs on sizes from ½ to 1½, so that no defect hides behind a small value."""
    values = rng.uniform(-1, 1, shape)
    flat = values.reshape(-1)
    for start in range(0, len(flat), _CHUNK):
        chunk = flat[start : start + _CHUNK]
        chunk += np.copysign(0.5, chunk)
    return values


def worst_of(miss: Callable[[Mask], float], count: int) -> int:
    """Halve the nodes that a probe touches, and keep the half that misses by more."""
    nodes, low, high = np.arange(count), 0, count
    while high - low > 1:
        middle = (low + high) // 2
        halves = (low, middle), (middle, high)
        low, high = max(halves, key=lambda half: miss((nodes >= half[0]) & (nodes < half[1])))
    return low
