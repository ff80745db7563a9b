"""Seeded states and penalties on which a subdomain's identities are measured."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.coupling.outline import unshared
from glueframe._core.errors import CompatibilityError, place
from glueframe._core.memory import chunks

T = TypeVar("T")
TOLERANCE = 1e-11
_CHUNK = 1 << 14


@attrs.frozen(eq=False)
class Probes:
    """A subdomain under test. Its members are called through here, so that no NaN gets past.

    A probe is made again from its seed when needed, and results are compared by their `digest`.
    So no check holds more than two states, which is the least that a call of `volume` takes.
    """

    name: str
    subdomain: Subdomain
    _trusted: set[str] = attrs.field(factory=set, init=False)

    def state(self, seed: int) -> Array:
        """Noise in which all fields have about the same energy, whatever their units."""
        u, rng = np.empty(self.subdomain.size), np.random.default_rng(seed)
        table = noise(rng, (2 * min(_CHUNK, len(u)),))
        for part, scale in self._scaled_chunks():
            np.multiply(scale, table[rng.integers(len(table) // 2) :][: len(u[part])], out=u[part])
        return u

    def digest(self, u: Array) -> Array:
        """A short linear image of a state, without units: the sum of its chunks."""
        total = np.zeros(min(_CHUNK, len(u)))
        for part, scale in self._scaled_chunks():
            total[: len(u[part])] += u[part] * (1 / scale)
        return total

    def sample(self, values: Callable[..., Array]) -> Array:
        """The state whose fields each take a call's values, in units of about equal energy."""
        scales = self.scales
        u = self.subdomain.sample(
            lambda *points: {field: scale * values(*points) for field, scale in scales.items()}
        )
        return self._valid("sample", u)

    def near(self, index: int) -> str:
        """For a message, the place of an unknown that is a value or a mean. A mode has none."""
        one = self.sample(lambda x, *_: 0 * x + 1)[index]
        count = next((len(face.nodes) for face in self.subdomain.faces.values()), 2)
        point = [self.sample(lambda *at: at[k])[index] / one for k in range(count) if one]  # noqa: B023
        nodal = np.isclose(one, self._balance[1], 1e-9, 0).any()
        return f", near {place(point)}" if nodal else ""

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
        faces = self.subdomain.faces
        return dict(zip(faces, unshared(faces.values()), strict=True))

    @property
    def scales(self) -> dict[str, float]:
        """A size for each field, at which all have about the same energy."""
        return dict(zip(self.subdomain.fields, self._balance[1], strict=True))

    @property
    def owners(self) -> NDArray[np.int8]:
        """The number of the field that each unknown stands for."""
        return self._balance[0]

    @cached_property
    def _balance(self) -> tuple[NDArray[np.int8], Array]:
        """Sampling is slow, so one call serves: each field is far smaller than the one before."""
        fields, rng = self.subdomain.fields, np.random.default_rng(0)
        bits = min(100, 900 // len(fields))

        def sampled(sizes: Mapping[str, float]) -> Array:
            u = self.subdomain.sample(
                lambda x, *_: {
                    f: size * (0.5 + rng.random(np.shape(x))) for f, size in sizes.items()
                }
            )
            return self._valid("sample", u)

        marked = sampled({field: 2.0 ** (-bits * k) for k, field in enumerate(fields)})
        owners, norms = np.empty(len(marked), np.int8), []
        for part in chunks(len(marked), _CHUNK):
            exponents = np.frexp(marked[part])[1]
            owners[part] = ((bits // 2 - exponents) // bits).clip(0, len(fields) - 1)
        for k, field in enumerate(fields):
            own = np.multiply(marked, owners == k)
            own *= 2.0 ** (bits * k)
            # Where each unknown mixes several fields, a small one has none to itself.
            norms.append(self.norm(own) or self.norm(sampled({field: 1.0})))
            del own
            if not norms[-1]:
                raise CompatibilityError(f"{self.name}: sample drops the field {field!r}")
        return owners, 1 / np.array(norms)

    def _scaled_chunks(self) -> Iterator[tuple[slice, Array]]:
        owners, scales = self._balance
        for part in chunks(len(owners), _CHUNK):
            own = owners[part]
            yield part, scales.take(own[:1] if own.min() == own.max() else own)

    def _watched(self, member: str, call: Callable[[], T], *arguments: Array) -> T:
        """The first call of each member must leave its arguments as they were."""
        if member in self._trusted:
            return call()
        before, result = [each.sum() for each in arguments], call()
        if before != [each.sum() for each in arguments]:
            raise CompatibilityError(
                f"{self.name}: {member} changes its argument in place; it must work on a copy"
            )
        self._trusted.add(member)
        return result

    def _valid(self, member: str, result: Array, shape: tuple[int, ...] | None = None) -> Array:
        shape = shape or (self.subdomain.size,)
        if not isinstance(result, np.ndarray) or result.dtype != float or result.shape != shape:
            found = f"{getattr(result, 'dtype', type(result).__name__)} of shape {np.shape(result)}"
            raise CompatibilityError(f"{self.name}: {member} gave {found}, not float64 of {shape}")
        if not math.isfinite(result.sum()):
            raise CompatibilityError(
                f"{self.name}: {member} is not finite (NaN or infinity at index "
                f"{np.isfinite(result).argmin()})"
            )
        return result


def noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Random signs on sizes from ½ to 1½, so that no defect hides behind a small value."""
    values = rng.uniform(-1, 1, shape)
    return values + np.copysign(0.5, values)


def apart(found: Array, wanted: Array) -> float:
    """The largest difference of two arrays, relative to the largest entry of the second."""
    return np.abs(found - wanted).max(initial=0) / np.abs(wanted).max(initial=1e-300)


def worst_of(miss: Callable[[Mask], float], count: int) -> int:
    """Halve the nodes that a probe touches, and keep the half that misses by more."""
    low, high = 0, count

    def of(half: tuple[int, int]) -> float:
        return miss(np.repeat([False, True, False], np.diff([0, *half, count])))

    while high - low > 1:
        middle = (low + high) // 2
        low, high = max((low, middle), (middle, high), key=of)
    return low
