"""The coupler: where a user describes subdomains, and how their faces are closed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from types import SimpleNamespace
from typing import Any, cast

import attrs
import numpy as np

from glueframe._core.arguments import as_number, as_point
from glueframe._core.checks.glue import check_glue
from glueframe._core.checks.law import check_law
from glueframe._core.checks.result import Check
from glueframe._core.checks.subdomain import check_faces, check_volume
from glueframe._core.contract.arrays import Array, Point
from glueframe._core.contract.capabilities import follows
from glueframe._core.contract.projection import GlueSpace
from glueframe._core.contract.subdomain import Subdomain
from glueframe._core.contract.surface import projections_of
from glueframe._core.coupling import interfaces
from glueframe._core.coupling.conditions import Condition
from glueframe._core.coupling.laws import Law
from glueframe._core.coupling.ledger import Ledger
from glueframe._core.coupling.outline import FaceName
from glueframe._core.errors import GlueframeError
from glueframe._core.memory import explaining_memory, require_memory
from glueframe._core.registry import plugins
from glueframe._operator.adapter import Adapter
from glueframe._operator.cautions import cautions
from glueframe._operator.loads import loaded
from glueframe._operator.multirate.building import slowed
from glueframe._operator.open_layers import loud_layers
from glueframe._operator.operator import Operator
from glueframe._operator.parallel.launcher import ranks_of
from glueframe._operator.parallel.ownership import assign
from glueframe._operator.pml import thin_layers, waveguides
from glueframe._physics.keeping import Kept
from glueframe._run.excitation import Excitation
from glueframe._run.forcing.boundaries import driven
from glueframe._run.forcing.sources import Source, simple_parts
from glueframe._run.gradient.refill import with_own_copies
from glueframe._run.slips import misplaced_waves, separate_pieces
from glueframe._run.threads import as_threads
from glueframe._surfaces import interfaces as surfaces
from glueframe._surfaces.pointwise import at_points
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
        self._ledger = Ledger()
        self._rest: Condition | Law | None = None
        self._sources: list[Source] = []
        self._demand: tuple[float, float] | None = None
        self._relocation: Callable[[Array], Array] = np.copy
        self._nearest: Callable[[Array], Array] | None = None
        self._checks: dict[str, list[Check]] = {}
        self._glue_checks: dict[int, Check] = {}

    @explaining_memory("use fewer cells, or more MPI ranks")
    def add(self, name: str, subdomain: Subdomain, *, split: Any = None) -> None:
        """Check a subdomain's promises, and take it in. Its faces become "name.face".

        On several ranks, the checks that need the volume wait until `build` has chosen its owner.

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
        moved = offset.any()
        if not moved and sorted(first, key=str) == sorted(second, key=str):
            named = self._ledger.unused(first, partly=False)
            across: Any = interfaces.across if self._dimension == 2 else surfaces.across
            interface = across([*chain(*named)], self._glue, whole=rest is None)
        else:
            # One group of edges may hold both sides of a periodic interface.
            calls = (first, second) if moved else ([*first, *second],)
            named = [face for names in calls for face in self._ledger.unused(names, partly=False)]
            near, far = named[: len(first)], named[len(first) :]
            interface = _between(near, far, offset, self._glue, whole=rest is None)
        if law is not None and self._dimension == 3:
            joints = [at_points(each, offset) for each in list[Any](interface.joints)]
            interface = attrs.evolve(interface, joints=joints)
        if rest is None:
            self._join(interface, law)
            return
        with self._all_or_nothing():
            self._join(interface, law)
            self._ledger.close([outline.name for outline in chain(*named)], _kept(rest), self._glue)

    def connect_touching(self) -> None:
        """Join every pair of open faces that touch. Cracks, and all the rest, stay open."""
        if outlines := [each for each in self._ledger.outlines.values() if len(each.open)]:
            lips = {name for each in self._adapters.values() for name in each.lips}
            matching: Any = interfaces if self._dimension == 2 else surfaces
            interface = matching.touching(outlines, self._glue, lips)
            after = self._ledger.outlines | {each.name: each for each in interface.outlines}
            matching.refuse_overlaps(list(after.values()))
            self._join(interface)

    def bound(self, condition: Condition | Law, *faces: str) -> None:
        """Put a condition or a law on these faces, or with none named, on all that are open.

        On a face that `connect_touching` has joined in part, it closes the rest.
        """
        _require_condition(condition)
        named = self._ledger.unused(chain(*map(_names, faces)), partly=True)
        names = [outline.name for outline in chain(*named)] if faces else [*self._ledger.outlines]
        if not faces and not any(len(self._ledger.outlines[name].open) for name in names):
            if self._rest not in (None, condition):
                told = f"no face is left for {condition}, as {self._rest} has closed them all"
                self._ranks.warn([told])
            return
        self._ledger.close(names, _kept(condition), self._glue)
        self._rest = self._rest if faces else condition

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
        owners = assign(self._adapters, self._ranks)
        own = [name for name in owners if owners[name] == self._ranks.rank]
        with self._ranks.together("the room for a system"):
            size = sum(self._adapters[name].subdomain.size for name in own)
            require_memory(f"any run of {size:,} unknowns", 12 * size, "use fewer cells")
        checks = self._all_checks(own)
        frequency, error = self._demand or (None, None)
        operator = Operator.of(
            self._adapters, self._ledger, self._upwind, owners, self._ranks, frequency
        )
        operator = attrs.evolve(
            loaded(operator), relocation=self._relocation, nearest=self._nearest
        )
        if multirate and self._dimension == 3:
            raise GlueframeError("multirate=True works in two dimensions only; build without it")
        if multirate:
            operator = slowed(operator, as_threads(None))
        excitation = Excitation.built(operator, self._sources, driven(self._ledger.walls))
        apart = separate_pieces(
            [*self._adapters], ([s.subdomain for s in j.sides] for j in self._ledger.joints)
        )
        slips = *apart, *misplaced_waves(self._ledger.walls), *cautions(operator, self._ledger)
        layers = *thin_layers(operator.layers), *waveguides(self._ledger.walls, operator.layers)
        self._ranks.warn(
            [*slips, *layers, *loud_layers(operator.opening, error), *excitation.warnings]
        )
        return System(operator, checks, excitation, self._demand)

    @property
    def _dimension(self) -> int:
        return next((each.dimension for each in self._adapters.values()), 2)

    def _enter(self, name: str, subdomain: Subdomain) -> None:
        self._require_free(name)
        adapter = with_own_copies(Adapter.of(name, subdomain))
        subdomain = adapter.subdomain
        self._checks[name] = check_faces(subdomain, name)
        if self._adapters and adapter.dimension != self._dimension:
            raise GlueframeError(
                f"{name} has {adapter.dimension} dimensions, but {next(iter(self._adapters))} has "
                f"{self._dimension}; all subdomains of a system must have as many"
            )
        if self._ranks.count == 1:
            self._checks[name] += check_volume(subdomain, name, upwind=self._upwind)
        self._adapters[name] = adapter
        self._ledger.enter(name, subdomain)

    def _enter_split(self, name: str, subdomain: Subdomain, parts: Any) -> None:
        self._require_free(name)
        split = Adapter.of(name, subdomain).split(parts)
        # The checks, like a run, hold three states at once.
        share = 24 * sum(part.size for part in split.parts.values()) // self._ranks.count
        require_memory(f"each rank's share of {name}", share, "use fewer cells, or more MPI ranks")
        for key, part in split.parts.items():
            self._enter(f"{name}[{key}]", part)
        for seam in split.seams:
            a, b = (f"{name}[{face.subdomain}].{face.key}" for face in map(FaceName, seam))
            # Where a subdomain is cut must not decide what passes there, so a seam has no basis.
            glue = cast(GlueSpace, SimpleNamespace(points=self._glue.points, mass=self._glue.mass))
            near, far = self._ledger.unused((a, b), partly=False)
            self._join(_between([near], [far], np.zeros(self._dimension), glue, whole=True))
        self._ledger.enter_whole(name, (f"{name}[{key}]" for key in split.parts))

    def _require_free(self, name: str) -> None:
        if name in self._ledger.faces:
            known = ", ".join(self._ledger.faces)
            raise GlueframeError(f"the name {name!r} is taken; the subdomains are: {known}")

    def _join(self, interface: interfaces.Interface, law: Law | None = None) -> None:
        modes = {p.modes for outline in interface.outlines for p in projections_of(outline.face)}
        checks = {
            count: check_glue(self._glue, count) for count in modes - self._glue_checks.keys()
        }
        self._ranks.warn([interface.warning])
        self._ledger.join(interface, law)
        self._glue_checks |= checks

    def _all_checks(self, own: Sequence[str]) -> list[Check]:
        """Those made so far, and those that have waited for their subdomain's owner."""
        with self._ranks.together("the subdomains' checks"):
            late = {
                name: check_volume(self._adapters[name].subdomain, name, upwind=self._upwind)
                for name in (own if self._ranks.count > 1 else ())
            }
        late = {k: v for each in self._ranks.gather("their results", late) for k, v in each.items()}
        checks = (early + late.get(name, []) for name, early in self._checks.items())
        laws = (check_law(each.law) for each in self._ledger.lawful if each.law)
        return [*chain(*checks), *(self._glue_checks[k] for k in sorted(self._glue_checks)), *laws]

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        before = self._adapters.copy(), self._ledger.copy(), self._checks.copy()
        try:
            yield
        except BaseException:
            self._adapters, self._ledger, self._checks = before
            raise


def _between(
    near: Any, far: Any, shift: Array, glue: GlueSpace, *, whole: bool
) -> interfaces.Interface:
    if len(shift) == 3:
        return surfaces.between(near, far, shift, glue, whole=whole)
    return interfaces.between(near, far, complex(*shift), glue, whole=whole)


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
    if not isinstance(condition, Condition):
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
    if not (isinstance(condition, Condition) or follows(condition, Law)):
        face = isinstance(condition, str) and "." in condition
        cure = f"; it comes first, as in bound(gf.Free(), {condition!r})" * face
        raise GlueframeError(f"{condition!r} is not a boundary condition, such as gf.Free(){cure}")
