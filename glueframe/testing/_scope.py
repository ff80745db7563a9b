"""From what a caller names to the parts of plugins that it means."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from inspect import signature
from typing import Any, TypeVar

import attrs
import numpy as np

from glueframe._core.errors import GlueframeError
from glueframe._registry import Discretization, Equations, Plugin, Registry

Testable = TypeVar("Testable", Discretization, Equations)
#: A part's kind, name and constructor.
Subject = tuple[str, str, Any]

_WRAPPERS: dict[str, type] = {"discretization": Discretization, "physics": Equations}


def named(choice: Any, wrapper: type[Testable], registry: Registry) -> dict[str, Testable]:
    """From one or several names or wrapped constructors; from None, all that are installed."""
    found: dict[str, Any]
    if choice is None:
        found = {
            n: p.constructor for n, p in registry.items() if isinstance(p.constructor, wrapper)
        }
    elif isinstance(choice, Mapping):
        found = dict(choice)
    else:
        found = {}
        for each in choice if isinstance(choice, list | tuple) else [choice]:
            if isinstance(each, str):
                found[each] = registry._find(each).constructor
            else:
                name = _name(each, registry)
                while found.setdefault(name, each) is not each:
                    name += "'"
    for name, each in found.items():
        if not isinstance(each, wrapper):
            raise _unwrapped(name, wrapper)
    if not found:
        raise GlueframeError(f"there is no gf.{wrapper.__name__} to test with; install or name one")
    return found


def of_dimension(parts: Mapping[str, Testable], dimension: int | None) -> dict[str, Testable]:
    """Those that work in a dimension, as they are in that. By default it is the first one's."""
    dimension = dimension or own_dimension(next(iter(parts.values()), None))
    found = {name: own for name, each in parts.items() if (own := works_in(each, dimension))}
    if parts and not found:
        raise GlueframeError(
            f"{', '.join(parts)} cannot be tried in {dimension} dimensions. A gf.Discretization "
            "names its own as dimensions=, and the specimen of a gf.Equations may take dimension="
        )
    return found


def own_dimension(part: Any) -> int:
    """That in which a part is tried, unless another is asked for."""
    if isinstance(part, Discretization):
        return part.dimensions[0]
    try:
        return 3 if len(part.specimen(lambda low, high: (low * high) ** 0.5).coupling) == 3 else 2
    except Exception:  # It is no physics, or its own trials report the fault.
        return 2


@lru_cache(64)
def works_in(part: Any, dimension: int) -> Any:
    """The part as it is there, or False. It is the same at each call, as caches go by it."""
    if own_dimension(part) == dimension:
        return part
    if isinstance(part, Discretization):
        return dimension in part.dimensions and attrs.evolve(part, dimensions=(dimension,))
    specimen = partial(part.specimen, dimension=dimension)
    return "dimension" in signature(part.specimen).parameters and attrs.evolve(
        part, specimen=specimen
    )


def subjects(subject: Any, registry: Registry) -> list[Subject]:
    """The parts that a name, a plugin or an object stands for."""
    parts: Sequence[Subject]
    if isinstance(subject, str):
        own = [part for part in registry.values() if part.origin.plugin == subject]
        chosen = own if own and subject not in registry else [registry._find(subject)]
        parts = [(part.kind, part.name, part.constructor) for part in chosen]
    elif isinstance(subject, Plugin):
        parts = list(subject._parts())
    elif isinstance(subject, Discretization | Equations):
        kind = "physics" if isinstance(subject, Equations) else "discretization"
        parts = [(kind, _name(subject, registry), subject)]
    elif hasattr(subject, "points") and hasattr(subject, "mass"):
        constructor = subject if isinstance(subject, type) else lambda: subject
        parts = [("glue space", type(constructor()).__name__, constructor)]
    elif hasattr(subject, "branches"):
        if isinstance(subject, type):
            raise GlueframeError(f"give a law with its parameters, as {subject.__name__}(...)")
        parts = [("law", type(subject).__name__, subject)]
    else:
        raise GlueframeError(
            f"cannot test {subject!r}: give an installed name, a gf.Plugin, a glue space, a law, "
            "or a constructor in gf.Discretization(cls, rates={order: rate}) or gf.Equations"
        )
    for kind, name, constructor in parts:
        if kind in _WRAPPERS and not isinstance(constructor, _WRAPPERS[kind]):
            raise _unwrapped(name, _WRAPPERS[kind])
    if not parts:
        raise GlueframeError(f"{subject!r} has no part to test")
    return list(parts)


def orders_of(name: str, method: Discretization, given: Any) -> list[Any]:
    """From one order or several; from None, all that it claims a rate for."""
    if given is None:
        return list(method.rates)
    orders = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if not orders or any(order not in method.rates for order in orders):
        raise GlueframeError(f"{name} has the orders {list(method.rates)}, not {orders}")
    return orders


def matching(partner: Discretization, rate: float) -> Any:
    """Its lowest order that does not hold back a method of this rate, or else its highest."""
    return min(partner.rates, key=lambda o: (partner.rates[o] < rate, abs(partner.rates[o] - rate)))


def _name(wrapped: Any, registry: Registry) -> str:
    installed = (name for name, part in registry.items() if part.constructor is wrapped)
    constructor = getattr(wrapped, "constructor", wrapped)
    return next(installed, getattr(constructor, "__name__", "subject").strip("<>"))


def _unwrapped(name: str, wrapper: type) -> GlueframeError:
    return GlueframeError(
        f"{name!r} is not a gf.{wrapper.__name__}, so no specimen of it can be made; "
        f"wrap its constructor in gf.{wrapper.__name__}(...), or give an installed name"
    )
