"""The materials that a system keeps, and an operator with others in the same grids."""

from collections.abc import Callable, Collection, Hashable, Mapping
from numbers import Real
from typing import Any

import attrs
import numpy as np

from glueframe._core.contract.physics import Physics
from glueframe._core.errors import GlueframeError
from glueframe._operator.adapter import Adapter
from glueframe._operator.operator import Operator
from glueframe._operator.sponge import Damping
from glueframe._physics.continued import Continued
from glueframe._physics.gridded import GriddedModel
from glueframe._physics.keeping import Kept
from glueframe._physics.members import as_physics, kept_physics, unwrapped
from glueframe._run.gradient.slopes import called, readings


def with_own_copies(adapter: Adapter) -> Adapter:
    """The subdomain with its gridded models as they are now, whatever is done to them later."""
    if not adapter.differentiable or isinstance(adapter.subdomain, type):
        return adapter
    found = adapter.refilled(kept_physics)
    # A wrapper may hand `refilled` on to what it wraps, and must not be lost by that.
    return found if type(found.subdomain) is type(adapter.subdomain) else adapter


def _redirected(physics: Any, models: Mapping[GriddedModel, GriddedModel]) -> Any:
    """With the calls of some models going to others. It holds none that it has replaced."""
    copies = {old: (new, new._copy()) for old, new in models.items()}
    if isinstance(physics, Kept):
        found = {called: copies.get(pair[0], pair) for called, pair in physics.copies.items()}
        return physics if found == physics.copies else Kept(physics.given, found)
    members = attrs.astuple(physics, recurse=False) if attrs.has(type(physics)) else ()
    plain = members and all(each is None or isinstance(each, Real) for each in members)
    return physics if plain or not models else Kept(physics, copies)


def refilled(operator: Operator, changes: Any) -> Operator:
    """As `System.with_materials`. The glue's matrices and the places of all unknowns stay."""
    operator.laws.refuse("a change of materials")
    if operator.inertia:
        raise GlueframeError(
            "the slowing of small cells by multirate=True depends on the materials, so they cannot "
            "be changed; build a new system"
        )
    models, swaps = _as_changes(changes)
    met: list[Any] = []

    def change(physics: Any) -> Any:
        for old, new in swaps.items():
            given = unwrapped(physics)
            if unwrapped(old) is given or (isinstance(given, Hashable) and old == given):
                met.append(old)
                made = _like(physics, as_physics(new, name="the new physics"))
                own = physics.given if isinstance(physics, Kept) else physics
                return kept_physics(
                    Continued(made, own.inside) if isinstance(own, Continued) else made
                )
        return _redirected(physics, models)

    with operator.ranks.together("the new materials"):
        adapters = {n: _refilled(each, change, models) for n, each in operator.adapters.items()}
        called_here = _in_use([adapters[name] for name in operator.slots], models.values())
        found_by = operator.ranks.gather("their use", [m in called_here for m in models.values()])
        used = [m for m, *by in zip(models.values(), *found_by, strict=True) if any(by)]
    for old, new in changes.items():
        if old not in met and models.get(old) not in used:
            raise GlueframeError(
                f"the {type(old).__name__} that is to be replaced by {type(new).__name__} is not "
                "among this system's materials; pass the very one that it has now"
            )

    def side(old: Any) -> Any:
        return old.of(adapters[old.subdomain].subdomain.faces[old.key])

    joints, surfaces = (
        [attrs.evolve(each, sides=(side(each.sides[0]), side(each.sides[1]))) for each in group]
        for group in list[Any]([operator.coupling.joints, operator.coupling.surfaces])
    )
    walls = [attrs.evolve(wall, side=side(wall.side)) for wall in operator.coupling.walls]
    coupling = attrs.evolve(operator.coupling, joints=joints, walls=walls, surfaces=surfaces)
    with operator.ranks.together("the penalties"):
        penalties = None if operator.large else operator.matrix_of(coupling)
    damping, found = operator.damping, operator.holding(adapters)
    if damping.sponged or operator.opening:
        damping = Damping.of(adapters, found.slots, walls, operator.ranks)
    built = operator.built or operator
    return attrs.evolve(found, coupling=coupling, penalties=penalties, damping=damping, built=built)


def _as_changes(changes: Any) -> tuple[dict[GriddedModel, GriddedModel], dict[Any, Any]]:
    if not isinstance(changes, Mapping):
        raise GlueframeError(
            "with_materials takes a dict from each old gridded model or physics to the new one"
        )
    models = {old: new for old, new in changes.items() if isinstance(old, GriddedModel)}
    if not all(isinstance(new, GriddedModel) for new in models.values()):
        raise GlueframeError(
            "a gridded model can be replaced only by another; write "
            "gf.GriddedModel(old.x, old.y, values, old.method)"
        )
    return models, {old: new for old, new in changes.items() if old not in models}


def _like(old: Physics, new: Physics) -> Physics:
    """Refuses a physics that would need other unknowns, or other glue."""
    if tuple(old.fields) != tuple(new.fields) or not np.array_equal(old.coupling, new.coupling):
        raise GlueframeError(
            f"only the material can change, but the new physics has other equations, with the "
            f"fields {', '.join(new.fields)} for {', '.join(old.fields)}; build a new system"
        )
    return new


def _refilled(
    adapter: Adapter, change: Callable[[Any], Any], models: Collection[GriddedModel]
) -> Adapter:
    if adapter.differentiable:
        return adapter.refilled(change)
    if (physics := adapter.physics) is not None:
        changed = change(physics)
        swapped = unwrapped(changed) is not unwrapped(physics)
        if swapped or called(physics, adapter.outline, models):
            raise GlueframeError(
                f"the material of {adapter.name} cannot be changed, as {adapter.method} is not "
                "gf.Differentiable; build a new system"
            )
    return adapter


def _in_use(adapters: Collection[Adapter], models: Collection[GriddedModel]) -> set[GriddedModel]:
    """Those of the models that the subdomains call. Their faces tell of most, and cost little."""
    read = readings(models, lambda: [[*a.subdomain.faces.values()] for a in adapters])
    used = {each.model for each in read}
    for adapter in adapters:
        for rule in adapter.quadratures() if len(used) < len(set(models)) else ():
            used |= called(rule.sites[0].physics, rule.sites[0].points, models)
    return used
