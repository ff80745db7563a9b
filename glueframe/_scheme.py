"""The semi-discrete scheme: subdomains laid out in one state, and what couples them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np

from glueframe._arguments import as_fields
from glueframe._contract.arrays import Array, FieldFunction, Sparse
from glueframe._contract.capabilities import Slot
from glueframe._contract.subdomain import Subdomain
from glueframe._coupling.glue import Joint, Wall
from glueframe._coupling.penalties import Coupling
from glueframe._errors import GlueframeError


@attrs.frozen(eq=False)
class Scheme:
    """du/dt = volume(u) + lift(penalties · trace(u)), without sources."""

    slots: Mapping[str, Slot]
    size: int
    coupling: Coupling
    penalties: Sparse

    @classmethod
    def of(
        cls,
        subdomains: Mapping[str, Subdomain],
        joints: Sequence[Joint],
        walls: Sequence[Wall],
        weights: Mapping[str, Array],
        upwind: float,
    ) -> Self:
        slots, offsets, stacked, size, traces = {}, {}, [np.empty(0)], 0, 0
        for name, subdomain in subdomains.items():
            slots[name] = Slot(subdomain, size, traces)
            size += subdomain.size
            for key, face in subdomain.faces.items():
                offsets[f"{name}.{key}"] = traces
                stacked.append(np.tile(weights[f"{name}.{key}"], 2 * len(face.ports.impedance)))
                traces += len(stacked[-1])
        coupling = Coupling(tuple(joints), tuple(walls), offsets, np.concatenate(stacked), upwind)
        return cls(slots, size, coupling, coupling.matrix())

    @cached_property
    def fields(self) -> tuple[str, ...]:
        names = (field for slot in self.slots.values() for field in slot.subdomain.fields)
        return tuple(dict.fromkeys(names))

    def parts(self) -> Iterator[tuple[str, Subdomain, slice]]:
        """Each subdomain, with its name and its place in a state."""
        for name, slot in self.slots.items():
            yield name, slot.subdomain, slice(slot.state, slot.state + slot.subdomain.size)

    def as_state(self, u: Any) -> Array:
        """A user's array, as a contiguous float64 state."""
        array = np.asarray(u)
        if array.shape != (self.size,) or array.dtype.kind not in "iuf":
            raise GlueframeError(
                f"a state of this system is a real array of shape ({self.size},), not "
                f"{array.dtype.name} of shape {array.shape}; system.state() makes one"
            )
        return np.ascontiguousarray(array, dtype=float)

    def sample(self, fn: FieldFunction, label: str = "the state function") -> Array:
        """Each subdomain takes the fields that it has. A field that none has is refused."""
        u = np.empty(self.size)
        for _, subdomain, part in self.parts():

            def own(x: Array, y: Array, fields: Sequence[str] = subdomain.fields) -> Any:
                values = fn(x, y)
                if isinstance(values, Mapping):
                    values = {
                        k: v for k, v in values.items() if k in fields or k not in self.fields
                    }
                return as_fields(label, values, x, y, self.fields)

            u[part] = subdomain.sample(own)
        return u

    def inner(self, u: Array, v: Array) -> float:
        return math.fsum(each.inner(u[part], v[part]) for _, each, part in self.parts())
