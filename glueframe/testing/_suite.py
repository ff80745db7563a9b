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
from glueframe.testing._cases import Layout, Medium, Ripple, Specimen, akin
from glueframe.testing._chart import Chart, Plane
from glueframe.testing._coupled import convergence, side_by_side, stability
from glueframe.testing._declined import accepted, carries
from glueframe.testing._physics import glue_contract, physics_contract
from glueframe.testing._scope import named, subjects
from glueframe.testing._spectra import spectra
from glueframe.testing._trial import Report, Trial, TrialError

#: The parts of `examples` for the partners, and for the orders and physics after the first.
_PARTNER, _REST = 1 / 4, 1 / 8
#: How much more a thorough search for extreme eigenvalues may cost.
_THOROUGH = 25.0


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
        if not (carried := _carried(self.physics, method)):
            raise GlueframeError(f"{name} declines every physics of {', '.join(self.physics)}")
        for order in orders:
            own, wide = {name: _only(method, order)}, self.thorough or order == orders[0]
            physics = dict(list(carried.items())[: None if wide else 1])
            share = 1.0 if wide else _REST
            for k, medium in enumerate(physics.items()):
                yield from self._alone(own, dict([medium]), _REST if k else share, not k)
            yield from self._coupled(own, own, physics, physics, share)
            for other, partner in others.items() if wide else ():
                if both := _carried(physics, partner):
                    waves = dict(list(both.items())[: None if self.thorough else 1])
                    matched = {other: _matching(partner, own[name])}
                    yield from self._coupled(own, matched, waves, both, _PARTNER)

    def of_physics(self, name: str, equations: Equations) -> Iterator[Trial]:
        own = {name: equations}
        yield Trial(
            f"{name}: matrices and ports", physics_contract, strategies._media(own, Plane())
        )
        for method in self._methods():
            if name in (mixed := _carried(akin(name, {**self.physics, **own}), *method.values())):
                yield from self._alone(method, own, 1.0, True)
                yield from self._coupled(method, method, own, mixed, 1.0)

    def of_glue(self, name: str, glue: GlueSpace) -> Iterator[Trial]:
        yield Trial(f"{name}: points and mass", glue_contract, lambda: glue)
        methods = list(self._methods())
        for left, right in zip(methods, [*methods[1:], methods[0]], strict=True):
            first = dict(list(_carried(self.physics, *left.values(), *right.values()).items())[:1])
            for trial in self._coupled(left, right, first, first, 1.0, glue) if first else ():
                yield attrs.evolve(trial, name=f"{name}: {trial.name}")

    def _alone(
        self,
        method: dict[str, Discretization],
        physics: dict[str, Equations],
        share: float,
        searched: bool,
    ) -> Iterator[Trial]:
        search = partial(spectra, effort=_THOROUGH if self.thorough else share)
        for each in (promises, consistency, capabilities):
            name = f"{_label(method)}, {', '.join(physics)}: {each.__name__}"
            then = (
                Trial(name, search, partial(_rough, method, physics))
                if each is promises and (searched or self.thorough)
                else None
            )
            cases = strategies.specimens(method, physics)
            yield Trial(name, each, cases, share=max(share, self.thorough), then=then)

    def _coupled(
        self,
        left: dict[str, Discretization],
        right: dict[str, Discretization],
        physics: Mapping[str, Equations],
        mixed: Mapping[str, Equations],
        share: float,
        glue: GlueSpace | str = "polyglue",
    ) -> Iterator[Trial]:
        """Stability with any of `mixed` in each subdomain, and convergence with each `physics`."""
        pair = f"{_label(left)} with {'itself' if left is right else _label(right)}"
        glued = partial(attrs.evolve, glue=glue)
        layouts = strategies.layouts(left, mixed, partners=right).map(glued)
        name = f"{pair}, {' and '.join(mixed)}: stability"
        yield Trial(name, stability, layouts, share=max(share, self.thorough))

        def study(name: str) -> Layout:
            medium = Medium.typical(name, physics[name])
            tiles = (
                Specimen(label, next(iter(method.rates)), (1, 1), medium, method)
                for label, method in (*left.items(), *right.items())
            )
            return glued(side_by_side(*tiles))

        for name in physics:
            yield Trial(f"{pair}, {name}: convergence", convergence, partial(study, name))

    def _methods(self) -> Iterator[dict[str, Discretization]]:
        for name, method in self.partners.items():
            for order in list(method.rates)[: None if self.thorough else 1]:
                yield {name: _only(method, order)}


def _carried(physics: Mapping[str, Equations], *methods: Discretization) -> dict[str, Equations]:
    return {
        name: each for name, each in physics.items() if all(carries(m, name, each) for m in methods)
    }


def _rough(method: dict[str, Discretization], physics: dict[str, Equations]) -> Specimen:
    """A small specimen that is curved and stretched, of a material that varies."""
    ((name, each),), (equations,) = method.items(), physics.items()
    order, plane = next(iter(each.rates)), Plane(bend=(0.07, -0.07), angle=0.5)
    medium = Medium.drawn(
        *equations, lambda a, b: Ripple((a * b) ** 0.5, min(0.3, np.log(b / a) / 2), plane)
    )
    cells = max(each.fewest_cells(order), 3)
    chart = Chart(plane, stretch=(0.2, -0.25))
    return accepted([Specimen(name, order, (cells, cells), medium, each, chart)])[0]


def _only(method: Discretization, order: Any) -> Discretization:
    return attrs.evolve(method, rates={order: method.rates[order]})


def _matching(partner: Discretization, method: Discretization) -> Discretization:
    """The partner at its lowest order that does not hold the method back, or else its highest."""
    (rate,), rates = method.rates.values(), partner.rates
    return _only(partner, min(rates, key=lambda o: (rates[o] < rate, abs(rates[o] - rate))))


def _label(method: dict[str, Discretization]) -> str:
    ((name, each),) = method.items()
    return f"{name} {next(iter(each.rates))}"
