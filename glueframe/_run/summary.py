"""A system in a few lines of text."""

from collections import Counter

import numpy as np

from glueframe._core.errors import place
from glueframe._core.text import tabulated
from glueframe._operator.multirate.advice import advice
from glueframe._operator.operator import Operator, shown
from glueframe._run.ancestry import limit_for, measured
from glueframe._run.excitation import Excitation
from glueframe._run.footprint import is_light, needed, uncounted
from glueframe._run.forcing.sources import PointSource, Simple
from glueframe._run.threads import as_threads
from glueframe._steppers.choice import AnyStepper, name_of
from glueframe._steppers.leapfrog import Leapfrog

#: The most interfaces or sources that are listed one by one.
_LISTED = 12


def summary(operator: Operator, stepper: AnyStepper, excitation: Excitation) -> str:
    sizes = {name: each.size for name, each in operator.adapters.items()}
    resolution, staggered = excitation.resolution, isinstance(stepper, Leapfrog)
    table = {
        "subdomain": list(sizes),
        "method": [each.method for each in operator.adapters.values()],
        "unknowns": [f"{size:,}" for size in sizes.values()],
    }
    if resolution.points:
        table[f"points per wavelength at frequency {resolution.frequency:.3g}"] = [
            f"{resolution.points[name]:.1f}" if name in resolution.points else "?" for name in sizes
        ]
    if operator.ranks.count > 1:
        table["rank"] = [str(rank) for rank in operator.owners.values()]
    driven = Counter(type(wall.condition).__name__ for wall in excitation.walls)
    sources = [*map(_described, excitation.sources)]
    sources += [f"{kind} on {n} faces" for kind, n in driven.items()]
    laws = [*operator.laws.labels]
    lines = [
        f"{sum(sizes.values()):,} unknowns of {', '.join(shown(operator.fields))}; upwind "
        f"{operator.coupling.upwind:g}",
        _step(operator, stepper, staggered),
        *tabulated(table),
        *_listed("welded interfaces" if laws else "interfaces", _interfaces(operator)),
        *(_listed("laws", laws) if laws else ()),
        *_listed("sources", sources),
        _memory(operator, staggered),
        *advice(operator, as_threads(None)),
        *(f"warning: {warning}" for warning in excitation.warnings),
    ]
    return "\n".join(lines)


def _step(operator: Operator, stepper: AnyStepper, staggered: bool) -> str:
    if name_of(stepper) not in measured(operator) and not is_light(operator, staggered):
        return "stable step: not found yet, as that takes the memory of a run; stable_dt() finds it"
    limit = limit_for(operator, stepper, as_threads(None), np.float32)
    return f"stable step {limit.safe:.3g}, limited by {limit.subdomain}"


def _memory(operator: Operator, staggered: bool) -> str:
    def amount(dtype: str) -> str:
        size = float(f"{needed(operator, staggered, dtype):.2g}")
        return f"{size / 1e9:g} GB" if size >= 1e9 else f"{size / 1e6:g} MB"

    where, sizes = " on each rank" * (operator.ranks.count > 1), map(amount, ("float32", "float64"))
    text = "memory of a run{}: about {} in float32, {} in float64".format(where, *sizes)
    if methods := uncounted(operator):
        text += f", plus the arrays of {' and '.join(methods)}, which may be many times that"
    return text


def _interfaces(operator: Operator) -> list[str]:
    own = [
        f"{joint.sides[0].face} and {joint.sides[1].face}, "
        + ("node to node" if joint.nodal else "through glue")
        for joint in operator.coupling.meetings
    ]
    return sorted({each for some in operator.ranks.gather("the interfaces", own) for each in some})


def _described(source: Simple) -> str:
    text = type(source).__name__
    if isinstance(source, PointSource):
        fields = ", ".join(field for field, amplitude in source._named.items() if amplitude)
        text += f" on {fields or 'nothing'} at {place(source.xy)}"
    return text


def _listed(heading: str, items: list[str]) -> list[str]:
    more = [f"and {len(items) - _LISTED} more"] * (len(items) > _LISTED)
    return [f"{heading}: {len(items) or 'none'}", *(f"  {each}" for each in items[:_LISTED] + more)]
