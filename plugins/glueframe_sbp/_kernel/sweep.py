"""The volume term and the update, in one pass over a block's rows, in place.

Rows are overwritten as the sweep passes, so what a derivative needs is first put into buffers.
Each flux is thus formed once, and each array crosses from memory once. The sweep takes a band of
rows at a time. Derivatives across the band are stored, and those along a row go straight into the
update, whose waiting for memory they hide.
"""

from collections.abc import Sequence

from glueframe_kernels import Code, Table, Value
from glueframe_sbp._kernel import faces
from glueframe_sbp._kernel.derivatives import Slopes
from glueframe_sbp._kernel.layers import absorb_row
from glueframe_sbp._kernel.nodes import Nodes, row_of_planes, state
from glueframe_sbp._kernel.recipe import BAND, Operand, Sweep
from glueframe_sbp._kernel.update import AHEAD, update_row


def advance(code: Code, sweep: Sweep) -> None:
    """A stage as `gf.Stage.advance` describes it; or, if not `stepping`, carry = dt·volume(u)."""
    stepping = code.integer("stepping") > 0
    with code.when(stepping):
        faces.lift(code, sweep.recipe)
    over_rows(code, sweep)
    with code.when(stepping):
        faces.trace(code, sweep.recipe)


def over_rows(code: Code, sweep: Sweep) -> None:
    """Update the rows from `first` up to `last`, which read those from `oldest` on."""
    first, last = code.integer("first"), code.integer("last")
    slopes, entered = Slopes(code, sweep), code.variable(code.integer("oldest"))
    for j in code.range(first, last, BAND):
        band = code.array("bands", None, 4, dtype=int).at(j // BAND)
        stop = (last < j + BAND).select(last, j + BAND)
        with code.when(code.integer("buffered") > 0):
            for ahead in code.range(entered.get(), band[2]):
                _fill(code, slopes, sweep.lasting, ahead, _old_row(code, sweep, ahead))
            entered.set(band[2])
            for row in code.range(j, stop):
                u = [state(code, "u").at(f, row) for f in range(sweep.recipe.fields)]
                _fill(code, slopes, sweep.sources[len(sweep.lasting) :], row, u)
        slopes.across(j, band)
        slopes.at_edges(j)
        for row in code.range(j, stop):
            update_row(code, slopes, row, row - j)
            absorb_row(code, slopes, row, row - j)


def save(code: Code) -> None:
    """Copy rows of all fields, before another thread overwrites them."""
    saved = code.array("saved", None, None, None)
    for f in code.range(0, saved.shape[0]):
        source = state(code, "u").at(f, code.integer("first"))
        _copy(code, source, saved.at(f).reshape(None), saved.shape[1] * saved.shape[2])


def _copy(code: Code, source: Table, target: Table, count: Value) -> None:
    code.along(count, lambda i, mask: target.store(i, source.load(i, mask), mask))


def _old_row(code: Code, sweep: Sweep, j: Value) -> list[Table]:
    """Row j of u as the stage found it: a saved copy, if another thread may have advanced it."""
    rows = [state(code, "u").at(f, j) for f in range(sweep.recipe.fields)]
    if sweep.groups != "ab":
        return rows
    first, last, oldest = map(code.integer, ("first", "last", "oldest"))
    before, after = (code.array(name, None, None, None) for name in ("before", "after"))
    return [
        row.unless(j < first, before.at(f, j - oldest)).unless(j >= last, after.at(f, j - last))
        for f, row in enumerate(rows)
    ]


def _fill(code: Code, slopes: Slopes, sources: Sequence[Operand], j: Value, u: list[Table]) -> None:
    """Put row j of some sources into their buffers."""
    recipe = slopes.sweep.recipe
    planes = row_of_planes(code, recipe, j)
    buffers = [slopes.source(slopes.sweep.sources.index(source), j) for source in sources]
    directions = sorted({r for _, r in sources if r is not None})
    # This is where a sweep first reads u, and the metrics of each direction.
    cold = [planes[2 * r + axis] for r in directions for axis in (0, 1)]
    if slopes.sweep.groups == "ab" and sources is slopes.sweep.lasting:
        cold += u

    def fill(i: Value, mask: Value | None) -> None:
        for row in cold:
            if isinstance(row, Table):
                row.prefetch(i + 2 * AHEAD // code.dtype.itemsize, level=2)
        nodes = Nodes(recipe, planes, i, mask)
        fields = nodes.load(u)
        values = [
            fields[f] if r is None else nodes.symbol(r)[f - recipe.split] @ fields[: recipe.split]
            for f, r in sources
        ]
        for target, value in zip(buffers, values, strict=True):
            target.store(i, value)

    if sources:
        code.along(code.integer("columns"), fill)
