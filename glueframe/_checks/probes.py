"""Seeded states and penalties on which a subdomain's identities are measured."""

import math
from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np

from glueframe._contract.arrays import Array, Mask
from glueframe._contract.subdomain import Subdomain
from glueframe._coupling.outline import on_intervals
from glueframe._errors import CompatibilityError


@attrs.frozen(eq=False)
class Probes:
    """A subdomain under test. Its members are called through here, so that no NaN gets past.

    A probe is made again from its seed when needed: no check holds more than three states.
    """

    name: str
    subdomain: Subdomain

    def state(self, seed: int) -> Array:
        """Noise in which all fields have about the same energy, whatever their units."""
        rng, scales = np.random.default_rng(seed), self._scales
        u = self.subdomain.sample(
            lambda x, y: {field: scale * noise(rng, np.shape(x)) for field, scale in scales.items()}
        )
        return self._valid("sample", u)

    def penalty(self, face: str, seed: int) -> Array:
        """Noise (δe, δf) of equal power."""
        impedance = self.subdomain.faces[face].ports.impedance
        root = np.sqrt(np.where(impedance > 0, impedance, 1))
        return noise(np.random.default_rng(seed), (2, *root.shape)) * [root, 1 / root]

    def volume(self, u: Array, upwind: float) -> Array:
        return self._valid("volume", self.subdomain.volume(u, upwind))

    def lift(self, face: str, penalty: Array) -> Array:
        return self._valid(f"lift on {face}", self.subdomain.lift(face, penalty[0], penalty[1]))

    def trace(self, face: str, u: Array) -> Array:
        shape = (2, *self.subdomain.faces[face].ports.impedance.shape)
        return self._valid(f"trace on {face}", np.asarray(self.subdomain.trace(face, u)), shape)

    def norm(self, u: Array) -> float:
        """Refuses a state without positive energy."""
        square = self.subdomain.inner(u, u)
        if not math.isfinite(square):
            raise CompatibilityError(f"{self.name}: inner is not finite (it gave {square})")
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
    def _scales(self) -> dict[str, float]:
        scales = {}
        for field in self.subdomain.fields:
            ones = self.subdomain.sample(lambda x, y, field=field: {field: np.ones(np.shape(x))})  # type: ignore[misc]
            size = self.norm(self._valid("sample", ones))
            if size == 0:
                raise CompatibilityError(f"{self.name}: sample drops the field {field!r}")
            scales[field] = 1 / size
        return scales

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
    return values + np.copysign(0.5, values)
