"""What a summary says of the stiffest cell, and of multirate."""

from glueframe._core.errors import GlueframeError, place
from glueframe._core.memory import require_memory
from glueframe._operator.multirate.cells import BYTES, Cellular
from glueframe._operator.multirate.plan import Plan
from glueframe._operator.operator import Operator
from glueframe._operator.remembered import remembered

#: The most unknowns of a subdomain whose mass matrix is probed just for a summary.
_PROBED = 2000


def advice(operator: Operator, threads: int) -> list[str]:
    if operator.inertia.report:
        return list(operator.inertia.report)
    cheap = all(a.weighed or a.size <= _PROBED for a in operator.adapters.values())
    if not cheap or operator.dimension > 2:
        return []
    try:
        with operator.ranks.together("the room for a search"):
            require_memory("the search", 2 * BYTES * operator.size, "")
    except GlueframeError:
        return ["there is too little memory to look for the stiffest cell"]
    return _offer(operator, threads=threads)


@remembered
def _offer(operator: Operator, *, threads: int) -> list[str]:
    cellular = Cellular(operator)
    return report(cellular, Plan.of(cellular, threads), done=False)


def report(cellular: Cellular, plan: Plan, done: bool) -> list[str]:
    """Of a plan that has been carried out, or that could be."""
    stiffest = f"the stiffest cell is {_named(cellular, plan.whole.stiffest)}"
    if not plan.slowed:
        tense = "gains" if done else "would gain"
        return [stiffest, f"multirate {tense} nothing, as no small set of cells sets the step"]
    gain = (
        f"{plan.slowed:,} unknowns, for a step about {plan.gain:.2g} times as long that "
        f"costs about {plan.overhead:.2g} times as much"
    )
    if not done:
        return [stiffest, f"build(multirate=True) would slow {gain}"]
    rest = f"the stiffest of the others is {_named(cellular, plan.rest.stiffest)}"
    return [stiffest, f"multirate slows {gain}", rest]


def _named(cellular: Cellular, label: int) -> str:
    """A cell's subdomain, and its number and place if those are known."""
    own = []
    for piece in cellular.pieces:
        if 0 <= (cell := label - piece.start) < piece.size:
            own.append(f"number {cell} of " if piece.adapter.cellwise else "in ")
            own.append(piece.adapter.name)
            if drawn := piece.adapter.drawn(1.0 * (piece.cells == cell)):
                points, values = drawn
                if (lit := values.any(axis=0)).any():
                    own.append(f", at {place(points[:, lit].mean(axis=1))}")
    return "".join(word for some in cellular.operator.ranks.gather("a cell", own) for word in some)
