"""The trials of a subject, and two ways to run them."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import attrs

from glueframe._core.arguments import as_dimension
from glueframe._core.errors import GlueframeError
from glueframe._registry import Discretization, Equations, Registry, plugins
from glueframe.testing._plan import TrialPlan
from glueframe.testing._scope import named, of_dimension, own_dimension, subjects, works_in
from glueframe.testing._trial import Report, Trial, TrialError


def trials(
    subject: Any,
    *,
    examples: int = 8,
    seed: int = 0,
    orders: Any = None,
    partners: Any = None,
    physics: Any = None,
    thorough: bool = False,
    registry: Registry | None = None,
    dimension: int | None = None,
) -> list[Trial]:
    """The trials of a subject, not yet run.

    Every order is tried with the first physics, and the first order with every physics and partner.
    The first order with the first physics takes all of `examples`. Unless `thorough`, its partners
    take a quarter of them, and the other orders and physics an eighth.

    Args:
        subject: the name of an installed part or plugin; or, with no packaging, a
            `gf.Discretization`, a `gf.Equations`, a glue space, a law or a whole `gf.Plugin`.
        examples: the number of random cases in a trial.
        seed: another one gives other cases.
        orders: those of a discretization to try; by default, all that it claims a rate for.
        partners: the discretizations to couple with, as names or objects; by default, all.
        physics: the physics to carry, likewise.
        thorough: try every order with every physics and partner.
        registry: where names and defaults come from, in place of `gf.plugins()`.
        dimension: 2 or 3; by default, the subject's own.
    """
    options = examples, seed, orders, partners, physics, thorough, registry, dimension
    return planned(subject, *options)[0]


def planned(
    subject: Any,
    examples: int = 8,
    seed: int = 0,
    orders: Any = None,
    partners: Any = None,
    physics: Any = None,
    thorough: bool = False,
    registry: Registry | None = None,
    dimension: int | None = None,
) -> tuple[list[Trial], list[str]]:
    """As `trials`, and what none of them tries."""
    if not isinstance(examples, Integral) or examples < 1:
        raise GlueframeError(f"examples must be a positive whole number, not {examples!r}")
    registry = plugins() if registry is None else registry
    parts, found = subjects(subject, registry), list[Trial | str]()
    methods = {} if partners in ([], ()) else named(partners, Discretization, registry)
    media = named(physics, Equations, registry)
    for kind, name, part in parts:
        space = own_dimension(part) if dimension is None else as_dimension(dimension)
        if isinstance(part, Discretization | Equations):
            if len(parts) > 1 and not works_in(part, space):
                found.append(f"{name}, which does not work in {space} dimensions")
                continue
            if works_in(part, 5 - space):
                found.append(f"{name} in {5 - space} dimensions, which needs dimension={5 - space}")
            part = of_dimension({name: part}, space)[name]
        others = of_dimension(methods, space), of_dimension(media, space)
        found += TrialPlan(*others, orders, thorough, space).of(kind, name, part)
    chosen = (each for each in found if isinstance(each, Trial))
    return (
        [attrs.evolve(trial, examples=int(examples), seed=seed) for trial in chosen],
        [each for each in found if isinstance(each, str)],
    )


def check_plugin(subject: Any, **options: Any) -> Report:
    """Run `trials(subject, **options)`. Raises `TrialError` at the first that fails."""
    __tracebackhide__ = True
    chosen, untried = planned(subject, **options)
    try:
        return Report({trial.name: trial() for trial in chosen}, tuple(untried))
    except TrialError as error:
        raise error.with_traceback(None) from error.__cause__


def parametrize_with_trials(subject: Any, **options: Any) -> Callable[..., Any]:
    """A pytest decorator that makes one test of each of `trials(subject, **options)`.

    The test takes the argument `trial`, and calls it.
    """
    import pytest

    return pytest.mark.parametrize("trial", trials(subject, **options), ids=repr)
