"""Random horizons and obstacles, each with the areas that its materials must cover."""

import warnings
from collections.abc import Callable

import numpy as np
import shapely

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_meshing import Model, around, layers

#: The part of the whole by which an area may be off. Tips and sampled curves are redrawn.
AREA = 2e-4
#: A model, and by density the area that must have it, in square wavelengths.
Drawn = tuple[Model, dict[float, float]]


def draw(seed: int) -> tuple[Drawn, float]:
    """Layers for an even seed and obstacles for an odd one, and the unit of length."""
    rng = np.random.default_rng(seed)
    unit = 10 ** rng.uniform(-3, 3)
    origin = unit * rng.choice([0, 0, 1e4]) * rng.uniform(-1, 1, 2)
    options = {"frequency": 1 / unit, "error": rng.choice([3e-2, 1e-2, 1e-2, 1e-3])}
    return (_obstacles if seed % 2 else _layers)(rng, unit, origin, options), unit


def verify(seed: int) -> tuple[float, float]:
    """The greatest miss in area, as a part of the whole, and that of the energy identity."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", gf.GlueframeWarning)
        warnings.filterwarnings("ignore", ".*separate pieces")
        (model, wanted), unit = draw(seed)
        coupler = model.coupler()
        for k, faces in enumerate(model.faces.values()):
            coupler.bound((gf.Free(), gf.Rigid(), gf.Absorbing())[k % 3], *faces)
        system = coupler.build()
    covered = dict.fromkeys(wanted, 0.0)
    for each in model.subdomains.values():
        u, density = each.sample(lambda x, y: {"vx": 1.0}), each.physics.density
        covered[density] += each.inner(u, u) / density / unit**2
    miss = max(abs(covered[k] - wanted[k]) for k in wanted) / sum(wanted.values())
    noise = np.random.default_rng(seed).standard_normal(system.size)
    rate, lost = system.inner(noise, system.rhs(0.0, noise)), system.dissipation(noise)
    return miss, abs(rate + lost) / lost


def _material(rng: np.random.Generator, k: int) -> Acoustic:
    return Acoustic(1.0 + k / 2, rng.uniform(1, 2) if k else 1.0)


def _relief(rng: np.random.Generator, width: float, level: float) -> tuple[Callable, object]:
    """A function of x, and its points if it is made of straight lines."""
    kind, a, b, c = rng.integers(7), *rng.uniform(0.1, 1, 3)
    if kind < 2:
        count = rng.integers(0, 6) if kind else 150
        x = (
            np.r_[0, np.sort(rng.uniform(0, width, count)), width]
            if kind
            else np.linspace(0, width, count)
        )
        y = level + (a * rng.normal(size=len(x)) if kind else a * np.sin(b * x + 9 * c))
        return lambda s: np.interp(s, x, y), np.c_[x, y]
    return [
        lambda x: level + 0 * x,
        lambda x: level + a * np.sin(2 * b * x + 9 * c),
        lambda x: level + 4 * (a - 0.55) * np.exp(-(((x - c * width) / (3 * b)) ** 2)),
        lambda x: level + (a - 0.55) * np.abs(x - c * width * 0.9),
        lambda x: level + np.where(x > c * width * 0.9, 3 * (a - 0.55), 0) + 0.1 * b * x,
    ][kind - 2], None


def _layers(rng: np.random.Generator, unit: float, origin: gf.Array, options: dict) -> Drawn:
    width, count = rng.uniform(5, 12), rng.integers(1, 4)
    levels = -np.cumsum(np.r_[0, rng.choice([0.2, 1, 2.5, 4], count)])
    reliefs = [_relief(rng, width, level) for level in levels]
    x = (np.arange(200_000) + 0.5) * width / 200_000
    floor = min(relief(x).min() for relief, _ in reliefs) - 1
    reliefs[-1] = (lambda s: floor + 0 * s, None)

    def heights(s: gf.Array) -> gf.Array:
        return np.minimum.accumulate([relief(s) for relief, _ in reliefs])

    horizons = [
        origin + unit * points
        if points is not None and (heights(x)[k] == relief(x)).all()
        else lambda s, k=k: origin[1] + unit * heights((s - origin[0]) / unit)[k]
        for k, (relief, points) in enumerate(reliefs)
    ]
    physics = [_material(rng, k) for k in range(count)]
    model = layers((origin[0], origin[0] + unit * width), horizons, physics, **options)
    areas = -width * np.diff(heights(x).mean(axis=1))
    return model, {each.density: area for each, area in zip(physics, areas, strict=True)}


def _shape(rng: np.random.Generator, centre: complex, radius: float) -> Callable | np.ndarray:
    """A curve or corners, as complex numbers, that keep within a circle."""
    kind, turn = rng.integers(6), np.exp(2j * np.pi * rng.random())
    lobes, a = rng.integers(2, 6), rng.uniform(0.1, 1)
    if kind == 4:
        angles = 2 * np.pi * (np.arange(lobes + 2) + rng.uniform(0, 0.6, lobes + 2)) / (lobes + 2)
        return centre + radius * turn * rng.uniform(0.4, 1, lobes + 2) * np.exp(1j * angles)
    if kind == 5:
        return centre + radius * 0.7 * np.array([1 + a * 1j, 1 - a * 1j, -1 - a * 1j, -1 + a * 1j])
    unit = [
        lambda θ: np.exp(1j * θ),
        lambda θ: np.cos(θ) - 1j * a * np.sin(θ),
        lambda θ: (1 + 0.3 * a * np.cos(lobes * θ)) / 1.3 * np.exp(1j * θ),
        lambda θ: 2 * np.cos(θ / 2) - 1 + 1j * a * np.sin(θ) / 2,  # a drop, with one corner
    ][kind]
    return lambda t: centre + radius * turn * unit(np.pi * t)


def _obstacles(rng: np.random.Generator, unit: float, origin: gf.Array, options: dict) -> Drawn:
    width, height = rng.uniform(5, 10, 2)
    box, shift = shapely.box(0, 0, width, height), complex(*origin)
    circles, obstacles, fill, areas = [], {}, {}, {1.0: box.area}
    for k in range(1, rng.integers(2, 6)):
        radius, centre = rng.uniform(0.2, 1.8), complex(*rng.uniform(0, [width, height]))
        gap = rng.choice([0, 0.01, 0.1])
        if (placing := rng.integers(4)) == 0:
            centre = centre.real + 1j * (radius + gap)
        elif placing == 1 and circles:
            centre = circles[-1][0] + (circles[-1][1] + radius + gap) * np.exp(6j * rng.random())
        shape = _shape(rng, centre, radius)
        z = shape(np.linspace(-1, 1, 20_000, endpoint=False)) if callable(shape) else shape
        area = shapely.Polygon(np.c_[z.real, z.imag]).buffer(0).intersection(box).area
        if area < 0.01 or any(abs(centre - c) < radius + r - 1e-12 for c, r in circles):
            continue
        circles.append((centre, radius))

        def placed(z: np.ndarray) -> gf.Array:
            return np.array([(shift + unit * z).real, (shift + unit * z).imag])

        name = f"obstacle {k}"
        obstacles[name] = (lambda t, f=shape: placed(f(t))) if callable(shape) else placed(z).T
        areas[1.0] -= area
        if rng.random() < 0.4:
            fill[name] = _material(rng, k)
            areas[fill[name].density] = area
    x, y = origin[:, None] + unit * np.array([[0, width], [0, height]])
    return around(obstacles, x, y, _material(rng, 0), fill=fill, **options), areas
