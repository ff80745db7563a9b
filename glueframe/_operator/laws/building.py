"""From the joints and walls that have a law to their bonds, stores and loads."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.contract.capabilities import Slot
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.coupling.glue import Joint, Side, Wall
from glueframe._core.coupling.outline import FaceName
from glueframe._core.coupling.penalties import Bond
from glueframe._core.errors import GlueframeError
from glueframe._operator.adapter import Adapter
from glueframe._operator.laws.flux import Realised, realised
from glueframe._operator.laws.store import FACE, LawStates
from glueframe._operator.parallel.ranks import Ranks
from glueframe._operator.plain import span

#: The quickest that a law may be, as a share of the rate at which its faces follow a penalty.
_SHARE = 0.5
#: The most unknowns that one node's penalty may reach, if its face is to take a load.
_LOCAL = 1000


class Laws(NamedTuple):
    """Those of all ranks.

    Attributes:
        bonds, loads: in space, only those that touch this rank's subdomains.
        labels: of all bonds.
        stores: by name, with the subdomain whose rank holds each.
        loads: by face, W times the mass that is added to each of its values.
    """

    bonds: Sequence[Bond]
    stores: Mapping[str, tuple[LawStates, str]]
    loads: Mapping[str, Array]
    labels: Sequence[str]

    @classmethod
    def of(
        cls,
        closures: Sequence[Joint | Wall],
        own: Mapping[str, Adapter],
        upwind: float,
        ranks: Ranks,
    ) -> Self:
        """`own` holds this rank's subdomains."""
        found_anywhere = ranks.gather("the laws", {len(each.points) for each in closures})
        if not any(found_anywhere):
            return cls([], {}, {}, [])
        # In space a rank knows only some of them, so the order of the states goes by names.
        if by_names := any(3 in each for each in found_anywhere):
            closures = sorted(closures, key=_faces)
        faces = dict.fromkeys(FaceName(side.face) for each in closures for side in each.sides)
        with ranks.together("the faces of the laws"):
            probed = {
                f: _probed(own[f.subdomain].subdomain, f.key) for f in faces if f.subdomain in own
            }
        probed = {k: v for each in ranks.gather("their rates", probed) for k, v in each.items()}

        groups, loads = defaultdict(list), dict[str, Array]()
        for closure in closures:
            rates, local = zip(
                *(probed[FaceName(side.face)] for side in closure.sides), strict=True
            )
            found = realised(closure, upwind, 1 / (_SHARE * max(rates)), all(local))
            groups[closure.sides[0].subdomain].append((closure, found))
            for side, load in zip(closure.sides, found.loads, strict=True):
                if (load := load[:, : len(side.impedance)]).any():
                    at_points = load.reshape(-1, len(closure.lengths)) * side.matrix.sum(axis=1)
                    loads[side.face] = loads.get(side.face, 0) + np.ravel(at_points @ side.matrix)

        kept = {owner: _Store.of(group) for owner, group in groups.items() if owner in own}
        kept = {k: v for each in ranks.gather("their states", kept) for k, v in each.items()}
        bonds, stores, labels = [], dict[str, tuple[LawStates, str]](), []
        for owner in sorted(kept) if by_names else groups:
            name, (points, odd, ends, told) = f"{owner}[laws]", kept[owner]
            stores |= {name: (LawStates(points, odd), owner)} if len(odd) else {}
            labels += told
            for closure, found in groups.get(owner, ()):
                bonds.append(_bond(closure, found, name, ends[_faces(closure)].pop(0), len(odd)))
        return cls(bonds, stores, {face: load.clip(0) for face, load in loads.items()}, labels)

    def start(self, slots: Mapping[str, Slot], u: Array) -> None:
        """Let each spring that stands alone bear the effort that a state has on its face."""
        for bond in self.bonds:
            near, store = bond.sides[0], bond.sides[-1]
            if bond.start.nnz and (slot := slots.get(near.subdomain)):
                values = np.reshape(slot.subdomain.trace(near.key, u[span(slot)]), (2, -1))
                values = values @ near.ported.T
                u[span(slots[store.subdomain])] += store.matrix.T @ (bond.start @ values.ravel())

    def refuse(self, what: str) -> None:
        """If there are any."""
        if self.labels:
            raise GlueframeError(
                f"{what} is not available with {self.labels[0]}, as the states of a law "
                "depend on the materials and are not differentiated; build the system without it, "
                "or a new one for each material"
            )


class _Store(NamedTuple):
    """The states beside one subdomain, and by the faces of each closure, where its own end."""

    points: Array
    odd: Mask
    ends: Mapping[tuple[str, ...], list[int]]
    labels: list[str]

    @classmethod
    def of(cls, group: Sequence[tuple[Joint | Wall, Realised]]) -> Self:
        ends, end = defaultdict(list), 0
        for closure, found in group:
            ends[_faces(closure)].append(end := end + len(found.odd))
        points = np.hstack([closure.points[:, found.points] for closure, found in group])
        odd = np.concatenate([found.odd for _, found in group])
        return cls(points, odd, ends, [_label(*each) for each in group])


def _faces(closure: Joint | Wall) -> tuple[str, ...]:
    return tuple(side.face for side in closure.sides)


def _label(closure: Joint | Wall, found: Realised) -> str:
    assert closure.law
    return closure.law.name + ", slowed where it is quicker than the grid" * found.slowed


def _bond(closure: Joint | Wall, found: Realised, store: str, end: int, size: int) -> Bond:
    """Its states are those before `end`, in a store of this size."""
    sides, count = [*closure.sides], len(found.odd)
    if count:
        picking = sparse.eye_array(count, size, k=end - count, format="csr")
        sides += [Side(f"{store}.{FACE}", picking, np.ones((1, count)), picking)]
    return Bond(closure, sides, found.flux, found.losses, found.start, _label(closure, found))


def _probed(subdomain: Subdomain, key: str) -> tuple[float, bool]:
    """The rate at which a face follows a penalty, and whether that stays near each node."""
    impedance = subdomain.faces[key].ports.impedance
    ones, one = np.ones(impedance.shape), np.eye(1, impedance.size).reshape(impedance.shape)
    rates = np.abs(impedance * subdomain.trace(key, subdomain.lift(key, ones, 0 * ones))[1])
    reach = int(np.count_nonzero(subdomain.lift(key, one, one)))
    # To two digits, so that rounding on another machine changes nothing.
    return float(f"{np.median(rates, axis=1).max() or rates.max():.1e}") or 1.0, reach <= _LOCAL
