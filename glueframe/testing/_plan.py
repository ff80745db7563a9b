"""Which trials each kind of part must pass, and what they leave out."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, TypeAlias

import attrs

from glueframe._core.contract.projection import GlueSpace, Projection
from glueframe._core.coupling.laws import Law
from glueframe._core.errors import GlueframeError
from glueframe._registry import Discretization, Equations
from glueframe.testing import strategies
from glueframe.testing._accuracy import materials, places
from glueframe.testing._alone import consistency, promises
from glueframe.testing._capabilities import capabilities
from glueframe.testing._cases import DrawnMedium, Layout, Specimen, akin
from glueframe.testing._chart import Chart, Plane
from glueframe.testing._coupled import convergence, side_by_side, stability
from glueframe.testing._declined import accepted, carries, varies
from glueframe.testing._physics import glue_contract, law_contract, physics_contract
from glueframe.testing._scope import matching, orders_of
from glueframe.testing._services import gradients, parts
from glueframe.testing._spectra import spectra
from glueframe.testing._trial import Trial

#: Trials, and in words each thing that is left out.
Planned: TypeAlias = Iterator[Trial | str]

#: The parts of `examples` for the partners, and for the orders and physics after the first.
_PARTNER, _REST = 1 / 4, 1 / 8
#: How much more a thorough search for extreme eigenvalues may cost.
_THOROUGH = 25.0
#: For the search for extreme eigenvalues, and for the trials in which a mix-up of places must show.
_ROUGH = Chart(Plane(bend=(0.07, -0.07), angle=0.5), stretch=(0.2, -0.25))
_ASKEW = Chart(Plane((0.04, -0.03), 0.5, 1e3, 3.0), stretch=(0.1, -0.15), turns=1, mirrored=True)
#: By a member of a subdomain, what it brings.
_BRINGS = {"evaluation": "point values", "quadratures": "gradients", "split": "splitting"}


@attrs.frozen
class TrialPlan:
    """All that a subject is tried with."""

    partners: Mapping[str, Discretization]
    physics: Mapping[str, Equations]
    orders: Any
    thorough: bool
    dimension: int

    def of(self, kind: str, name: str, part: Any) -> Planned:
        if kind == "discretization":
            return self._of_discretization(name, part)
        if kind == "projection":
            return self._of_projection(name, part)
        if not self.partners:
            raise GlueframeError(f"the {kind} {name!r} needs at least one partner to be tried with")
        if kind == "law":
            return self._of_law(name, part)
        return self._of_physics(name, part) if kind == "physics" else self._of_glue(name, part())

    def _of_discretization(self, name: str, method: Discretization) -> Planned:
        orders = orders_of(name, method, self.orders)
        others = {n: each for n, each in self.partners.items() if each is not method}
        if not (carried := _carried(self.physics, method)):
            raise GlueframeError(f"{name} declines every physics of {', '.join(self.physics)}")
        for order in orders:
            own, wide = {name: _only(method, order)}, self.thorough or order == orders[0]
            physics = dict(list(carried.items())[: None if wide else 1])
            share = 1.0 if wide else _REST
            for k, medium in enumerate(physics.items()):
                yield from self._alone(own, dict([medium]), _REST if k else share, not k)
                yield from self._claims(own, dict([medium]), wide and (self.thorough or not k))
            yield from self._coupled(own, own, physics, physics, share)
            for other, partner in others.items() if wide else ():
                if both := _carried(physics, partner):
                    waves = dict(list(both.items())[: None if self.thorough else 1])
                    matched = {other: _only(partner, matching(partner, method.rates[order]))}
                    yield from self._coupled(own, matched, waves, both, _PARTNER)
                else:
                    yield f"{_label(own)} with {other}, as they carry no physics in common"
        yield from _declines(name, self.physics, carried)
        yield from _unoffered(name, _members({name: _only(method, orders[0])}, carried) or set())
        if not others:
            yield f"{name} with another method, as it has no partners"
        if not self.thorough and len(orders) > 1 and (others or len(carried) > 1):
            yield f"the later orders of {name} with partners and more physics, which is `thorough`"

    def _of_projection(self, name: str, project: Callable[[Any, int], Projection]) -> Planned:
        """In the first partner whose specimen takes `projection=`, at the orders that it serves."""
        hosts = {n: each for n, each in self.partners.items() if _takes_projection(each)}
        if not hosts:
            yield f"the projection {name}, as no partner takes one; sbp does"
            return
        host, method = next(iter(hosts.items()))
        specimen, rates = partial(method.specimen, projection=project), {}  # type: ignore[call-arg]
        for order in orders_of(host, method, self.orders):
            try:
                degree = project(order, method.fewest_cells(order) + 3).degree
            except NotImplementedError:
                yield f"the projection {name} at order {order}, which it declines"
                continue
            except Exception:  # The trials report that.
                degree = 0
            rates[order] = min(method.rates[order], degree + 2)
        if not rates:
            raise GlueframeError(f"the projection {name} declines every order of {host}")
        physics = dict(list(_carried(self.physics, method).items())[:1])
        for order, rate in rates.items():
            own = {name: attrs.evolve(method, rates={order: rate}, specimen=specimen)}
            cases = strategies.specimens(own, physics)
            yield Trial(f"{_label(own)}, in {host}: promises", promises, cases, share=_PARTNER)
            yield from self._coupled(own, own, physics, physics, _REST)

    def _of_physics(self, name: str, equations: Equations) -> Planned:
        own = {name: equations}
        yield Trial(
            f"{name}: matrices and ports", physics_contract, strategies._media(own, Plane())
        )
        for method in self._methods():
            if name in (mixed := _carried(akin(name, {**self.physics, **own}), *method.values())):
                yield from self._alone(method, own, 1.0, True)
                yield from self._claims(method, own, True)
                yield from self._coupled(method, method, own, mixed, 1.0)
            else:
                yield from _declines(_label(method), own, {})

    def _of_glue(self, name: str, glue: GlueSpace) -> Planned:
        yield Trial(f"{name}: points and mass", glue_contract, lambda: glue)
        if self.dimension == 3 and getattr(glue, "basis", None):
            yield f"{name} between surfaces, as a basis serves curves only"
            return
        methods = list(self._methods())
        for left, right in zip(methods, [*methods[1:], methods[0]], strict=True):
            first = dict(list(_carried(self.physics, *left.values(), *right.values()).items())[:1])
            for trial in self._coupled(left, right, first, first, 1.0, glue) if first else ():
                yield attrs.evolve(trial, name=f"{name}: {trial.name}")

    def _of_law(self, name: str, law: Law) -> Planned:
        yield Trial(
            f"{name}: branches", partial(law_contract, dimension=self.dimension), lambda: law
        )
        methods = list(self._methods())
        for left, right in zip(methods, [*methods[1:], methods[0]], strict=True):
            if both := _carried(self.physics, *left.values(), *right.values()):
                layouts = strategies.layouts(left, both, partners=right).map(partial(_under, law))
                title = f"{name}: {_label(left)} with {_label(right)}, {' and '.join(both)}"
                yield Trial(f"{title}: stability", stability, layouts)
        yield f"{name} outside the unit square, and whether it reflects as it is meant to"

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
                Trial(name, search, partial(_varied, method, physics, _ROUGH))
                if each is promises and (searched or self.thorough)
                else None
            )
            cases = strategies.specimens(method, physics)
            yield Trial(name, each, cases, share=max(share, self.thorough), then=then)

    def _claims(
        self, method: dict[str, Discretization], physics: dict[str, Equations], deep: bool
    ) -> Iterator[Trial]:
        """The trials that take one case each, on finer grids or in a system."""
        if (members := _members(method, physics)) is None:
            return
        title, case = (
            f"{_label(method)}, {', '.join(physics)}",
            partial(_varied, method, physics, _ASKEW, 12),
        )
        if varying := varies(_plain(method, physics)):
            yield Trial(f"{title}: materials that vary", materials, case)
        if members & {"evaluation", "output_values", "multiplication"}:
            yield Trial(f"{title}: point values", places, case)
        if deep and "quadratures" in members and varying and self.dimension == 2:
            yield Trial(f"{title}: gradients", gradients, case)
        if deep and "split" in members:
            yield Trial(f"{title}: splitting", parts, lambda: case().refined(5 - self.dimension))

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
            medium = {name: physics[name]}
            return glued(side_by_side(_plain(left, medium), _plain(right, medium)))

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


def _under(law: Law, layout: Layout) -> Layout:
    """With the law between left and right, and on any walls; within the unit square."""
    plane = attrs.evolve(layout.tiles[0].mapping.plane, scale=0.3, offset=1.65)
    return attrs.evolve(layout.on(plane), law=law, boundary=layout.boundary and law)


def _declines(name: str, physics: Mapping[str, Any], carried: Mapping[str, Any]) -> list[str]:
    left_out = ", ".join(each for each in physics if each not in carried)
    return [f"{name} with the physics {left_out}, which it declines"] * bool(left_out)


def _plain(method: dict[str, Discretization], physics: Mapping[str, Equations]) -> Specimen:
    """With the first physics, uniform."""
    ((name, each),) = method.items()
    medium = DrawnMedium.typical(*next(iter(physics.items())))
    return Specimen(name, next(iter(each.rates)), (1, 1), medium, each).square


def _varied(
    method: dict[str, Discretization], physics: dict[str, Equations], chart: Chart, nodes: int = 0
) -> Specimen:
    """A small specimen, as far from a plain square and a uniform material as it allows."""
    plain = _plain(method, physics)
    cells = max(plain.discretization.fewest_cells(plain.order), 3)
    sized = (
        plain.with_nodes(nodes, nodes, extra=1)
        if nodes
        else attrs.evolve(plain, cells=(cells,) * plain.dimension)
    )
    medium = DrawnMedium.rippled(plain.medium.name, plain.medium.equations, chart.plane)
    return accepted([attrs.evolve(sized, medium=medium, mapping=chart)])[0]


def _members(
    method: dict[str, Discretization], physics: Mapping[str, Equations]
) -> set[str] | None:
    """The optional ones that decide a trial; None if it cannot be built, as `promises` will say."""
    asked = {*_BRINGS, "output_values", "multiplication", "stretched"}
    try:
        subdomain = _plain(method, physics).shared()
        return {each for each in asked if getattr(subdomain, each, None) is not None}
    except Exception:
        return None


def _unoffered(name: str, members: set[str]) -> Iterator[str]:
    if lacking := [words for member, words in _BRINGS.items() if member not in members]:
        yield f"{', '.join(lacking)}, which {name} does not offer"
    if "stretched" in members:
        yield f"the perfectly matched layers of {name}, which have no identity to test"


def _takes_projection(method: Discretization) -> bool:
    return "projection" in inspect.signature(method.specimen).parameters


def _only(method: Discretization, order: Any) -> Discretization:
    return attrs.evolve(method, rates={order: method.rates[order]})


def _label(method: dict[str, Discretization]) -> str:
    ((name, each),) = method.items()
    return f"{name} {next(iter(each.rates))}"
