"""The trials of a subject, and two ways to run them."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import attrs

from glueframe._core.errors import GlueframeError
from glueframe._core.registry import Discretization, Equations, Registry, plugins
from glueframe.testing._plan import TrialPlan
from glueframe.testing._scope import named, subjects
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
    """
    return planned(subject, examples, seed, orders, partners, physics, thorough, registry)[0]


def planned(
    subject: Any,
    examples: int = 8,
    seed: int = 0,
    orders: Any = None,
    partners: Any = None,
    physics: Any = None,
    thorough: bool = False,
    registry: Registry | None = None,
) -> tuple[list[Trial], list[str]]:
    """As `trials`, and what none of them tries."""
    if not isinstance(examples, Integral) or examples < 1:
        raise GlueframeError(f"examples must be a positive whole number, not {examples!r}")
    registry = plugins() if registry is None else registry
    parts = subjects(subject, registry)
    plan = TrialPlan(
        {} if partners in ([], ()) else named(partners, Discretization, registry),
        named(physics, Equations, registry),
        orders,
        thorough,
    )
    found = [each for part in parts for each in plan.of(*part)]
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
