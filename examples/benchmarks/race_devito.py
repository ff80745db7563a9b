"""The race's equation in Devito, and the transform that takes out the error of its step."""

from collections.abc import Callable

import devito as dv
import numpy as np

import glueframe as gf
from race_model import RICKER, TIMES, UNTIL

dv.configuration["log-level"] = "ERROR"


def stepping(
    p: dv.TimeFunction, slowness: dv.Function, source: dv.SparseTimeFunction, way: int = 1
) -> list[dv.Eq]:
    """One step of slowness·p_tt − Δp = source, forwards or with way = −1 backwards."""
    (x, z), new = p.grid.dimensions, p.forward if way > 0 else p.backward
    equations = [dv.Eq(new, dv.solve(slowness * p.dt2 - p.laplace, new))]
    equations += source.inject(new, source * p.grid.time_dim.spacing**2 / slowness)
    t, ghosts = p.time_dim + way, range(1, p.space_order // 2 + 1)
    for end, out in (0, -1), (x.symbolic_max, 1):
        equations += [dv.Eq(p[t, end + out * k, z], -p[t, end - out * k, z]) for k in ghosts]
    for end, out in (0, -1), (z.symbolic_max, 1):
        equations += [dv.Eq(p[t, x, end + out * k], -p[t, x, end - out * k]) for k in ghosts]
    return equations


def transformed(
    times: gf.Array, given: Callable = RICKER, samples: gf.Array = TIMES
) -> tuple[gf.Array, gf.Array]:
    """The wavelet, and the matrix from traces to the gather. Making them is not timed."""
    until = max(UNTIL, samples[-1])
    dt, true = times[1], np.pi / (2 * until) * (np.arange(8 * until * 25) + 0.5)
    stepped, weight = 2 / dt * np.arcsin(true * dt / 2), (true[1] - true[0]) * dt / np.pi
    ahead, back = (np.exp(1j * np.outer(times, each)) for each in (stepped, true))
    wavelet = (ahead / np.cos(stepped * dt / 2)) @ (given(times) @ back.conj())
    fading = np.sin(np.pi / 2 * np.clip((times[-1] - times) / (40 * dt), 0, 1)) ** 2
    read = np.exp(1j * np.outer(samples, true)) @ (ahead.conj().T * fading)
    return weight * wavelet.real, (weight * read.real).astype(np.float32)
