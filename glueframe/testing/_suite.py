"""Which trials a subject must pass, and two ways to run them."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from numbers import Integral
from typing import Any

import attrs
import numpy as np

from glueframe._core.contract.projection import GlueSpace
from glueframe._core.errors import GlueframeError
from glueframe._core.registry import Discretization, Equations, Registry, plugins
from glueframe.testing import strategies
from glueframe.testing._alone import consistency, promises
from glueframe.testing._capabilities import capabilities
from glueframe.testing._cases import Layout, Medium, Specimen
from glueframe.testing._chart import Plane
from glueframe.testing._coupled import convergence, side_by_side, stability
from glueframe.testing._physics import glue_contract, physics_contract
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

    Args:
        subject: the name of an installed part or plugin; or, with no packaging, a
            `gf.Discretization`, a `gf.Equations`, a glue space or a whole `gf.Plugin`.
        examples: the number of random cases in a trial.
        seed: another one gives other cases.
        orders: those of a discretization to try; by default, all that it claims a rate for.
        partners: the discretizations to couple with, as names or objects; by default, all.
        physics: the physics to carry, likewise.
        thorough: try every order with every physics and partner.
        registry: where names and defaults come from, in place of `gf.plugins()`.
    """
    if not isinstance(examples, Integral) or examples < 1:
        raise GlueframeError(f"examples must be a positive whole number, not {examples!r}")
    registry = plugins() if registry is None else registry
    parts = subjects(subject, registry)
    if orders is not None:
        orders = list(orders) if np.iterable(orders) and not isinstance(orders, str) else [orders]
    plan = _Plan(
        {} if partners in ([], ()) else named(partners, Discretization, registry),
        named(physics, Equations, registry),
        thorough,
    )
    found: list[Trial] = []
    for kind, name, part in parts:
        if kind == "discretization":
            found += plan.of_discretization(name, part, orders)
        elif not plan.partners:
            raise GlueframeError(f"the {kind} {name!r} needs at least one partner to be tried with")
        else:
            found += (
                plan.of_physics(name, part) if kind == "physics" else plan.of_glue(name, part())
            )
    return [attrs.evolve(trial, examples=int(examples), seed=seed) for trial in found]


def check_plugin(subject: Any, **options: Any) -> Report:
    """Run `trials(subject, **options)`. Raises `TrialError` at the first that fails."""
    __tracebackhide__ = True
    try:
        return Report({trial.name: trial() for trial in trials(subject, **options)})
    except TrialError as error:
        raise error.with_traceback(None) from error.__cause__


def parametrize_with_trials(subject: Any, **options: Any) -> Callable[..., Any]:
    """A pytest decorator that makes one test of each of `trials(subject, **options)`.

    The test takes the argument `trial`, and calls it.
    """
    import pytest

    return pytest.mark.parametrize("trial", trials(subject, **options), ids=repr)


@attrs.frozen
class _Plan:
    """All that a subject is tried with."""

    partners: Mapping[str, Discretization]
    physics: Mapping[str, Equations]
    thorough: bool

    def of_discretization(
        self, name: str, method: Discretization, orders: list[Any] | None
    ) -> Iterator[Trial]:
        orders = list(method.rates) if orders is None else orders
        if not orders or any(order not in method.rates for order in orders):
            raise GlueframeError(f"{name} has the orders {list(method.rates)}, not {orders}")
        others = {n: each for n, each in self.partners.items() if each is not method}
        for order in orders:
            own, wide = {name: _only(method, order)}, self.thorough or order == orders[0]
            physics = dict(list(self.physics.items())[: None if wide else 1])
            for medium in physics.items():
                yield from _alone(own, dict([medium]))
            yield from _coupled(own, own, physics, physics)
            for other, partner in others.items() if wide else ():
                yield from _coupled(own, {other: _matching(partner, own[name])}, physics, physics)

    def of_physics(self, name: str, equations: Equations) -> Iterator[Trial]:
        own = {name: equations}
        yield Trial(
            f"{name}: matrices and ports", physics_contract, strategies._media(own, Plane())
        )
        for method in self._methods():
            yield from _alone(method, own)
            yield from _coupled(method, method, own, {**self.physics, **own})

    def of_glue(self, name: str, glue: GlueSpace) -> Iterator[Trial]:
        yield Trial(f"{name}: points and mass", glue_contract, lambda: glue)
        first, methods = dict(list(self.physics.items())[:1]), list(self._methods())
        for left, right in zip(methods, [*methods[1:], methods[0]], strict=True):
            for trial in _coupled(left, right, first, first, glue):
                yield attrs.evolve(trial, name=f"{name}: {trial.name}")

    def _methods(self) -> Iterator[dict[str, Discretization]]:
        for name, method in self.partners.items():
            for order in list(method.rates)[: None if self.thorough else 1]:
                yield {name: _only(method, order)}


def _alone(method: dict[str, Discretization], physics: dict[str, Equations]) -> Iterator[Trial]:
    for each in (promises, consistency, capabilities):
        name = f"{_label(method)}, {', '.join(physics)}: {each.__name__}"
        yield Trial(name, each, strategies.specimens(method, physics))


def _coupled(
    left: dict[str, Discretization],
    right: dict[str, Discretization],
    physics: Mapping[str, Equations],
    mixed: Mapping[str, Equations],
    glue: GlueSpace | str = "polyglue",
) -> Iterator[Trial]:
    """Stability with any of `mixed` in each subdomain, and convergence with each of `physics`."""
    pair = f"{_label(left)} with {'itself' if left is right else _label(right)}"
    layouts = strategies.layouts(left, mixed, partners=right).map(partial(attrs.evolve, glue=glue))
    yield Trial(f"{pair}, {' and '.join(mixed)}: stability", stability, layouts)

    def study(name: str) -> Layout:
        medium = Medium.typical(name, physics[name])
        tiles = (
            Specimen(label, next(iter(method.rates)), (1, 1), medium, method)
            for label, method in (*left.items(), *right.items())
        )
        return attrs.evolve(side_by_side(*tiles), glue=glue)

    for name in physics:
        yield Trial(f"{pair}, {name}: convergence", convergence, partial(study, name))


def _only(method: Discretization, order: Any) -> Discretization:
    return attrs.evolve(method, rates={order: method.rates[order]})


def _matching(partner: Discretization, method: Discretization) -> Discretization:
    """The partner at its lowest order that does not hold the method back, or else its highest."""
    (rate,), rates = method.rates.values(), partner.rates
    return _only(partner, min(rates, key=lambda o: (rates[o] < rate, abs(rates[o] - rate))))


def _label(method: dict[str, Discretization]) -> str:
    ((name, each),) = method.items()
    return f"{name} {next(iter(each.rates))}"
