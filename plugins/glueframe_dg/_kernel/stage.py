"""The kernels of some subdomains, bound to a system's arrays."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

import glueframe as gf
import glueframe_kernels as gk
from glueframe_dg._kernel.form import Form, form_of
from glueframe_dg._kernel.mass import Masses
from glueframe_dg._kernel.skeleton import skeleton_tables
from glueframe_dg._kernel.sweep import sweep
from glueframe_dg._kernel.tables import Tables, geometry_tables, narrowed
from glueframe_dg._scheme.elements import Elements
from glueframe_dg._scheme.ordering import LANES, Ordering
from glueframe_dg._scheme.reference import mode_count

#: The numbers of a sweep that only takes the traces.
_STILL = {"stepping": 0, "dt": 0.0, "weight": 0.0, "keep": 0.0}


@attrs.frozen(eq=False, slots=False)
class Tabulated:
    """All that the kernels need of one subdomain, and that no step changes."""

    elements: Elements
    ordering: Ordering
    _tables: dict[np.dtype, Tables] = attrs.field(factory=dict, init=False)
    _kernels: dict[tuple[Form, np.dtype], Any] = attrs.field(factory=dict, init=False)
    _skeletons: dict[Form, tuple[int, Tables]] = attrs.field(factory=dict, init=False)

    @cached_property
    def form(self) -> Form:
        return form_of(self.elements)

    @cached_property
    def masses(self) -> Masses:
        return Masses(self.elements, self.ordering, self.form)

    @cached_property
    def face_size(self) -> int:
        """How many face values the subdomain has."""
        intervals = sum(map(len, self.elements.faces.values()))
        return intervals * self.elements.side_nodes * 2 * self.form.ports

    def rate(self, u: gf.Array, penalties: gf.Array, upwind: float) -> gf.Array:
        """volume(u) + lift(penalties), as one stage that moves nothing."""
        stage = CellStage([(self, 0, 0)], upwind)
        u, rate, values = np.array(u, float), np.zeros(len(u)), np.empty(self.face_size)
        for task in (
            *stage.tracing(u, values),
            *stage.advancing(u, rate, values, penalties, 1, 0, 1),
        ):
            task(0)
        return rate

    def skeleton(self, form: Form, dtype: np.dtype, colour: int) -> gf.Array:
        return gk.aligned(self._addresses(form)[0], dtype, colour)

    def task(self, form: Form, share: float, **arguments: Any) -> gk.Task:
        """A sweep that costs about that share of a stage, over all chunks or some `runs`."""
        dtype, arguments = arguments["u"].dtype, {"runs": self._runs} | arguments
        if (form, dtype) not in self._kernels:
            self._kernels[form, dtype] = self._kernel(form, dtype)
        return self._kernels[form, dtype].task(share * self._work * dtype.itemsize / 8, **arguments)

    def tables(self, form: Form, dtype: np.dtype, dt: float) -> Tables:
        """Those that a form's tasks must be given, as they depend on the step."""
        if not form.implicit:
            return {}
        factors = {"factors": self._narrowed(dtype)["factors"]}
        return factors | narrowed(self.masses.shifted(form, dt / 2), dtype)

    @cached_property
    def _work(self) -> float:
        return float(self.elements.costs.sum())

    @cached_property
    def _runs(self) -> gf.Indices:
        """The plain chunks, the other straight ones, and the curved."""
        ends = 0, self.ordering.first_general, self.ordering.first_curved, self.ordering.chunks
        return np.array([*pairwise(ends)], np.int64)

    def _kernel(self, form: Form, dtype: np.dtype) -> Any:
        ordering, tables = self.ordering, self._narrowed(dtype) | self._addresses(form)[1]
        if form.implicit:
            del tables["material"], tables["factors"]
        return gk.kernel(sweep, form, dtype=dtype, lanes=LANES).given(
            cells=len(ordering.order),
            modes=ordering.modes,
            side_modes=mode_count(form.dimension - 1, self.elements.degree),
            **tables,
        )

    def _narrowed(self, dtype: np.dtype) -> Tables:
        if not self._tables:
            geometry = geometry_tables(self.elements, self.ordering, self.form)
            self._tables[np.dtype(float)] = self.masses.tables | geometry
        if dtype not in self._tables:
            self._tables[dtype] = narrowed(self._tables[np.dtype(float)], dtype)
        return self._tables[dtype]

    def _addresses(self, form: Form) -> tuple[int, Tables]:
        if form not in self._skeletons:
            self._skeletons[form] = skeleton_tables(self.elements, self.ordering, form)
        return self._skeletons[form]


class CellStage(gk.Stage):
    """The stage of some subdomains, each with the offsets of its state and of its face values."""

    live_weight = True

    def __init__(self, members: Sequence[tuple[Tabulated, int, int]], upwind: float) -> None:
        super().__init__()
        self._members, self._upwind = list(members), float(upwind)
        self._memories: dict[np.dtype, list[Tables]] = {}

    def tracing(self, u: gf.Array, traces: gf.Array) -> list[gf.Task]:
        sweeps = self._sweeps(u, u, traces, traces)
        return [
            gk.together([member.task(member.form, 0.3, **_STILL, **own) for member, own in sweeps])
        ]

    def retracing(self, u: gf.Array, traces: gf.Array, changed: gf.Indices) -> list[gf.Task]:
        tasks, sweeps = [], self._sweeps(u, u, traces, traces)
        for (_, state, _), (member, own) in zip(self._members, sweeps, strict=True):
            runs = member.ordering.runs(changed - state)
            share = 0.3 * np.diff(runs).sum() / member.ordering.chunks
            tasks.append(member.task(member.form, share, runs=runs, **_STILL, **own))
        return [gk.together(tasks)]

    def advancing(
        self,
        u: gf.Array,
        carry: gf.Array,
        traces: gf.Array,
        penalties: gf.Array,
        dt: float,
        weight: float,
        keep: float,
    ) -> list[gf.Task]:
        numbers = {"stepping": 1, "dt": dt, "weight": weight, "keep": keep}
        sweeps = self._sweeps(u, carry, traces, penalties)
        return [
            gk.together([member.task(member.form, 1.0, **numbers, **own) for member, own in sweeps])
        ]

    def drifting(self, u: gf.Array, odd: bool, dt: float, upwind: float = 0.0) -> list[gf.Task]:
        passes: tuple[list[gk.Task], list[gk.Task]] = [], []
        for member, state, _ in self._members:
            form = member.form.drifting(member.elements.filling.odd == odd, upwind > 0)
            given = member.tables(form, u.dtype, dt)
            given["u"] = _part(u, state, member.ordering.size, "states")
            given["first"] = member.skeleton(form, u.dtype, 3)
            for stepping, share in enumerate((0.3 if upwind else 0.15, 0.4)):
                passes[stepping].append(
                    member.task(form, share, stepping=stepping, dt=dt, upwind=upwind, **given)
                )
        return [gk.together(tasks) for tasks in passes]

    def _sweeps(
        self, u: gf.Array, carry: gf.Array, values: gf.Array, penalties: gf.Array
    ) -> Iterator[tuple[Tabulated, dict[str, Any]]]:
        """Each member, with its parts of the arrays and its skeletons."""
        if u.dtype not in self._memories:
            self._memories[u.dtype] = [
                {
                    "first": member.skeleton(member.form, u.dtype, 3),
                    "second": member.skeleton(member.form, u.dtype, 4),
                    "turns": np.zeros(member.ordering.chunks, np.int32),
                }
                for member, _, _ in self._members
            ]
        for (member, state, faces), own in zip(self._members, self._memories[u.dtype], strict=True):
            parts = {
                "u": _part(u, state, member.ordering.size, "states"),
                "carry": _part(carry, state, member.ordering.size, "states"),
                "face_values": _part(values, faces, member.face_size, "face values"),
                "penalties": _part(penalties, faces, member.face_size, "face values"),
            }
            yield member, own | parts | {"upwind": self._upwind}


def _part(array: gf.Array, start: int, length: int, what: str) -> gf.Array:
    """A slice that is whole, for the kernels check no bounds."""
    if len(array) < start + length:
        raise gf.GlueframeError(
            f"this stage needs {what} of at least {start + length} numbers, not {len(array)}"
        )
    return array[start : start + length]
