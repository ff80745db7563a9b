"""The cost of a gradient: in forward runs, and beside Devito's on the shot of the race.

Both codes take the settings with which their gathers are right to 1%, keep the whole run in memory,
and use one thread. They differentiate the same misfit by the same speeds, on a grid of 60 m.
"""

import statistics
from collections.abc import Callable
from functools import partial

import attrs
import devito as dv
import numpy as np
from scipy.interpolate import CubicSpline

import glueframe as gf
import race_model as race
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_elasticity import Elastic
from glueframe_sbp import Block, Fitted
from race_devito import stepping, transformed
from racing import arguments, hardware, row, seconds, table

X, Z = np.arange(0, race.WIDTH + 1, 60), np.arange(0, race.DEPTH + 1, 60)
SPEED = gf.GriddedModel(X, Z, race.speed(X[:, None], Z), "cubic")
#: A function that gives the gather, and one that gives the gradient.
Pair = tuple[Callable[[], gf.Array], Callable[[], gf.Array]]


def ours(operator: Fitted, spacing: float, dtype: type = np.float32, speed=SPEED) -> Pair:
    system = race.graded(operator, spacing)
    system = system.with_materials({Acoustic(1.0, race.speed): Acoustic(1.0, speed)})
    shot = {"sources": [gf.PointLoad(race.SOURCE, race.volume_rate, "p")], "receivers": race.LINE}
    shot |= {"interval": race.INTERVAL, "stepper": gf.Leapfrog(), "dtype": dtype, "threads": 1}

    def misfit(run: gf.Run) -> tuple[float, dict[str, gf.Array]]:
        residual = run.gather("p") - observed
        return np.sum(residual**2) / 2, {"p": residual}

    return (
        partial(race.fire, system, dtype),
        lambda: system.gradient(misfit, [speed], race.UNTIL, fields=["p"], **shot)[1][0],
    )


def devito(order: int, spacing: float, milliseconds: float, transform: bool) -> Pair:
    """As in its own tutorials: save p, and add −p·v_tt while the adjoint v runs backwards."""
    dt, shape = milliseconds / 1000, (round(X[-1] / spacing) + 1, round(Z[-1] / spacing) + 1)
    times = dt * np.arange(int(race.UNTIL / dt) + (50 if transform else 3))
    grid, steps = dv.Grid(shape, extent=(X[-1], Z[-1]), dtype=np.float32), len(times)
    along_x, along_z = (
        CubicSpline(axis, np.eye(len(axis)))(spacing * np.arange(n))
        for axis, n in zip((X, Z), shape, strict=True)
    )
    speeds = along_x @ SPEED.values @ along_z.T
    slowness, image = dv.Function(name="m", grid=grid), dv.Function(name="image", grid=grid)
    slowness.data[:] = speeds**-2
    p, saved, v = (
        dv.TimeFunction(name=name, grid=grid, time_order=2, space_order=order, save=save)
        for name, save in (("p", None), ("saved", steps), ("v", None))
    )
    source, line = (
        dv.SparseTimeFunction(name=name, grid=grid, npoint=len(xz), nt=steps, coordinates=xz)
        for name, xz in (("source", np.array([race.SOURCE])), ("line", race.LINE))
    )
    plain = race.RICKER(times), CubicSpline(times, np.eye(steps))(race.TIMES).astype(np.float32)
    wavelet, read = transformed(times) if transform else plain
    source.data[:, 0] = wavelet / spacing**2
    forward, saving, adjoint = (
        dv.Operator(equations, language="C")
        for equations in (
            [*stepping(p, slowness, source), line.interpolate(p)],
            [*stepping(saved, slowness, source), line.interpolate(saved)],
            [*stepping(v, slowness, line, -1), dv.Inc(image, -saved * v.dt2)],
        )
    )
    span = {"time_m": 1, "time_M": steps - 2, "dt": dt}

    def gather(operator: dv.Operator = forward) -> gf.Array:
        p.data_with_halo[:] = line.data[:] = 0
        operator.apply(**span)
        return (read @ np.array(line.data)).T

    def gradient() -> gf.Array:
        v.data_with_halo[:] = image.data[:] = 0
        line.data[:] = read.T @ (gather(saving) - observed).T.astype(np.float32)
        adjoint.apply(**span)
        return along_x.T @ (-2 * speeds**-3 * np.array(image.data)) @ along_z

    return gather, gradient


def medians(*works: Callable[[], object]) -> list[float]:
    """Seconds, in turns, after a first turn that does not count."""
    times = [[seconds(work) for work in works] for _ in range(2 if quick else 6)]
    return [statistics.median(each) for each in zip(*times[1:], strict=True)]


def costs(name: str, wall: gf.Condition, stepper: gf.RungeKutta | gf.Leapfrog) -> None:
    """On 200 × 200 cells, or 512 triangles of degree 4, for 1,200 products with the operator."""
    axis, cells = np.linspace(0, 1, 101), 40 if quick else 200
    ripples = 1 + 0.05 * np.sin(9 * axis) * np.cos(7 * axis)[:, None]
    models = [
        gf.GriddedModel(axis, axis, mean * ripples) for mean in (1, 0.55)[: 1 + ("solid" in name)]
    ]
    physics, coupler = (Elastic if "solid" in name else Acoustic)(1.0, *models), gf.Coupler()
    if "triangles" in name:
        mesh = Mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [(0, 1, 2), (0, 2, 3)])
        coupler.add("a", Triangles(mesh.refine().refine().refine().refine(), 4, physics))
    else:
        coupler.add("a", Block.rectangle((0, 1), (0, 1), (cells, cells), Fitted(6), physics))
    coupler.bound(wall)
    system, field = coupler.build(), physics.fields[0]
    steps = (120 if quick else 1200) // (1 if stepper == gf.Leapfrog() else 5)
    until, line = steps * system.stable_dt(stepper), np.c_[np.linspace(0.2, 0.8, 80), [0.8] * 80]
    shot = {"sources": [gf.PointSource((0.5, 0.7), gf.Ricker(3 / until), field)], "threads": 1}
    shot |= {"until": until, "receivers": line, "fields": [field], "stepper": stepper}
    shot |= {"dtype": np.float32 if stepper == gf.Leapfrog() else float}

    def misfit(run: gf.Run) -> tuple[float, dict[str, gf.Array]]:
        return np.sum(run.gather(field) ** 2) / 2, {field: run.gather(field)}

    def change() -> None:
        changed = system.with_materials(
            {m: attrs.evolve(m, values=m.values * 1.01) for m in models}
        )
        changed.rhs(0.0, changed.state())

    forward, gradient, changing = medians(
        lambda: system.solve(system.state(), **shot),
        lambda: system.gradient(misfit, models, **shot),
        change,
    )
    facts = forward, gradient / forward, 1e3 * changing, round(steps * changing / forward)
    row(name, type(wall).__name__, f"{stepper}, {np.dtype(shot['dtype'])}", *facts)


quick = arguments(__doc__).parse_args().quick
print(hardware())
table("method", "walls", "stepper", "a run, s", "gradient ÷ run", "new materials, ms", "in steps")
for case in [
    ("fluid block", gf.Free(), gf.Leapfrog()),
    ("fluid block", gf.Free(), gf.RungeKutta()),
    ("solid block", gf.Free(), gf.Leapfrog()),
    ("fluid block", gf.Sponge(0.1), gf.Leapfrog()),
    ("fluid block", gf.PML(0.08), gf.Leapfrog()),
    ("fluid triangles", gf.Free(), gf.RungeKutta()),
][: 1 if quick else None]:
    costs(*case)

fine = partial(ours, Fitted(8), 21 if quick else 14, float)
observed = fine(attrs.evolve(SPEED, values=1.01 * SPEED.values))[0]()
converged = [work() for work in fine()]
entries = {
    "glueframe": ours(Fitted(8, fast=True), 21),
    "Devito with the transform": devito(16, 20, 2.2, True),
} | ({} if quick else {"Devito": devito(8, 15, 0.62, False)})
times = np.reshape(medians(*(work for pair in entries.values() for work in pair)), (-1, 2))
table("code", "gather's error", "gradient's error", "a run, s", "a gradient, s", "÷ run", "÷ ours")
for (code, pair), (run, gradient) in zip(entries.items(), times, strict=True):
    errors = [
        f"{np.linalg.norm(work() - right) / np.linalg.norm(right):.1%}"
        for work, right in zip(pair, converged, strict=True)
    ]
    row(code, *errors, run, gradient, gradient / run, gradient / times[0, 1])
