"""The part of a sweep that works on the sides of cells."""

from typing import Any

import numpy as np

import glueframe_kernels as gk
from glueframe_dg._kernel.form import Form
from glueframe_dg._kernel.products import Multiplier, Reference, Row, assign
from glueframe_dg._scheme.ordering import LANES

#: The old skeleton is fetched this many chunks ahead, since most neighbours lie within that reach.
AHEAD = 16


class Fluxes:
    """Writes the code between the fields' modes on a side and the skeleton.

    Attributes:
        sent: the fields that the channels read.
        forced: the targets that the fluxes act on.
    """

    def __init__(self, code: gk.Code, form: Form, multiply: Multiplier) -> None:
        self.code, self.form, self.multiply = code, form, multiply
        rows = np.concatenate(form.port_matrix)
        self.sent = np.flatnonzero(rows[form.channels].any(axis=0)).tolist()
        self.forced = [f for f in form.targets if rows[:, f].any()]
        self.channels = range(len(form.channels))
        self.nodes, self.modes = code.array("parities").shape[0], code.integer("side_modes")
        self.plain, self.general = (
            code.array(name, None, form.sides, nodes, form.side_entries, LANES).vectors()
            for name, nodes in (("plain_sides", 1), ("general_sides", None))
        )
        self.nodal_fields = code.scratch(form.most_nodes, form.fields)
        self.ports = code.scratch(form.most_nodes, len(self.channels))

    def penalise(self, chunk: gk.Value, side: gk.Value, skeleton: gk.Table, out: gk.Table) -> None:
        """out = the moments of flowᵀ δe + effortᵀ δf along one side."""
        code, own = self.code, self._side(skeleton, chunk, side)
        addresses = code.array("across", None, self.form.sides, LANES, dtype=np.int64).at(
            chunk, side
        )
        across = [skeleton.after(address) for address in addresses]
        flipped = None
        if self.form.dimension == 3:
            flipped = code.array("flips", None, self.form.sides, LANES).vectors()[chunk, side]

        def jumps(mode: gk.Value) -> Row:
            """[e] and {f}. A neighbour that is flipped has its odd modes turned over."""
            found, sign = {}, code.array("parities")[mode]
            if flipped is not None:
                sign = (sign < 0).select(flipped, 1.0)
            for k, channel in enumerate(self.form.channels):
                self._side(skeleton, chunk + AHEAD, side).prefetch(mode, k)
                at = (mode * len(self.channels) + k) * LANES
                far = code.vector([lane[at] for lane in across]) * sign
                found[k] = far - own[mode, k] if channel < self.form.ports else far + own[mode, k]
            return found

        with code.either(chunk < self.plain.shape[0]) as (plain, general):
            with plain:
                entries = self.plain.at(chunk, side, 0)
                for k in range(self.form.side_entries):
                    self.plain.prefetch(chunk + 1, side, 0, k)
                for mode in code.range(0, self.modes):
                    assign(out, mode, self._force(entries, jumps(mode)))
            with general:
                entries = self.general.at(chunk - self.plain.shape[0], side)
                for mode in code.range(0, self.nodes):
                    assign(self.ports, mode, jumps(mode))
                to_nodes = Reference.MODES_TO_NODES, self.nodes, self.ports, self.channels
                for node, jump in self.multiply.rows(*to_nodes):
                    assign(self.nodal_fields, node, self._force(entries.at(node), jump))
                self.multiply(Reference.NODES_TO_POLYNOMIALS, self.nodal_fields, out, self.forced)

    def publish(self, chunk: gk.Value, side: gk.Value, modes: gk.Table, skeleton: gk.Table) -> None:
        """Write the modes of the channels on one side, from those of the fields."""
        code, own = self.code, self._side(skeleton, chunk, side)

        def ports(entries: gk.Table, values: Row) -> Row:
            matrix = self._port_matrix(entries)
            return {
                k: code.dot((values[f], matrix[channel][f]) for f in self.sent)
                for k, channel in enumerate(self.form.channels)
            }

        with code.either(chunk < self.plain.shape[0]) as (plain, general):
            with plain:
                entries = self.plain.at(chunk, side, 0)
                for mode in code.range(0, self.modes):
                    assign(own, mode, ports(entries, {f: modes[mode, f] for f in self.sent}))
                    for k in self.channels:
                        self._side(skeleton, chunk + 1, side).prefetch(mode, k)
            with general:
                entries = self.general.at(chunk - self.plain.shape[0], side)
                to_nodes = Reference.POLYNOMIALS_TO_NODES, self.nodes, modes, self.sent
                for node, values in self.multiply.rows(*to_nodes):
                    assign(self.ports, node, ports(entries.at(node), values))
                self.multiply(Reference.NODES_TO_MODES, self.ports, own, self.channels)

    def _force(self, entries: gk.Table, jumps: Row) -> Row:
        """flowᵀ δe + effortᵀ δf, from [e] and {f}; see `flux_weights`."""
        count, matrix = self.form.ports, self._port_matrix(entries)
        upwind = self.code.number("upwind") if self.form.upwinded else 0
        known = {channel: jumps[k] for k, channel in enumerate(self.form.channels)}
        terms = []
        for p in range(count):
            w, e, f = entries.after(4 * p), known.get(p, 0), known.get(count + p, 0)
            terms.append((matrix[count + p], w[0] * e + w[2] * upwind * f))
            terms.append((matrix[p], -(w[1] * f + w[3] * upwind * e)))
        return {f: self.code.dot((row[f], delta) for row, delta in terms) for f in self.forced}

    def _port_matrix(self, entries: gk.Table) -> list[list[Any]]:
        """Rows of effort and then of flow: numbers where they are constant, or else `entries`."""
        places = iter(range(4 * self.form.ports, self.form.side_entries))
        return [
            [entries[next(places)] if np.isnan(entry) else float(entry) for entry in row]
            for row in np.concatenate(self.form.port_matrix)
        ]

    def _side(self, skeleton: gk.Table, chunk: gk.Value, side: gk.Value) -> gk.Table:
        """The vectors (modes, channels) of one side."""
        shaped = skeleton.reshape(None, self.nodes, len(self.channels), LANES)
        return shaped.vectors().at(chunk * self.form.sides + side)
