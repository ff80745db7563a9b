"""What a summary says of the stiffest cell, and of multirate."""

from glueframe._core.errors import GlueframeError, place
from glueframe._core.memory import require_memory
from glueframe._operator.multirate.cells import BYTES, Cellular
from glueframe._operator.multirate.plan import Plan
from glueframe._operator.operator import Operator

#: The most unknowns of a subdomain whose mass matrix is probed just for a summary.
_PROBED = 2000


def advice(operator: Operator, threads: int) -> list[str]:
    if operator.slowings is None and not all(
        each.weighed or each.subdomain.size <= _PROBED for each in operator.adapters.values()
    ):
        return []
    try:
        with operator.ranks.together("the room for a search"):
            require_memory("the search", 2 * BYTES * operator.size, "")
    except GlueframeError:
        return ["there is too little memory to look for the stiffest cell"]
    return operator.remembered("advice", None, lambda: _advice(operator, threads))


def _advice(operator: Operator, threads: int) -> list[str]:
    cellular = Cellular(operator.unslowed())
    plan = Plan.of(cellular, threads)
    stiffest = f"the stiffest cell is {_named(cellular, plan.whole.stiffest)}"
    if plan.zone is None:
        tense = "would gain" if operator.slowings is None else "gains"
        return [stiffest, f"multirate {tense} nothing, as no small set of cells sets the step"]
    gain = (
        f"{len(plan.zone.stiff):,} unknowns, for a step about {plan.gain:.2g} times as long that "
        f"costs about {plan.overhead:.2g} times as much"
    )
    if operator.slowings is None:
        return [stiffest, f"build(multirate=True) would slow {gain}"]
    rest = f"the stiffest of the others is {_named(cellular, plan.rest.stiffest)}"
    return [stiffest, f"multirate slows {gain}", rest]


def _named(cellular: Cellular, number: int) -> str:
    """The cell of an unknown: its subdomain, and its number and place if those are known."""
    own = []
    for piece in cellular.pieces:
        if 0 <= (unknown := number - piece.start) < piece.subdomain.size:
            cell = piece.cells[unknown]
            own.append(f"number {cell} of " if piece.adapter.cellwise else "in ")
            own.append(piece.name)
            if drawn := piece.adapter.drawn(1.0 * (piece.cells == cell)):
                points, values = drawn
                if (lit := values.any(axis=0)).any():
                    own.append(f", at {place(points[:, lit].mean(axis=1))}")
    return "".join(word for some in cellular.operator.ranks.gather("a cell", own) for word in some)
