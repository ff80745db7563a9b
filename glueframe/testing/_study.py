"""The study that every author of a method makes: errors and rates against an exact solution."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any

import attrs
import numpy as np

from glueframe._core.arguments import as_dimension, as_number
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.projection import GlueSpace
from glueframe._core.coupling.conditions import Condition
from glueframe._core.errors import GlueframeError, GlueframeWarning
from glueframe._registry import Discretization, Equations, Registry, plugins
from glueframe._steppers.runge_kutta import RungeKutta
from glueframe.testing._cases import DrawnMedium, Layout, Specimen
from glueframe.testing._chart import Chart, Plane
from glueframe.testing._coupled import BENT, own_terms, side_by_side, wave_error
from glueframe.testing._declined import accepted, carries
from glueframe.testing._rates import rate_between
from glueframe.testing._scope import matching, named, of_dimension, orders_of, own_dimension

#: (x, y, t) ↦ the fields by name.
Solution = Callable[..., Mapping[str, Array]]
#: Across the square, on the coarsest grid.
_NODES = 16
_SOMEWHERE = np.random.default_rng(0).uniform(-1, 1, (3, 200))


@attrs.frozen(repr=False)
class Study:
    """What `convergence_study` has measured. It prints as a Markdown table.

    Attributes:
        refinements: the factors by which the cells of each case's coarsest grid were multiplied.
        unknowns: by case, such as "mine 2 with sbp 4", the size of each system.
        errors: by case, each one's relative error in the energy norm.
        claimed: by case, the rate that its methods claim.
    """

    refinements: tuple[int, ...]
    unknowns: dict[str, list[int]]
    errors: dict[str, list[float]]
    claimed: dict[str, float]

    @property
    def rates(self) -> dict[str, list[float]]:
        """By case, the rate from each grid to the next."""
        return {
            case: list(map(rate_between, pairwise(self.refinements), pairwise(errors)))
            for case, errors in self.errors.items()
        }

    def __repr__(self) -> str:
        rows = ["| case | unknowns | error | rate | claimed |", "|---|---|---|---|---|"]
        for case, errors in self.errors.items():
            rates = ["", *(f"{rate:.2f}" for rate in self.rates[case])]
            rows += [
                f"| {case} | {size} | {error:.2e} | {rate} | {self.claimed[case]:g} |"
                for size, error, rate in zip(self.unknowns[case], errors, rates, strict=True)
            ]
        return "\n".join(rows)

    def plot(self, ax: Any = None) -> Any:
        """Errors against unknowns, with dashes at each claimed rate. It returns the axes."""
        try:
            import matplotlib.pyplot as plt
        except ImportError:
            raise GlueframeError("plots need matplotlib: install the extra 'plot'") from None
        ax = ax or plt.subplots(layout="constrained")[1]
        finer = np.divide(self.refinements, self.refinements[-1])
        for case, errors in self.errors.items():
            label = f"{case}: rate {self.rates[case][-1]:.2f}".replace("$", r"\$")
            (line,) = ax.loglog(self.unknowns[case], errors, "o-", label=label)
            claim = errors[-1] * finer ** -self.claimed[case]
            ax.loglog(self.unknowns[case], claim, "--", color=line.get_color(), linewidth=0.8)
        ax.set(xlabel="unknowns", ylabel="relative error in the energy norm")
        ax.legend()
        return ax


def convergence_study(
    method: Any,
    *,
    orders: Any = None,
    partners: Any = ("sbp", "dg"),
    physics: Any = "acoustic",
    refinements: Sequence[int] = (1, 2, 4),
    exact: Solution | None = None,
    until: float | None = None,
    boundary: Condition | None = None,
    upwind: float = 1.0,
    glue: GlueSpace | str = "polyglue",
    registry: Registry | None = None,
    dimension: int | None = None,
) -> Study:
    """Errors and rates on the square [−1, 1]²: of a method alone, and beside each partner.

    By default plane waves of every kind cross a periodic square, on grids that are curved if the
    methods take that. Beside a partner the method has the left half, and the grids do not match.

    Args:
        method: a `gf.Discretization`, or the name of an installed one.
        orders: one or several of its orders; by default, the first.
        partners: as names or objects. Each takes its lowest order that is as accurate.
        physics: a physics, a `gf.Equations`, or the name of one.
        refinements: rising whole numbers, by which the cells of the coarsest grid are multiplied.
        exact: a solution of your own, (x, y, t) ↦ the fields by name. It needs `until`.
        until: the time at which it is compared.
        boundary: its condition on the sides of the square. Without one it must have the period 2.
        dimension: by default, the method's own. In three the square is a cube.
    """
    registry = plugins() if registry is None else registry
    methods = named([method], Discretization, registry)
    dimension = own_dimension(*methods.values()) if dimension is None else as_dimension(dimension)
    factors, medium = _as_refinements(refinements), _medium(physics, registry, dimension)
    if (exact is None) != (until is None) or (boundary is not None and exact is None):
        raise GlueframeError("give exact and until together, and boundary only with them")
    if (
        exact is None
        and np.ptp(medium.build().material(*_SOMEWHERE[:dimension]).mass, axis=2).any()
    ):
        raise GlueframeError("plane waves need a uniform material; give exact and until")
    others = {} if partners in ([], ()) else named(partners, Discretization, registry)
    others, layouts = of_dimension(others, dimension), dict[str, Layout]()
    for name, own in of_dimension(methods, dimension).items():
        for each, other in {**others, name: own}.items():
            if not carries(other, medium.name, medium.equations):
                raise GlueframeError(f"{each} declines the physics {medium.name}; leave it out")
        for order in orders_of(name, own, orders)[: 1 if orders is None else None]:
            layouts |= _layouts(Specimen(name, order, (1, 1), medium, own), others)

    study = Study(factors, {}, {}, {})
    for case, layout in layouts.items():
        layout = attrs.evolve(layout if boundary is None else layout.on(Plane()), boundary=boundary)
        grids = [attrs.evolve(layout, upwind=upwind, glue=glue).refined(n) for n in factors]
        study.errors[case] = [
            wave_error(grid, own_terms(layout)) if exact is None else _error(grid, exact, until)
            for grid in grids
        ]
        study.unknowns[case] = [sum(tile.shared().size for tile in grid.tiles) for grid in grids]
        study.claimed[case] = min(tile.rate for tile in layout.tiles)
    return study


def _as_refinements(given: Any) -> tuple[int, ...]:
    factors = tuple(given) if np.iterable(given) else ()
    whole = len(factors) > 1 and all(isinstance(each, Integral) for each in factors)
    if not whole or not all(a < b for a, b in pairwise((0, *factors))):
        raise GlueframeError(
            f"refinements must be two or more rising whole numbers, as (1, 2, 4), not {given!r}"
        )
    return tuple(map(int, factors))


def _medium(physics: Any, registry: Registry, dimension: int) -> DrawnMedium:
    if hasattr(physics, "material") and not isinstance(physics, type):
        kind = type(physics)
        found = {kind.__name__: Equations(kind, lambda draw: physics)}
    else:
        found = named([physics], Equations, registry)
    return DrawnMedium.typical(*of_dimension(found, dimension).popitem())


def _layouts(own: Specimen, partners: Mapping[str, Discretization]) -> dict[str, Layout]:
    whole = attrs.evolve(own.with_nodes(_NODES, _NODES), mapping=Chart(BENT))
    found = {f"{own.name} {own.order} alone": Layout(accepted([whole]))}
    for name, partner in partners.items():
        other = Specimen(name, matching(partner, own.rate), (1, 1), own.medium, partner)
        found[f"{own.name} {own.order} with {name} {other.order}"] = side_by_side(
            own, other, _NODES
        )
    return found


def _error(layout: Layout, exact: Solution, until: Any) -> float:
    """With half the stable step of order 8, so that the error is that in space."""
    system, stepper, until = layout.build(), RungeKutta(8), as_number("until", until, above=0)
    start, wanted = (system.state(lambda *at, t=t: exact(*at, t)) for t in (0.0, until))
    if not (energy := system.energy(wanted)):
        raise GlueframeError(f"exact is zero at t = {until:g}, so no error is relative to it")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GlueframeWarning)  # The first grids are coarse on purpose.
        found = system.solve(start, until, system.stable_dt(stepper) / 2, stepper=stepper).state
    return math.sqrt(system.energy(found - wanted) / energy)
