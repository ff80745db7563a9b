"""What the subdomains have to warn of, each kind of thing once."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Protocol, cast

from glueframe._core.contract.arrays import Indices
from glueframe._core.contract.capabilities import Cautious, offers
from glueframe._core.coupling.ledger import Ledger
from glueframe._operator.operator import Operator


class _Seamed(Protocol):
    def unjoined(self, joined: Mapping[str, Indices]) -> str | None:
        """A warning if it touches itself, given the intervals of each face that are joined."""


def cautions(operator: Operator, ledger: Ledger) -> list[str]:
    """The words of the first subdomain that has each caution, and the names of the others."""
    with operator.ranks.together("the subdomains' cautions"):
        own = {
            name: dict(cast(Cautious, subdomain).cautions(operator.coupling.upwind))
            for name, subdomain, _ in operator.parts()
            if offers(subdomain, Cautious)
        }
        for name, subdomain, _ in operator.parts():
            joined = {
                key: ledger.outlines[f"{name}.{key}"].joined.interval for key in subdomain.faces
            }
            if offers(subdomain, _Seamed) and (words := cast(_Seamed, subdomain).unjoined(joined)):
                own.setdefault(name, {})["seams"] = words
    kinds = defaultdict(list)
    for name, found in operator.by_subdomain("their cautions", own).items():
        for kind, words in found.items():
            kinds[kind].append((name, words))
    told = []
    for (name, words), *others in kinds.values():
        listed = ", ".join(other for other, _ in others[:4]) + " and more" * (len(others) > 4)
        told.append(f"{name}: {words}" + f" (likewise in {listed})" * bool(others))
    return told
