"""What the subdomains have to warn of, each kind of thing once."""

from collections import defaultdict
from typing import cast

from glueframe._core.contract.capabilities import Cautious, offers
from glueframe._operator.operator import Operator


def cautions(operator: Operator) -> list[str]:
    """The words of the first subdomain that has each caution, and the names of the others."""
    with operator.ranks.together("the subdomains' cautions"):
        own = {
            name: dict(cast(Cautious, subdomain).cautions(operator.coupling.upwind))
            for name, subdomain, _ in operator.parts()
            if offers(subdomain, Cautious)
        }
    kinds = defaultdict(list)
    for name, found in operator.by_subdomain("their cautions", own).items():
        for kind, words in found.items():
            kinds[kind].append((name, words))
    told = []
    for (name, words), *others in kinds.values():
        listed = ", ".join(other for other, _ in others[:4]) + " and more" * (len(others) > 4)
        told.append(f"{name}: {words}" + f" (likewise in {listed})" * bool(others))
    return told
