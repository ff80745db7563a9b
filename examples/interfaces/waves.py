"""Exact acoustic waves for ρ = c = 1. Each takes a time to a function of (x, y)."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import jv, jvp, yv, yvp

import glueframe as gf

Wave = Callable[[float], gf.FieldFunction]


def standing(wavenumber: float, shape: Callable[[gf.Array, gf.Array], tuple]) -> Wave:
    """The mode whose pressure and its gradient `shape` gives, out of phase so that all is alive."""

    def at(t: float) -> gf.FieldFunction:
        def fields(x: gf.Array, y: gf.Array) -> dict[str, gf.Array]:
            (p, p_x, p_y), phase = shape(x, y), wavenumber * t + 0.7
            flow = -np.sin(phase) / wavenumber
            return {"p": np.cos(phase) * p, "vx": flow * p_x, "vy": flow * p_y}

        return fields

    return at


def in_box(k: float, m: float) -> Wave:
    """sin k(x + 1) · sin m(y + 1), for free walls on its nodal lines."""

    def shape(x: gf.Array, y: gf.Array) -> tuple:
        a, b = k * (x + 1), m * (y + 1)
        return np.sin(a) * np.sin(b), k * np.cos(a) * np.sin(b), m * np.sin(a) * np.cos(b)

    return standing(np.hypot(k, m), shape)


def in_ring(inner: float) -> Wave:
    """The lowest Bessel mode in cos 2θ with free walls at r = 1, and at `inner` unless it is 0."""

    def radial(k: float, r: gf.Array) -> tuple[gf.Array, gf.Array]:
        if not inner:
            return jv(2, k * r), k * jvp(2, k * r)
        share = jv(2, k * inner) / yv(2, k * inner)
        return jv(2, k * r) - share * yv(2, k * r), k * (jvp(2, k * r) - share * yvp(2, k * r))

    k = brentq(lambda k: radial(k, 1.0)[0], 4, 7, xtol=1e-15)

    def shape(x: gf.Array, y: gf.Array) -> tuple:
        r, angle = np.maximum(np.hypot(x, y), 1e-30), np.arctan2(y, x)
        value, slope = radial(k, r)
        gradient = slope * np.cos(2 * angle) - 2j * value / r * np.sin(2 * angle)
        gradient *= np.exp(1j * angle)
        return value * np.cos(2 * angle), gradient.real, gradient.imag

    return standing(k, shape)


def travelling(kx: float, ky: float) -> Wave:
    k = np.hypot(kx, ky)

    def at(t: float) -> gf.FieldFunction:
        def fields(x: gf.Array, y: gf.Array) -> dict[str, gf.Array]:
            p = np.sin(kx * x + ky * y - k * t + 0.7)
            return {"p": p, "vx": kx / k * p, "vy": ky / k * p}

        return fields

    return at
