"""The generator: one pass over chunks of triangles, written for the form of one physics.

On each triangle, with δe and δf from the flux on its sides,

    ∫ φ M ∂t u = −∫ φ Σ_i A_i ∂_i u − ∮ φ (flowᵀ δe + effortᵀ δf).

Triangles meet only through the skeleton, which holds the Legendre modes of effort and flow on
every side. A pass reads one skeleton and writes another, so it can change the state in place.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from glueframe_dg._kernel.form import Form
from glueframe_dg._kernel.lanes import Code, Index, Operand, Table, Value
from glueframe_dg._kernel.mass import divide_by_mass
from glueframe_dg._scheme.layout import LANES
from glueframe_dg._scheme.reference import MAX_DEGREE, mode_count

#: The most Gauss points on a side, which the stack must have room for.
MAX_NODES = 16

#: The old skeleton is fetched this many chunks ahead, since most neighbours lie within that reach.
AHEAD = 16


class Sweep:
    """Writes the pass. Each method emits the code for one step on the chunk at hand."""

    def __init__(self, code: Code, form: Form, tables: Mapping[str, Table]) -> None:
        self.code, self.form, self.tables = code, form, tables
        self.fields = range(form.fields)
        self.triangles, self.modes, self.side_modes = (tables["counts"][k] for k in range(3))
        self.nodes = tables["legendre"].shape[1]
        self.plain_chunks = tables["material"].shape[0]
        self.straight_chunks = tables["metric"].shape[0]
        self.state = code.scratch(mode_count(MAX_DEGREE), form.fields)
        self.loss = code.scratch(mode_count(MAX_DEGREE), form.fields)  # −Mass·∂t u, then −∂t u
        self.on_sides = code.scratch(3 * (MAX_DEGREE + 1), form.fields)
        self.nodal_fields = code.scratch(MAX_NODES, form.fields)
        self.modal_ports = code.scratch(MAX_NODES, 2 * form.ports)
        self.nodal_ports = code.scratch(MAX_NODES, 2 * form.ports)

    def run(
        self,
        chunks: Sequence[Value],
        stepping: Value,
        vectors: Sequence[Table],
        numbers: Sequence[Value],
    ) -> None:
        """Advance a range of chunks if `stepping`, and write their part of the new skeleton."""
        u, carry, old, new = vectors
        upwind, dt, weight, keep = numbers
        for chunk in self.code.range(*chunks):
            self.read(u, chunk)
            with self.code.when(stepping):
                self.differentiate(chunk, (u, carry))
                for side in self.code.range(0, 3):
                    self.penalise(chunk, side, old, upwind)
                self.multiply(
                    self.modes + 3 * self.side_modes, self.modes, self.on_sides, self.loss, add=True
                )
                self.divide(chunk)
                self.update(u, carry, chunk, dt, weight, keep)
            self.multiply(self.modes, 3 * self.side_modes, self.state, self.on_sides)
            for side in self.code.range(0, 3):
                self.publish(chunk, side, new)

    def read(self, u: Table, chunk: Value) -> None:
        """state = the chunk's part of u."""
        code, rows = self.code, self.modes * self.form.fields
        source, state = u.after(chunk * rows * LANES), self.state.reshape(rows)
        width = self.triangles - chunk * LANES
        with code.either(width < LANES) as (narrow, whole):
            with narrow:
                for row in code.range(0, rows):
                    state[row] = 0.0
                    for lane in code.range(0, width):
                        code.reals(state)[row, lane] = source[row * width + lane]
            with whole:
                for row in code.range(0, rows):
                    state[row] = source.reshape(rows, LANES).vectors()[row]

    def differentiate(self, chunk: Value, streams: Sequence[Table]) -> None:
        """loss = ∫ φ Σ_i A_i ∂_i u. The memory is idle meanwhile, so fetch the next `streams`."""
        code, fields, state = self.code, self.fields, self.state
        rows, columns, values = (self.tables[name] for name in ("rows", "columns", "values"))
        pairs = [(i, f) for i in range(2) for f in fields]

        def accumulate(slopes: Table, factors: Sequence[Value], column: Value) -> None:
            for i, f in pairs:
                slopes[i, f] = code.dot([(factors[i], state[column, f])], slopes[i, f])

        def store(mode: Value, slopes: Mapping[tuple[int, int], Value] | Table) -> None:
            for g in fields:
                terms = ((self.form.symbol[i, g, f], slopes[i, f]) for i, f in pairs)
                self.loss[mode, g] = code.dot(terms)
                for stream in streams:
                    stream.prefetch((((chunk + 1) * self.modes + mode) * len(fields) + g) * LANES)

        with code.either(chunk < self.straight_chunks) as (straight, curved):
            with straight:
                metric = self.tables["metric"].vectors().at(chunk)
                for mode in code.range(0, self.modes):
                    slopes = code.registers([0.0] * len(pairs)).reshape(2, len(fields))
                    for k in code.range(rows[mode], rows[mode + 1]):
                        accumulate(slopes, [values[k, 0], values[k, 1]], columns[k])
                    chain = {
                        (i, f): code.dot((metric[i, r], slopes[r, f]) for r in range(2))
                        for i, f in pairs
                    }
                    store(mode, chain)
            with curved:
                stiffness = self.tables["stiffness"].vectors().at(chunk - self.straight_chunks)
                for mode in code.range(0, self.modes):
                    slopes = code.registers([0.0] * len(pairs)).reshape(2, len(fields))
                    for n in code.range(0, self.modes):
                        accumulate(slopes, [stiffness[mode, n, i] for i in range(2)], n)
                    store(mode, slopes)

    def penalise(self, chunk: Value, side: Value, skeleton: Table, upwind: Value) -> None:
        """on_sides = the Legendre moments of flowᵀ δe + effortᵀ δf along one side."""
        code, count = self.code, self.form.ports
        own = self.side_of(skeleton, chunk, side)
        across = [skeleton.after(self.tables["across"][chunk, side, k]) for k in range(LANES)]
        moments = self.on_sides.after(side * self.side_modes)

        def jumps(mode: Value) -> list[Value]:
            """[e] and {f}. The neighbour runs the other way, which turns its odd modes over."""
            sign = code.choose((mode & 1) < 1, 1.0, -1.0)
            found = []
            for k in range(2 * count):
                self.side_of(skeleton, chunk + AHEAD, side).prefetch(mode, k)
                far = code.gather([lane[(mode * 2 * count + k) * LANES] for lane in across])
                found.append(code.dot([(sign, far), (-1.0 if k < count else 1.0, own[mode, k])]))
            return found

        with code.either(chunk < self.plain_chunks) as (plain, general):
            with plain:
                entries = self.tables["plain_sides"].vectors().at(chunk, side, 0)
                for k in range(self.form.side_entries):
                    self.tables["plain_sides"].vectors().prefetch(chunk + 1, side, 0, k)
                for mode in code.range(0, self.side_modes):
                    _assign(moments, mode, self.force(entries, jumps(mode), upwind))
            with general:
                entries = self.tables["general_sides"].vectors().at(chunk - self.plain_chunks, side)
                for mode in code.range(0, self.nodes):
                    _assign(self.modal_ports, mode, jumps(mode))
                for node in code.range(0, self.nodes):
                    jump = self.transform(0, node, self.nodes, self.modal_ports, 2 * count)
                    _assign(self.nodal_fields, node, self.force(entries.at(node), jump, upwind))
                for mode in code.range(0, self.side_modes):
                    moment = self.transform(
                        1, mode, self.nodes, self.nodal_fields, len(self.fields)
                    )
                    _assign(moments, mode, moment)

    def force(self, entries: Table, jumps: Sequence[Value], upwind: Value) -> list[Value]:
        """flowᵀ δe + effortᵀ δf, from [e] and {f}; see `flux_weights`."""
        code, count = self.code, self.form.ports
        penalties = []
        for p in range(count):
            w, e, f = entries.after(4 * p), jumps[p], jumps[count + p]
            penalties.append((count + p, code.dot([(w[0], e), (w[2] * upwind, f)])))
            penalties.append((p, code.dot([(w[1], f), (w[3] * upwind, e)]) * -1.0))
        matrix = self.port_matrix(entries)
        return [code.dot((matrix[k][f], delta) for k, delta in penalties) for f in self.fields]

    def divide(self, chunk: Value) -> None:
        """loss = Mass⁻¹·loss."""
        code, patterns = self.code, self.form.patterns
        with code.either(chunk < self.plain_chunks) as (plain, general):
            with plain:
                material = self.tables["material"].vectors().at(chunk)
                inverse = {
                    (f, g): code.dot((each[f, g], material[k]) for k, each in enumerate(patterns))
                    for f, g in np.argwhere(patterns.any(axis=0)).tolist()
                }
                for mode in code.range(0, self.modes):
                    divided = [
                        code.dot((inverse.get((f, g), 0), self.loss[mode, g]) for g in self.fields)
                        for f in self.fields
                    ]
                    _assign(self.loss, mode, divided)
            with general:
                factors = self.tables["factors"].vectors().at(chunk - self.plain_chunks)
                divide_by_mass(code, self.form.blocks, factors, self.modes, self.loss)

    def update(
        self, u: Table, carry: Table, chunk: Value, dt: Value, weight: Value, keep: Value
    ) -> None:
        """With k = carry − dt·loss: state and u gain weight·k, and carry = keep·k."""
        code, rows = self.code, self.modes * self.form.fields
        u, carry = u.after(chunk * rows * LANES), carry.after(chunk * rows * LANES)
        state, loss = self.state.reshape(rows), self.loss.reshape(rows)
        width = self.triangles - chunk * LANES
        with code.either(width < LANES) as (narrow, whole):
            with narrow:
                for row in code.range(0, rows):
                    for lane in code.range(0, width):
                        at = row * width + lane
                        k = carry[at] - dt * code.reals(loss)[row, lane]
                        code.reals(state)[row, lane] = u[at] = u[at] + weight * k
                        carry[at] = keep * k
            with whole:
                u, carry = (each.reshape(rows, LANES).vectors() for each in (u, carry))
                for row in code.range(0, rows):
                    k = code.dot([(dt * -1.0, loss[row])], carry[row])
                    state[row] = u[row] = code.dot([(weight, k)], state[row])
                    carry[row] = keep * k

    def publish(self, chunk: Value, side: Value, skeleton: Table) -> None:
        """Write the modes of effort and flow on one side, from those of the fields in on_sides."""
        code, own = self.code, self.side_of(skeleton, chunk, side)
        modes = self.on_sides.after(side * self.side_modes)

        def ports(entries: Table, values: Sequence[Value]) -> list[Value]:
            return [code.dot(zip(row, values, strict=True)) for row in self.port_matrix(entries)]

        with code.either(chunk < self.plain_chunks) as (plain, general):
            with plain:
                entries = self.tables["plain_sides"].vectors().at(chunk, side, 0)
                for mode in code.range(0, self.side_modes):
                    _assign(own, mode, ports(entries, [modes[mode, f] for f in self.fields]))
                    for k in range(2 * self.form.ports):
                        self.side_of(skeleton, chunk + 1, side).prefetch(mode, k)
            with general:
                entries = self.tables["general_sides"].vectors().at(chunk - self.plain_chunks, side)
                for node in code.range(0, self.nodes):
                    values = self.transform(0, node, self.side_modes, modes, len(self.fields))
                    _assign(self.nodal_ports, node, ports(entries.at(node), values))
                for mode in code.range(0, self.nodes):
                    width = 2 * self.form.ports
                    _assign(own, mode, self.transform(1, mode, self.nodes, self.nodal_ports, width))

    def multiply(
        self, first: Value, count: Value, source: Table, target: Table, add: bool = False
    ) -> None:
        """target = (or +=) `count` rows of the sparse reference matrices times source."""
        code, rows = self.code, self.tables["rows"].after(first)
        for row in code.range(0, count):
            total = code.registers([target[row, f] if add else 0.0 for f in self.fields])
            for k in code.range(rows[row], rows[row + 1]):
                value, column = self.tables["values"][k, 0], self.tables["columns"][k]
                for f in self.fields:
                    total[f] = code.dot([(value, source[column, f])], total[f])
            _assign(target, row, [total[f] for f in self.fields])

    def transform(
        self, way: int, row: Value, count: Index, source: Table, width: int
    ) -> list[Value]:
        """One row of a Legendre transform, times the first `count` rows of source."""
        total = self.code.registers([0.0] * width)
        for column in self.code.range(0, count):
            value = self.tables["legendre"][way, row, column]
            for k in range(width):
                total[k] = self.code.dot([(value, source[column, k])], total[k])
        return [total[k] for k in range(width)]

    def port_matrix(self, entries: Table) -> list[list[Operand]]:
        """Rows of effort and then of flow: numbers where they are constant, or else `entries`."""
        places = iter(range(4 * self.form.ports, self.form.side_entries))
        return [
            [entries[next(places)] if np.isnan(entry) else float(entry) for entry in row]
            for row in np.concatenate(self.form.port_matrix)
        ]

    def side_of(self, skeleton: Table, chunk: Value, side: Value) -> Table:
        """The vectors (modes, effort and flow of each port) of one side."""
        shaped = skeleton.reshape(-1, self.nodes, 2 * self.form.ports, LANES)
        return shaped.vectors().at(chunk * 3 + side)


def _assign(table: Table, row: Value, values: Sequence[Value]) -> None:
    for column, value in enumerate(values):
        table[row, column] = value
