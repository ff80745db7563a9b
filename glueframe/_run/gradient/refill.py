"""An operator with other materials in the same grids."""

from collections.abc import Callable, Collection, Hashable, Mapping
from numbers import Real
from typing import Any

import attrs
import numpy as np

from glueframe._core.contract.physics import Physics
from glueframe._core.coupling.glue import Joint, Side
from glueframe._core.errors import GlueframeError
from glueframe._operator.adapter import Adapter
from glueframe._operator.operator import Operator
from glueframe._operator.sponge import Damping
from glueframe._physics.gridded import STAND_INS, GriddedModel
from glueframe._physics.members import as_physics
from glueframe._physics.ports import WithPorts
from glueframe._run.ancestry import descend
from glueframe._run.gradient.slopes import called, readings, standing_in
from glueframe._run.gradient.tape import spare_tape
from glueframe._run.gradient.transpose import passed_checks


@attrs.frozen(eq=False)
class Redirected:
    """A physics, or a member of one, whose calls of some models go to others.

    That reaches a model inside a user's own function too, which no copying of attributes would.
    """

    given: Any
    models: Mapping[GriddedModel, GriddedModel]

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        outer = STAND_INS.get()
        answers = {old: outer.get(new, new._interpolated) for old, new in self.models.items()}
        with standing_in(answers):
            return self.given(*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        if name in ("given", "models") or name.startswith("__"):
            raise AttributeError(name)
        member = getattr(self.given, name)
        if isinstance(member, GriddedModel):
            return self.models.get(member, member)
        active = callable(member) or hasattr(member, "material")
        return Redirected(member, self.models) if active else member


def redirected(physics: Any, models: Mapping[GriddedModel, GriddedModel]) -> Any:
    """One wrapper however often it is done, and none if the physics holds only numbers."""
    if isinstance(physics, Redirected):
        earlier = {old: models.get(new, new) for old, new in physics.models.items()}
        return Redirected(physics.given, {**models, **earlier})
    members = attrs.astuple(physics, recurse=False) if attrs.has(type(physics)) else ()
    plain = members and all(each is None or isinstance(each, Real) for each in members)
    return physics if plain or not models else Redirected(physics, models)


def refilled(operator: Operator, changes: Any) -> Operator:
    """As `System.with_materials`. The glue's matrices and the places of all unknowns stay."""
    if getattr(operator, "slowings", None):
        raise GlueframeError(
            "the slowing of small cells by multirate=True depends on the materials, so they cannot "
            "be changed; build a new system"
        )
    models, swaps = _as_changes(changes)
    met: list[Any] = []

    def change(physics: Any) -> Any:
        given = physics.given if isinstance(physics, WithPorts) else physics
        for old, new in swaps.items():
            if old is given or (isinstance(given, Hashable) and old == given):
                met.append(old)
                return _like(physics, as_physics(new, name="the new physics"))
        return redirected(physics, models)

    with operator.ranks.together("the new materials"):
        adapters = {n: _refilled(each, change, models) for n, each in operator.adapters.items()}
        used = _in_use(adapters.values(), models.values())
    for old, new in changes.items():
        if old not in met and models.get(old) not in used:
            raise GlueframeError(
                f"the {type(old).__name__} that is to be replaced by {type(new).__name__} is not "
                "among this system's materials; pass the very one that it has now"
            )

    def side(old: Side) -> Side:
        face = adapters[old.subdomain].subdomain.faces[old.key]
        return attrs.evolve(old, impedance=(old.interpolation @ face.ports.impedance.T).T)

    joints = [Joint((side(j.sides[0]), side(j.sides[1]))) for j in operator.coupling.joints]
    walls = [attrs.evolve(wall, side=side(wall.side)) for wall in operator.coupling.walls]
    coupling = attrs.evolve(operator.coupling, joints=joints, walls=walls)
    with operator.ranks.together("the penalties"):
        penalties = coupling.matrix()[: operator.halo.own]
    damping, found = operator.damping, operator.holding(adapters)
    if damping.layers:
        damping = Damping.of(adapters, found.slots, walls, operator.ranks)
    found = attrs.evolve(found, coupling=coupling, penalties=penalties, damping=damping)
    found.remembered("spare tape", None, lambda: spare_tape(operator))
    found.remembered("adjoint checks", None, lambda: passed_checks(operator))
    descend(found, operator)
    return found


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
        swapped = changed is not physics and not isinstance(changed, Redirected)
        if swapped or called(physics, adapter.outline, models):
            raise GlueframeError(
                f"the material of {adapter.name} cannot be changed, as {adapter.method} is not "
                "gf.Differentiable; build a new system"
            )
    return adapter


def _in_use(adapters: Collection[Adapter], models: Collection[GriddedModel]) -> set[GriddedModel]:
    """Those of the models that the subdomains call. Their faces tell of most, and cost little."""
    used = {r.model for r in readings(models, lambda: [a.subdomain.faces for a in adapters])}
    for adapter in adapters:
        for rule in adapter.quadratures() if len(used) < len(set(models)) else ():
            used |= called(rule.sites[0].physics, rule.sites[0].points, models)
    return used
