"""The coupler: where a user describes subdomains, and how their faces are closed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from itertools import chain
from typing import Any, cast

import attrs
import numpy as np

from glueframe._core.arguments import as_number, as_point
from glueframe._core.checks.law import check_law
from glueframe._core.checks.result import Check
from glueframe._core.checks.subdomain import check_faces, check_volume
from glueframe._core.contract.arrays import Array, Point
from glueframe._core.contract.capabilities import follows
from glueframe._core.contract.projection import GlueSpace
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.coupling.conditions import Condition
from glueframe._core.coupling.laws import Law
from glueframe._core.coupling.ledger import Ledger, provisional
from glueframe._core.coupling.outline import FaceName
from glueframe._core.errors import GlueframeError
from glueframe._core.memory import explaining_memory, require_memory
from glueframe._operator.adapter import Adapter
from glueframe._operator.burden import burdens
from glueframe._operator.cautions import cautions
from glueframe._operator.joinery import Call, Joinery
from glueframe._operator.loads import loaded
from glueframe._operator.multirate.building import slowed
from glueframe._operator.open_layers import loud_layers
from glueframe._operator.operator import Operator
from glueframe._operator.parallel.launcher import ranks_of
from glueframe._operator.parallel.ownership import assign
from glueframe._operator.parallel.share import Share
from glueframe._operator.pml import thin_layers, waveguides
from glueframe._physics.keeping import Kept
from glueframe._registry import plugins
from glueframe._run.excitation import Excitation
from glueframe._run.forcing.boundaries import driven
from glueframe._run.forcing.sources import Source, simple_parts
from glueframe._run.gradient.refill import with_own_copies
from glueframe._run.slips import misplaced_waves, separate_pieces
from glueframe._run.threads import as_threads
from glueframe._system import System


class Coupler:
    """Collects subdomains, interfaces, boundaries and sources, and builds their `System`.

    A call that is refused leaves the coupler as it was.

    Args:
        upwind: α ≥ 0 in every flux. 1 is the upwind flux, and 0 conserves energy.
        glue: the interfaces' `GlueSpace`, or the name of an installed one.
        comm: the mpi4py communicator whose ranks share the system. By default, all the ranks that
            `mpiexec` has started, if it has.
    """

    def __init__(
        self, upwind: float = 1.0, *, glue: GlueSpace | str = "polyglue", comm: Any = None
    ) -> None:
        self._upwind = as_number("upwind", upwind, least=0)
        self._glue: GlueSpace = _glue_space(glue)
        self._ranks = ranks_of(comm)
        self._adapters: dict[str, Adapter] = {}
        self._joinery = Joinery(self._glue, self._ranks.warn)
        #: In space, the calls that wait until each of several ranks knows which faces are its own.
        self._waiting: list[Call] | None = None
        self._conditions: dict[str, Condition | Law] = {}
        self._sources: list[Source] = []
        self._demand: tuple[float, float] | None = None
        self._relocation: Callable[[Array], Array] = np.copy
        self._nearest: Callable[[Array], Array] | None = None
        self._checks: dict[str, list[Check]] = {}

    @explaining_memory("use fewer cells, or more MPI ranks")
    def add(self, name: str, subdomain: Subdomain, *, split: Any = None) -> None:
        """Check a subdomain's promises, and take it in. Its faces become "name.face".

        On several ranks, the checks that need the volume wait until `build` has chosen its owner.
        In three dimensions so does all work on faces, and `build` gives its refusals.

        Args:
            split: into how many parts to cut it, so that several ranks can share it. They are
                joined here, and "name.face" stands for all the pieces of that face.
        """
        name = str(name) if isinstance(name, int | np.integer) else name
        if isinstance(subdomain, str):
            raise GlueframeError(f"the name comes first, as in add({subdomain!r}, subdomain)")
        if not isinstance(name, str) or not name or "." in name:
            raise GlueframeError(f"a subdomain's name must be text without a dot, not {name!r}")
        with self._all_or_nothing():
            if split is None:
                self._enter(name, subdomain)
            else:
                self._enter_split(name, subdomain, split)

    def connect(
        self,
        a: str | Iterable[str],
        b: str | Iterable[str],
        shift: Point | None = None,
        rest: Condition | Law | None = None,
        *,
        law: Law | None = None,
    ) -> None:
        """Join two sides, each a "subdomain.face" or a list of them, wherever they lie together.

        The same faces on both sides are the lips of a crack, and opposite ones are joined.

        Args:
            shift: for a periodic interface, the vector that moves `a` on to `b`.
            rest: the boundary condition for what does not overlap. Without it, all must.
            law: what lies between the sides, such as a `Slip`. Without one they are welded.
        """
        first, second = _names(a), _names(b)
        if not first or not second:
            raise GlueframeError("connect needs at least one face on each side")
        if rest is not None:
            _require_condition(rest)
        if law is not None and not follows(law, Law):
            raise GlueframeError(f"law must be a gf.Law, such as gf.Slip(1e-9), not {law!r}")
        offset = np.zeros(self._dimension)
        if shift is not None:
            offset += as_point("shift", shift, self._dimension)
        kept = None if rest is None else _kept(rest)
        self._call(lambda own: own.connect(first, second, offset, kept, law), *first, *second)

    def connect_touching(self) -> None:
        """Join every pair of open faces that touch. Cracks, and all the rest, stay open."""
        self._call(Joinery.connect_touching)

    def bound(self, condition: Condition | Law, *faces: str) -> None:
        """Put a condition or a law on these faces, or with none named, on all that are open.

        On a face that `connect_touching` has joined in part, it closes the rest.
        """
        _require_condition(condition)
        names, kept, ledger = [*chain(*map(_names, faces))], _kept(condition), self._ledger
        if faces and not names:
            return
        self._call(lambda own: own.bound(condition, kept, names), *names)
        everything = (f"{name}.{key}" for name in self._adapters for key in ledger.faces[name])
        for face in chain(*map(ledger.pieces, names)) if names else everything:
            self._conditions.setdefault(face, condition)

    def source(self, source: Source) -> None:
        """Add a `Source`, such as a `PointSource`, for all runs that name none of their own."""
        listed = (
            source
            if isinstance(source, list | tuple) and not hasattr(source, "parts")
            else [source]
        )
        self._sources += [part for each in listed for part in simple_parts(each)]

    def resolve(
        self, frequency: float, error: float, *, nearest: Callable[[Array], Array] | None = None
    ) -> None:
        """Ask for steps that are accurate as well as stable, in runs that are given no `dt`.

        `RungeKutta` then takes steps so short that a wave of this frequency gains no more than
        this relative error in each of its periods. The traces of `Leapfrog` have no such error.

        Args:
            nearest: takes the places of sources, shaped (dimension, points), to the distances
                within which the grid cannot give their traces. A run warns of receivers there.
        """
        if nearest is not None and not callable(nearest):
            raise GlueframeError(f"nearest must be a function of points, not {nearest!r:.60}")
        self._nearest = nearest
        self._demand = (
            as_number("frequency", frequency, above=0),
            as_number("error", error, above=0),
        )

    def relocate(self, moved: Callable[[Array], Array]) -> None:
        """Let point sources and receivers follow a surface that was redrawn for the mesh.

        Args:
            moved: takes the points that a user names, shaped (dimension, points), to those in the
                mesh. Files and messages keep the user's.
        """
        if not callable(moved):
            raise GlueframeError(f"relocate takes a function of points, not {moved!r:.60}")
        self._relocation = moved

    @explaining_memory("use fewer cells, or more MPI ranks")
    def build(self, *, multirate: bool = False) -> System:
        """The coupled system. Refuses a face that is still open.

        Args:
            multirate: whether to keep a few small cells from setting the step of all the others.
                `System.summary` says what that would gain.
        """
        if np.ndim(multirate) or multirate not in (False, True):
            raise GlueframeError(f"multirate must be True or False, not {multirate!r}")
        if not self._adapters:
            raise GlueframeError("there is nothing to build: add a subdomain first")
        self._ledger.require_closed()
        extra = burdens(self._adapters, self._conditions) if self._ranks.count > 1 else {}
        owners = assign(self._adapters, self._ranks, extra)
        own = [name for name in owners if owners[name] == self._ranks.rank]
        with self._ranks.together("the room for a system"):
            size = sum(self._adapters[name].subdomain.size for name in own)
            require_memory(f"any run of {size:,} unknowns", 12 * size, "use fewer cells")
        checks, joinery = self._subdomain_checks(own), self._joinery
        if self._waiting is not None:
            joinery = Joinery.shared(self._glue, self._ranks, owners, self._waiting)
        ledger, vicinity = joinery.ledger, joinery.vicinity
        walls = driven(ledger.walls)
        if isinstance(ledger, Share):
            walls, ledger = ledger.glimpses(walls), ledger.with_neighbours()
        checks += [joinery.checks[k] for k in sorted(joinery.checks)]
        lawful = (each for each in ledger.lawful if vicinity.owns(each.sides[0].face))
        checks += vicinity.everywhere("the laws", (check_law(e.law) for e in lawful if e.law))
        frequency, error = self._demand or (None, None)
        operator = Operator.of(
            self._adapters, ledger, self._upwind, owners, self._ranks, vicinity, frequency
        )
        operator = attrs.evolve(
            loaded(operator), relocation=self._relocation, nearest=self._nearest
        )
        if multirate:
            operator = slowed(operator, as_threads(None))
        excitation = Excitation.built(operator, self._sources, walls)
        joined = ([side.subdomain for side in joint.sides] for joint in ledger.joints)
        apart = separate_pieces([*self._adapters], vicinity.everywhere("the joints", joined))
        slips = *apart, *misplaced_waves(walls), *cautions(operator, ledger)
        layers = *thin_layers(operator.layers), *waveguides(ledger.walls, operator.layers)
        self._ranks.warn(
            [*slips, *layers, *loud_layers(operator.opening, error), *excitation.warnings]
        )
        return System(operator, checks, excitation, self._demand)

    @property
    def _dimension(self) -> int:
        return self._joinery.dimension

    @property
    def _ledger(self) -> Ledger:
        return self._joinery.ledger

    def _call(self, call: Call, *faces: str) -> None:
        """Now, or at `build`. The names of its faces are checked at once."""
        if self._waiting is None:
            call(self._joinery)
            return
        for face in faces:
            self._ledger.pieces(face)
        self._waiting.append(call)

    def _name(self, call: Call) -> None:
        """A call that makes names of faces, which a ledger takes even if it owns none."""
        call(self._joinery)
        if self._waiting is not None:
            self._waiting.append(call)

    def _enter(self, name: str, subdomain: Subdomain) -> None:
        self._require_free(name)
        adapter = with_own_copies(Adapter.of(name, subdomain))
        subdomain = adapter.subdomain
        shared = self._ranks.count > 1
        if not (shared and adapter.sketched and adapter.dimension == 3):
            self._checks[name] = check_faces(subdomain, name)
        if self._adapters and adapter.dimension != self._dimension:
            raise GlueframeError(
                f"{name} has {adapter.dimension} dimensions, but {next(iter(self._adapters))} has "
                f"{self._dimension}; all subdomains of a system must have as many"
            )
        if not shared:
            self._checks[name] += check_volume(subdomain, name, upwind=self._upwind)
        elif adapter.dimension == 3 and not self._adapters:
            self._joinery.ledger, self._waiting = Share(self._ranks, {}), []
        self._adapters[name] = adapter
        self._name(lambda own: own.enter(adapter))

    def _enter_split(self, name: str, subdomain: Subdomain, parts: Any) -> None:
        self._require_free(name)
        split = with_own_copies(Adapter.of(name, subdomain)).split(parts)
        # The checks, like a run, hold three states at once. In space, one in float32 may do.
        each = 24 if Adapter.of(name, next(iter(split.parts.values()))).dimension == 2 else 5
        share = each * sum(part.size for part in split.parts.values()) // self._ranks.count
        require_memory(f"each rank's share of {name}", share, "use fewer cells, or more MPI ranks")
        for key, part in split.parts.items():
            self._enter(f"{name}[{key}]", part)
        names = [f"{name}[{key}]" for key in split.parts]
        seams = [
            [f"{name}[{face.subdomain}].{face.key}" for face in map(FaceName, seam)]
            for seam in split.seams
        ]
        self._name(lambda own: own.sew(name, names, seams))

    def _require_free(self, name: str) -> None:
        if name in self._ledger.faces:
            known = ", ".join(self._ledger.faces)
            raise GlueframeError(f"the name {name!r} is taken; the subdomains are: {known}")

    def _subdomain_checks(self, own: Sequence[str]) -> list[Check]:
        """Those made so far, and those that have waited for their subdomain's owner."""
        found = {}
        with self._ranks.together("the subdomains' checks"):
            for name in own:
                subdomain, early = self._adapters[name].subdomain, self._checks.get(name)
                found[name] = check_faces(subdomain, name) if early is None else [*early]
                if self._ranks.count > 1:
                    found[name] += check_volume(subdomain, name, upwind=self._upwind)
        found = {k: v for of in self._ranks.gather("their results", found) for k, v in of.items()}
        return [check for name in self._adapters for check in found[name]]

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """For a block that adds subdomains."""
        joinery, waiting = copy(self._joinery), self._waiting
        tables = self._adapters, self._checks, joinery.checks, waiting or []
        try:
            with joinery.ledger.all_or_nothing(), provisional(*tables):
                yield
        except BaseException:
            self._joinery, self._waiting = joinery, waiting
            raise


def _names(side: str | Iterable[str]) -> list[str]:
    return list(side) if isinstance(side, Iterable) and not isinstance(side, str) else [side]


def _glue_space(glue: GlueSpace | str) -> GlueSpace:
    if isinstance(glue, str):
        registry = plugins()
        if glue in registry and registry[glue].kind != "glue space":
            raise GlueframeError(f"{glue!r} is a {registry[glue].kind}, and not a glue space")
        return cast(GlueSpace, registry.create(glue))
    if not follows(glue, GlueSpace):
        raise GlueframeError(f"glue must be a gf.GlueSpace or the name of one, not {glue!r}")
    return glue


def _kept(condition: Condition | Law) -> Condition | Law:
    """With the gridded models that it calls as they are now. A law is read at once."""
    if not follows(condition, Condition):
        return condition
    found, nowhere = Kept(condition, {}), np.empty(0)
    with suppress(Exception):  # Any objection will do: it need not be defined for no points.
        found.reflection(nowhere, nowhere, nowhere[None])
    return cast(Condition, found) if found.copies else condition


def _require_condition(condition: object) -> None:
    if isinstance(condition, type):
        raise GlueframeError(
            f"{condition.__name__} is a class, and not a boundary condition; write "
            f"{condition.__name__}()"
        )
    if not (follows(condition, Condition) or follows(condition, Law)):
        face = isinstance(condition, str) and "." in condition
        cure = f"; it comes first, as in bound(gf.Free(), {condition!r})" * face
        raise GlueframeError(f"{condition!r} is not a boundary condition, such as gf.Free(){cure}")
