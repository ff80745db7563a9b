"""The shots in space as Devito's users write them, with leapfrog, a sponge and float32.

A fluid has the equation for the pressure, and a solid has velocities and stresses on a staggered
grid. Points are read and driven through windowed sinc functions.
"""

from collections.abc import Callable

import devito as dv
import numpy as np
from scipy.interpolate import CubicSpline

import glueframe as gf
from race_devito import transformed
from space_model import LINE, MOMENT, RATIO, RICKER, SIZES, SOURCE, TIMES, UNTIL, speed

#: The sponge's greatest rate, times the time in which the fastest wave there crosses it.
STRENGTH = 7.5


def shot(
    solid: bool, order: int, spacing: float, thick: int, dt: float, transform: bool
) -> tuple[int, int, Callable[[], gf.Array]]:
    """The points, the steps, and the function that gives the gather."""
    times = dt * np.arange(int(UNTIL / dt) + (50 if transform else 2))
    shape = tuple(round(each / spacing) + 1 + 2 * thick for each in SIZES)
    grid = dv.Grid(shape, extent=tuple(spacing * (n - 1) for n in shape), dtype=np.float32)
    # No point lies on a node, where rounding may put its sinc function in the wrong cell.
    margin = thick * spacing - 0.37
    axes = np.ix_(*(spacing * np.arange(n) - margin for n in shape))

    def function(name: str, values: Callable[..., gf.Array], *between: dv.Dimension) -> dv.Function:
        """A coefficient, at the nodes or half a spacing on in some directions."""
        made = dv.Function(name=name, grid=grid, staggered=between or dv.NODE, space_order=order)
        shifts = (spacing / 2 * (each in between) for each in grid.dimensions)
        made.data[:] = values(*map(np.add, axes, shifts))
        return made

    def sponge(*point: gf.Array) -> gf.Array:
        beyond = (np.maximum(-x, x - size).clip(0) for x, size in zip(point, SIZES, strict=True))
        profile = sum((each / (thick * spacing)) ** 2 for each in beyond)
        return STRENGTH * speed(*point) * RATIO**solid / (thick * spacing) * profile

    source, line = (
        dv.SparseTimeFunction(
            name=name,
            grid=grid,
            npoint=len(at),
            nt=len(times),
            coordinates=at + margin,
            interpolation="sinc",
            r=6,
        )
        for name, at in (("source", np.array([SOURCE])), ("line", LINE))
    )
    wavelet, read = transformed(times, RICKER, TIMES) if transform else (RICKER(times), None)
    source.data[:, 0] = (dt * wavelet.cumsum() if solid else wavelet) / spacing**3
    write = _solid if solid else _fluid
    fields, equations = write(grid, order, function, function("damp", sponge), source, line)

    operator = dv.Operator(equations, subs=grid.spacing_map)
    operator.apply(time_m=0, time_M=0, dt=dt)

    def shoot() -> gf.Array:
        for each in fields:
            each.data_with_halo[:] = 0
        operator.apply(time_m=0, time_M=len(times) - 1, dt=dt)
        heard = np.array(line.data)
        return (read @ heard if transform else CubicSpline(times, heard)(TIMES)).T

    return int(np.prod(shape)), len(times), shoot


def _fluid(
    grid: dv.Grid, order: int, function: Callable, damp: dv.Function, *points: dv.SparseTimeFunction
) -> tuple[list, list]:
    p, (source, line) = (
        dv.TimeFunction(name="p", grid=grid, time_order=2, space_order=order),
        points,
    )
    slowness, dt = function("m", lambda *point: speed(*point) ** -2), grid.time_dim.spacing
    new = dv.solve(slowness * (p.dt2 + damp * p.dtc) - p.laplace, p.forward)
    driving = source.inject(p.forward, source * dt**2 / slowness)
    return [p], [dv.Eq(p.forward, new), driving, line.interpolate(p)]


def _solid(
    grid: dv.Grid, order: int, function: Callable, damp: dv.Function, *points: dv.SparseTimeFunction
) -> tuple[list, list]:
    (source, line), dt = points, grid.time_dim.spacing
    v = dv.VectorTimeFunction(name="v", grid=grid, time_order=1, space_order=order)
    s = dv.TensorTimeFunction(name="s", grid=grid, time_order=1, space_order=order)
    axes, kept, w = grid.dimensions, 1 - dt * damp.indexify() / 2, v.forward
    rates = dv.diag(dv.div(w)) * (RATIO**2 - 2) + dv.grad(w) + dv.grad(w).transpose(inner=False)
    stresses, equations = [], [dv.Eq(w, kept * (v + dt * dv.div(s)))]
    for pairs in [(0, 0), (1, 1), (2, 2)], [(0, 1)], [(0, 2)], [(1, 2)]:
        # The modulus is taken where it acts, as a mean of the nodes' would be of second order.
        between = [axes[k] for k in pairs[0]] * (len(pairs) == 1)
        mu = function(f"mu{len(stresses)}", lambda *point: speed(*point) ** 2, *between)
        stresses += [s[each] for each in pairs]
        equations += [dv.Eq(s[k].forward, kept * (s[k] + dt * mu * rates[k])) for k in pairs]
    equations += [
        *(source.inject(s.forward[k, k], -m * dt * source) for k, m in enumerate(MOMENT) if m),
        line.interpolate(s[2, 2]),
    ]
    return [*v, *stresses], equations
