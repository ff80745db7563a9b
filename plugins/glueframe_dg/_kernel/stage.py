"""The fused Runge-Kutta stage of some subdomains."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._kernel.compiler import Kernels, kernels
from glueframe_dg._kernel.form import form_of
from glueframe_dg._kernel.mass import Norm
from glueframe_dg._kernel.skeleton import Skeleton, skeleton_of
from glueframe_dg._kernel.tables import Tables, aligned, tabulate
from glueframe_dg._scheme.elements import Elements
from glueframe_dg._scheme.layout import Layout

#: With fewer unknowns than this for each thread, waking it costs more than it saves.
PART = 8000


@attrs.frozen(eq=False, slots=False)
class Operator:
    """All that the kernels need of one subdomain, and that no step changes."""

    kernels: Kernels
    tables: Tables
    skeleton: Skeleton
    size: int
    trace_size: int

    @classmethod
    def of(cls, elements: Elements, layout: Layout) -> "Operator":
        form = form_of(elements)
        skeleton = skeleton_of(elements, layout, form.ports)
        tables = tabulate(elements, layout, form, skeleton.across)
        trace_size = len(skeleton.intervals) * elements.side_nodes * 2 * form.ports
        return cls(kernels(form), tables, skeleton, layout.size, trace_size)

    @cached_property
    def norm(self) -> Norm:
        return Norm(self.kernels.form, self.tables)

    def rate(self, u: gf.Array, penalties: gf.Array, upwind: float) -> gf.Array:
        """volume(u) + lift(penalties), as one stage that moves nothing."""
        stage = Stage([(self, 0, 0)], upwind)
        u, rate, traces = np.array(u, float), np.zeros(self.size), np.empty(self.trace_size)
        stage.trace(u, traces)
        stage.advance(u, rate, traces, penalties, 1.0, 0.0, 1.0, 1)
        return rate


class Stage:
    """A `gf.Stage` of operators, each with the offsets of its state and of its traces."""

    def __init__(self, members: Sequence[tuple[Operator, int, int]], upwind: float) -> None:
        self._upwind = float(upwind)
        self._members = [
            (
                operator,
                slice(state, state + operator.size),
                slice(traces, traces + operator.trace_size),
                [aligned((operator.skeleton.size,)) for _ in ("old", "new")],
            )
            for operator, state, traces in members
        ]
        self._size = max((state.stop for _, state, _, _ in self._members), default=0)
        self._trace_size = max((faces.stop for _, _, faces, _ in self._members), default=0)

    def trace(self, u: gf.Array, traces: gf.Array) -> None:
        self._sweep(u, u, traces, traces, (0.0, 0.0, 0.0, 0.0), 0)

    def advance(
        self,
        u: gf.Array,
        carry: gf.Array,
        traces: gf.Array,
        penalties: gf.Array,
        dt: float,
        weight: float,
        keep: float,
        threads: int,
    ) -> None:
        numbers = (self._upwind, float(dt), float(weight), float(keep))
        self._sweep(u, carry, traces, penalties, numbers, max(1, int(threads)))

    def _sweep(
        self,
        u: gf.Array,
        carry: gf.Array,
        traces: gf.Array,
        penalties: gf.Array,
        numbers: tuple[float, float, float, float],
        threads: int,
    ) -> None:
        # The kernels check no bounds.
        if (
            min(len(u), len(carry)) < self._size
            or min(len(traces), len(penalties)) < self._trace_size
        ):
            raise gf.GlueframeError(
                f"this stage needs states of {self._size} numbers and traces of {self._trace_size}"
            )
        for operator, state, faces, skeletons in self._members:
            parts = threads if threads < 2 else max(1, min(threads, operator.size // PART))
            kernel = operator.kernels.parallel if parts > 1 else operator.kernels.serial
            kernel(
                operator.tables,
                operator.skeleton.intervals,
                *skeletons,
                u[state],
                carry[state],
                traces[faces],
                penalties[faces],
                numbers,
                parts,
            )
            skeletons.reverse()
