"""What the subdomains have to warn of, each kind of thing once."""

from collections import defaultdict

from glueframe._core.coupling.ledger import Ledger
from glueframe._operator.operator import Operator


def cautions(operator: Operator, ledger: Ledger) -> list[str]:
    """The words of the first subdomain that has each caution, and the names of the others."""
    own, upwind = {}, operator.coupling.upwind
    with operator.ranks.together("the subdomains' cautions"):
        for name, subdomain, _ in operator.parts():
            if name not in operator.regions:
                continue
            joined = {
                key: ledger.outlines[f"{name}.{key}"].joined.interval
                for key in subdomain.faces
                if operator.dimension == 2
            }
            own[name] = operator.adapters[name].cautions(upwind, joined)
    kinds = defaultdict(list)
    for name, found in operator.by_subdomain("their cautions", own).items():
        for kind, words in found.items():
            kinds[kind].append((name, words))
    told = []
    for (name, words), *others in kinds.values():
        listed = ", ".join(other for other, _ in others[:4]) + " and more" * (len(others) > 4)
        told.append(f"{name}: {words}" + f" (likewise in {listed})" * bool(others))
    return told
