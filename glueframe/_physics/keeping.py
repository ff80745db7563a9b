"""Users edit arrays in place, but a built system keeps the values that it was built with.

Subdomains and sources call the user's functions long after the build, and those may reach a
gridded model or a sampled wavelet in any way. So the model itself looks up which values are meant.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self, TypeAlias

import attrs
import numpy as np

from glueframe._core.errors import GlueframeError

#: For each `Editable` that is called: the one that stands in its place, and a copy of that.
Copies: TypeAlias = dict[Any, tuple[Any, Any]]
_COPIES: ContextVar[Copies | None] = ContextVar("copies", default=None)


class Editable:
    """A function that is given by arrays. Only its copies, which nobody edits, compute anything."""

    def _copy(self) -> Self:
        """Of its values as they are now. Until they are edited, that is always the same object."""
        last: Any = vars(self).get("_last")
        if last is None or not _alike(self, last):
            last = vars(self)["_last"] = attrs.evolve(self)  # type: ignore[misc]
        return last

    def _meant(self) -> tuple[Self, Self]:
        """What a call of it refers to, and the copy that answers."""
        if (copies := _COPIES.get()) is None:
            return self, self._copy()
        if self not in copies:
            copies[self] = (
                copies.of_twin(self) if isinstance(copies, _Sent) else (self, self._copy())
            )
        return copies[self]


@contextmanager
def keeping(copies: Copies) -> Iterator[None]:
    """Here, these copies answer. What has none gets one when it is first called."""
    token = _COPIES.set(copies)
    try:
        yield
    finally:
        _COPIES.reset(token)


@attrs.frozen(eq=False)
class Kept:
    """A function, a physics or a member of one, for which the same copies always answer."""

    given: Any
    copies: Copies

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        with keeping(self.copies):
            return self.given(*arguments, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.given, _Sent(self.copies) if self.copies else {})

    def __getattr__(self, name: str) -> Any:
        if name in ("given", "copies") or name.startswith("__"):
            raise AttributeError(name)
        member = getattr(self.given, name)
        if isinstance(member, Editable):
            return self.copies.get(member, (member,))[0]
        active = callable(member) or hasattr(member, "material")
        return Kept(member, self.copies) if active else member


class _Sent(Copies):
    """Copies that were pickled. A function that went by name calls the models of its module."""

    def of_twin(self, own: Editable) -> tuple[Any, Any]:
        twins = {pair for sent, pair in self.items() if _alike(own, sent) or _alike(own, pair[1])}
        if len(twins) != 1:
            raise GlueframeError(
                f"a function that was pickled by its name calls a {type(own).__name__} of its "
                "module, and which of the system's that is cannot be told in this process; hand "
                "it to the function with functools.partial"
            )
        return twins.pop()


def _alike(a: Any, b: Any) -> bool:
    """Arrays are compared by their bits, for which NaN is NaN."""
    pairs = zip(attrs.astuple(a, recurse=False), attrs.astuple(b, recurse=False), strict=False)
    return type(a) is type(b) and all(
        np.array_equal(_bits(x), _bits(y)) if np.ndim(x) else x == y for x, y in pairs
    )


def _bits(array: np.ndarray) -> np.ndarray:
    return array.view(f"i{array.itemsize}")
