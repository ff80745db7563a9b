"""Problems with known answers, on which an operator's error is measured against its spacing.

The shortest wavelength is 1 throughout, so `points` is the number of nodes on a unit of length.
For a pulse, that is the wavelength at 2.5 times the peak frequency of its Ricker wavelet.
"""

import warnings
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay

import glueframe as gf
from acoustic_exact import green
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_elasticity import Elastic, PointForce
from glueframe_sbp import Block, DifferenceOperator

WATER = Acoustic(1.0, 1.0)
WAVELET = gf.Ricker(0.4)
#: A trace is compared until this long after the peak of its last wave.
TAIL = 3.0
#: Takes a mapping, the lengths of its sides, the points on a unit of length, and a physics.
Method = Callable[[Callable, tuple[float, float], float, gf.Physics], gf.Subdomain]


def blocks(order: int | DifferenceOperator) -> Method:
    """Blocks whose interior has so many cells on a unit of length."""
    fewest = order.fewest_cells if isinstance(order, DifferenceOperator) else 2 * order + 1
    crowding = fewest - order.nodes(fewest)[-1] if isinstance(order, DifferenceOperator) else 0

    def make(mapping, lengths, points, physics):
        cells = tuple(max(fewest, round(each * points + crowding)) for each in lengths)
        return Block(mapping, cells, order, physics)

    return make


def triangles(degree: int) -> Method:
    """Nearly equilateral triangles in a box. A side counts as degree + 1 points."""

    def make(mapping, lengths, points, physics):
        columns, rows = (round(n * points / (degree + 1)) for n in lengths / np.sqrt([1, 0.75]))
        even = np.linspace(-1, 1, columns + 1)
        odd = np.r_[-1, even[1:] - 1 / columns, 1]
        heights = np.linspace(-1, 1, rows + 1)
        a, b = np.transpose([(a, b) for j, b in enumerate(heights) for a in (even, odd)[j % 2]])
        corners = np.column_stack(mapping(a, b))
        sides = {"west": a == -1, "east": a == 1, "south": b == -1, "north": b == 1}
        edges = {name: list(pairwise(np.flatnonzero(on))) for name, on in sides.items()}
        return Triangles(Mesh(corners, Delaunay(corners).simplices, edges=edges), degree, physics)

    return make


def box(x0: float, x1: float, y0: float, y1: float) -> tuple[Callable, tuple[float, float]]:
    def mapping(a, b):
        return x0 + (x1 - x0) * (a + 1) / 2, y0 + (y1 - y0) * (b + 1) / 2

    return mapping, (x1 - x0, y1 - y0)


def recorded(coupler: gf.Coupler, stations: gf.Array, until: float, fields: list[str]) -> tuple:
    """The times, and the traces shaped (stations, fields, times), with no error in time."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "a source is under-resolved")
        system = coupler.build()
        # Triangles need upwind fluxes inside, which leapfrog lacks. Their step is short anyway.
        meshed = any(isinstance(each, Triangles) for each in system.subdomains.values())
        options = {"stepper": gf.RungeKutta(4) if meshed else gf.Leapfrog(), "dtype": np.float32}
        run = system.solve(
            system.state(),
            until,
            receivers=stations,
            interval=0.1,
            threads=1,
            progress=False,
            **options,
        )
    return run.times, np.stack([run.gather(field) for field in fields], axis=1)


def misfits(found: gf.Array, exact: gf.Array, window: gf.Array) -> gf.Array:
    """Each station's relative error in the L² norm, over the times in its window."""
    errors, sizes = (np.sum(each**2 * window[:, None], (1, 2)) for each in (found - exact, exact))
    return np.sqrt(errors / sizes)


def along_wall(method: Method, points: float, distance: float = 10.0) -> tuple[gf.Subdomain, float]:
    """A pulse in a fluid runs along a rigid wall. The error is the mean of four stations' squares.

    One station is on the wall, and the others are up to two wavelengths from it.
    """
    depth, source = 2 + np.sqrt(3 * distance + 9), np.array([0.03, -0.71])
    fluid = method(*box(-3.3, distance + 3.3, -depth, 0), points, WATER)
    coupler = gf.Coupler()
    coupler.add("fluid", fluid)
    coupler.bound(gf.Rigid(), "fluid.north")
    coupler.bound(gf.Absorbing())
    coupler.source(gf.PointSource(tuple(source), WAVELET, "p"))
    stations = np.column_stack([distance - 0.13 * np.arange(4), [0, -0.45, -1.1, -2]])
    times, found = recorded(coupler, stations, distance + WAVELET.delay + TAIL, ["p"])
    exact = sum(
        np.array([[green(r, times, WAVELET)] for r in np.hypot(*(stations - image).T)])
        for image in (source, source * [1, -1])
    )
    errors = misfits(found, exact, np.ones((len(stations), len(times))))
    return fluid, float(np.sqrt(np.mean(errors**2)))


def across_interface(order: int | DifferenceOperator, points: float) -> float:
    """A pulse crosses a sine curve into a block 1.37 times as fine: the worst station's error."""

    def cut(b):
        return 0.6 * np.sin(np.pi * b)

    def side(outer):
        return lambda a, b: (cut(b) + (outer - cut(b)) * (1 + np.sign(outer) * a) / 2, 8 * b)

    coupler = gf.Coupler()
    coupler.add("coarse", blocks(order)(side(-8), (8.6, 16.5), points, WATER))
    coupler.add("fine", blocks(order)(side(8), (8.6, 16.5), 1.37 * points, WATER))
    coupler.connect("coarse.east", "fine.west")
    coupler.bound(gf.Absorbing())
    source = np.array([-2.03, 0.31])
    coupler.source(gf.PointSource(tuple(source), WAVELET, "p"))
    stations = np.array([(3, 0), (2.1, 3), (1.2, -3.4), (-3.5, 2.5), (-1, -3), (cut(0.3), 2.4)])
    distances = np.hypot(*(stations - source).T)
    times, found = recorded(coupler, stations, distances.max() + WAVELET.delay + TAIL, ["p"])
    exact = np.array([[green(r, times, WAVELET)] for r in distances])
    return float(misfits(found, exact, times < distances[:, None] + WAVELET.delay + TAIL).max())


def lamb(method: Method, points: float, ratio: float = 3**0.5) -> tuple[gf.Subdomain, float]:
    """A vertical force on a solid's surface, and stations on it 5 and 10 wavelengths away.

    The Rayleigh wave has speed 1, and `ratio` is c_p/c_s. The error is the worse station's.
    """
    cubic = np.roots([1, -8, 24 - 16 / ratio**2, 16 / ratio**2 - 16])
    shear = min(cubic[abs(cubic.imag) < 1e-9].real) ** -0.5
    solid, offsets = Elastic(1.0, ratio * shear, shear), np.array([5.03, 10.0])
    # No echo returns in time, even as a P wave.
    reach = (offsets[-1] + 2 * TAIL - 0.5) * ratio * shear / 2
    depth = np.sqrt(reach**2 - (offsets[-1] / 2) ** 2)
    ground = method(*box(5 - reach, 5 + reach, -depth, 0), points, solid)
    coupler = gf.Coupler()
    coupler.add("ground", ground)
    coupler.bound(gf.Free(), "ground.north")
    coupler.bound(gf.Absorbing())
    coupler.source(PointForce((0, 0), WAVELET, (0, 1)))
    stations, ends = np.column_stack([offsets, 0 * offsets]), offsets + WAVELET.delay + TAIL
    times, found = recorded(coupler, stations, ends[-1], ["vx", "vy"])
    exact = _surface_velocity(ratio * shear, shear, offsets, times)
    return ground, float(misfits(found, exact, times < ends[:, None]).max())


def _surface_velocity(cp: float, cs: float, offsets: gf.Array, times: gf.Array) -> gf.Array:
    """Lamb's solution as a sum over wavenumbers and damped frequencies: (offsets, 2, times).

    The sum converges slowly only because of the source's own place, so a smooth taper ends it.
    """
    period, length = 3 * times[-1], 2 * (offsets[-1] + cp * times[-1])
    s = (14 + 2j * np.pi * np.arange(round(2 * period)))[:, None] / period
    t, dt = np.linspace(-WAVELET.delay, 3 * WAVELET.delay, 400, retstep=True)
    spectrum = np.exp(-s * t) @ WAVELET(t) * dt * np.where(s[:, 0].imag, 2, 1) / period
    k = 2 * np.pi / length * np.arange(-round(10 * length), round(10 * length) + 1)
    p, q, r = np.sqrt(k**2 + (s / cp) ** 2), np.sqrt(k**2 + (s / cs) ** 2), 2 * k**2 + (s / cs) ** 2
    rayleigh = cs**2 * (r**2 - 4 * k**2 * p * q)
    motion = s * np.array([1j * k * (r - 2 * p * q), p * (s / cs) ** 2]) / rayleigh
    waves = np.exp(1j * np.outer(k, offsets) - (k[:, None] / 40) ** 12) / length
    return np.einsum("cwn,wt->nct", motion @ waves, spectrum[:, None] * np.exp(s * times)).real


def reflections(order: DifferenceOperator, beyond: Method, ratio: float, points: float) -> gf.Array:
    """Rows of angles in degrees, and of the amplitudes that an interface sends back at each.

    Steady waves run in a channel with rigid sides, from a block into a part `ratio` times as fine.
    Each mode of the channel is a pair of plane waves. We drive all modes from both ends, and split
    the pressure into what arrives at the interface and what leaves it, in any direction.
    """
    height, length = 7.98, max(4.0, order.fewest_cells / points)
    coupler = gf.Coupler()
    coupler.add("near", blocks(order)(*box(-length, 0, 0, height), points, WATER))
    coupler.add("far", beyond(*box(0, length, 0, height), ratio * points, WATER))
    coupler.connect("near.east", "far.west")
    coupler.bound(gf.Absorbing(), "near.west", "far.east")
    coupler.bound(gf.Rigid())
    system = coupler.build()
    across = np.pi / height * np.arange(16)
    along = np.sqrt(4 * np.pi**2 - across**2)
    solve = splu(
        sparse.csc_array(-2j * np.pi * sparse.eye_array(system.size) - system.matrix())
    ).solve

    def driven(end: float, k: float) -> np.ndarray:
        load = system.state(lambda x, y: {"p": np.exp(-9 * (x - end) ** 2) * np.cos(k * y)})
        return solve(load.astype(complex))

    states = [driven(end, k) for end in (-length, length) for k in across]
    depths, heights = np.linspace(1, 2.2, 6), np.linspace(0, height, 61)[1::2]
    modes = np.cos(np.outer(heights, across)) * np.where(across, 2**0.5, 1) / np.sqrt(along)
    waves = np.exp(1j * np.outer(depths, along))
    basis = np.hstack([(each[:, None] * modes).reshape(-1, 16) for each in (waves.conj(), waves)])
    amplitudes = []
    for sign in (-1, 1):
        places = np.column_stack([sign * depths.repeat(30), np.tile(heights, len(depths))])
        read = [[system.evaluate(part, places)["p"] for part in (u.real, u.imag)] for u in states]
        amplitudes.append(np.linalg.lstsq(basis, np.einsum("spn,p->ns", read, [1, 1j]))[0])
    scattering = amplitudes[0][16:] @ np.linalg.inv(np.vstack([each[:16] for each in amplitudes]))
    angles = np.degrees(np.arctan2(across, along))
    return np.array([angles, np.linalg.norm(scattering[:, :16], axis=0)])
