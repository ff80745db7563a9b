"""The kernel: one pass over chunks of cells, written for the form of one physics.

On each cell, with δe and δf from the flux on its sides,

    ∫ φ M ∂t u = −∫ φ (Σ_i A_i ∂_i u + C u) − ∮ φ (flowᵀ δe + effortᵀ δf).

Cells meet only through the skeleton. A Runge-Kutta stage reads one skeleton and writes
another, so it can change the state in place. A drift takes two passes over a single one: the first
writes it, and the second reads it.
"""

from collections.abc import Callable, Sequence

import numpy as np

import glueframe_kernels as gk
from glueframe_dg._kernel.division import divide
from glueframe_dg._kernel.fluxes import Fluxes
from glueframe_dg._kernel.form import Form
from glueframe_dg._kernel.products import Multiplier, Reference, assign
from glueframe_dg._kernel.skeleton import Exposed
from glueframe_dg._scheme.ordering import LANES
from glueframe_dg._scheme.reference import MAX_DEGREE, mode_count


def sweep(code: gk.Code, form: Form) -> None:
    """Advance the targets if `stepping`. Write the skeleton then, unless a drift has stepped."""
    writer = _Writer(code, form)
    runs = code.array("runs", None, 2, dtype=np.int64)
    # Runs of chunks differ in cost, so each thread takes its share of each.
    for k in code.range(0, runs.shape[0]):
        start, stop = code.share(runs[k, 1] - runs[k, 0])
        for chunk in code.range(runs[k, 0] + start, runs[k, 0] + stop):
            (writer.drift if form.drifts else writer.stage)(chunk, code.integer("stepping") > 0)


class _Writer:
    """Each method writes the code for one piece of the work on a chunk."""

    def __init__(self, code: gk.Code, form: Form) -> None:
        self.code, self.form = code, form
        self.multiply = multiply = Multiplier(code, form)
        self.fluxes, self.exposed = Fluxes(code, form, multiply), Exposed(code, form, multiply)
        self.modes, self.side_modes = code.integer("modes"), code.integer("side_modes")
        self.streams = [code.array(name) for name in (["u"] if form.drifts else ["u", "carry"])]
        self.state = code.scratch(form.most_modes, form.fields)
        self.load = code.scratch(form.most_modes, form.fields)  # −Mass·∂t u, then −∂t u
        self.on_sides = code.scratch(
            form.sides * mode_count(form.dimension - 1, MAX_DEGREE), form.fields
        )
        self.differentiated = np.flatnonzero(form.symbol[:, form.targets].any(axis=(0, 1))).tolist()

    def stage(self, chunk: gk.Value, stepping: gk.Value) -> None:
        # Each chunk notes for itself which skeleton is the newer, so threads share nothing.
        code, turns = self.code, self.code.array("turns", dtype=np.int32)
        first, second, turn = code.array("first"), code.array("second"), turns[chunk]
        turns[chunk] = after = (turn + code.integer("stepping")) & 1
        old, new = first.unless(turn > 0, second), first.unless(after > 0, second)
        dt, weight, keep = map(code.number, ("dt", "weight", "keep"))

        def update(state: gk.Table, load: gk.Table, u: gk.Table, carry: gk.Table) -> None:
            value, carry[0] = gk.runge_kutta(state[0], carry[0], -dt * load[0], weight, keep)
            state[0] = u[0] = value

        self.read(chunk, range(self.form.fields))
        with code.when(stepping):
            self.rate(chunk, old)
            self.for_entries(chunk, self.form.targets, update)
        self.publish(chunk, new)
        self.exposed.write_values(chunk, new)

    def drift(self, chunk: gk.Value, stepping: gk.Value) -> None:
        skeleton, dt = self.code.array("first"), self.code.number("dt")
        lost = np.flatnonzero(self.form.losses[:, self.form.targets].any(axis=(0, 1))).tolist()

        def update(_: gk.Table, load: gk.Table, u: gk.Table) -> None:
            u[0] -= dt * load[0]

        with self.code.either(stepping) as (second, first):
            with second:
                self.read(chunk, sorted({*self.differentiated, *lost}))
                self.rate(chunk, skeleton)
                self.for_entries(chunk, self.form.targets, update)
            with first:
                self.read(chunk, self.fluxes.sent)
                self.publish(chunk, skeleton)

    def read(self, chunk: gk.Value, fields: Sequence[int]) -> None:
        """state = the chunk's part of u, with zero in the lanes left over."""

        def copy(state: gk.Table, _: gk.Table, u: gk.Table, *__: gk.Table) -> None:
            state[0] = u[0]

        with self.code.when(self.code.integer("cells") - chunk * LANES < LANES):
            for mode in self.code.range(0, self.modes):
                assign(self.state, mode, dict.fromkeys(fields, self.code.vector(0)))
        self.for_entries(chunk, fields, copy)

    def for_entries(
        self, chunk: gk.Value, fields: Sequence[int], body: Callable[..., None]
    ) -> None:
        """body(state, load, *streams), each at one vector, or in a narrow chunk at one number."""
        code, count = self.code, self.form.fields
        width = code.integer("cells") - chunk * LANES
        streams = [each.after(chunk * self.modes * count * LANES) for each in self.streams]
        with code.either(width < LANES) as (narrow, whole):
            with narrow:
                tables = [self.state.scalars(), self.load.scalars()]
                tables += [each.reshape(None, count, width) for each in streams]
                for mode in code.range(0, self.modes):
                    for lane in code.range(0, width):
                        for f in fields:
                            body(*(each.at(mode, f, lane) for each in tables))
            with whole:
                tables = [self.state, self.load]
                tables += [each.reshape(None, count, LANES).vectors() for each in streams]
                for mode in code.range(0, self.modes):
                    for f in fields:
                        body(*(each.at(mode, f) for each in tables))

    def rate(self, chunk: gk.Value, skeleton: gk.Table) -> None:
        """load = −∂t u, for the targets."""
        self.exposed.fill_ghosts(chunk, skeleton)
        self.differentiate(chunk)
        for side in self.code.range(0, self.form.sides):
            self.fluxes.penalise(chunk, side, skeleton, self.on_sides.after(side * self.side_modes))
        lifting = Reference.LIFTING, self.modes, self.on_sides, self.fluxes.forced
        for mode, lifted in self.multiply.rows(*lifting):
            assign(self.load, mode, {f: self.load[mode, f] + each for f, each in lifted.items()})
        divide(self.code, self.form, chunk, self.fluxes.plain.shape[0], self.state, self.load)

    def publish(self, chunk: gk.Value, skeleton: gk.Table) -> None:
        self.multiply(Reference.RESTRICTION, self.state, self.on_sides, self.fluxes.sent)
        for side in self.code.range(0, self.form.sides):
            self.fluxes.publish(chunk, side, self.on_sides.after(side * self.side_modes), skeleton)

    def differentiate(self, chunk: gk.Value) -> None:
        """load = ∫ φ Σ_i A_i ∂_i u. The memory is idle meanwhile, so fetch the next chunk."""
        code, count, dimension = self.code, self.form.fields, self.form.dimension
        pairs = [(i, f) for i in range(dimension) for f in self.differentiated]
        metrics = code.array("metric", None, dimension, dimension, LANES).vectors()
        stiffnesses = code.array("stiffness", None, None, None, dimension, LANES).vectors()

        def store(mode: gk.Value, found: dict[tuple[int, int], gk.Value]) -> None:
            for g in self.form.targets:
                terms = ((found[i, f], float(self.form.symbol[i, g, f])) for i, f in pairs)
                self.load[mode, g] = code.dot(terms)
            for stream in self.streams:
                for k in range(0, count * LANES, 64 // code.dtype.itemsize):
                    stream.prefetch(((chunk + 1) * self.modes + mode) * count * LANES + k)

        with code.either(chunk < metrics.shape[0]) as (straight, curved):
            with straight:
                metric = metrics.at(chunk)
                for mode, slopes in self.multiply.slopes(
                    self.modes, self.state, self.differentiated
                ):
                    chain = {
                        (i, f): code.dot((metric[i, r], slopes[r][f]) for r in range(dimension))
                        for i, f in pairs
                    }
                    store(mode, chain)
            with curved:
                for mode in code.range(0, self.modes):
                    row = stiffnesses.at(chunk - metrics.shape[0], mode)
                    totals = {pair: code.variable() for pair in pairs}
                    for n in code.range(0, self.modes):
                        for (i, f), total in totals.items():
                            total.add(row[n, i] * self.state[n, f])
                    store(mode, {pair: total.get() for pair, total in totals.items()})
