"""Cylinders and layered examples, each as the meshers make it and as it is made by hand."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import attrs
import numpy as np
from netgen.geom2d import SplineGeometry

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_dg import Mesh, Triangles
from glueframe_elasticity import Elastic, PointForce
from glueframe_meshing import Model, around, layers
from glueframe_sbp import Block, Fitted

sys.path.insert(0, str(Path(__file__).parents[1] / "validation"))
import multipoles
import specfem2d

WATER, WAVELET, HALF, SOURCE = Acoustic(1.0, 1.0), gf.Ricker(0.4), 20.0, -13.2 + 1.3j


@attrs.frozen
class Shot:
    """A coupler with its conditions and its source, and how it is run."""

    coupler: gf.Coupler
    stations: gf.Array
    until: float
    fields: tuple[str, ...]
    stepper: object

    def traces(self) -> tuple[gf.Array, int, float]:
        """And the unknowns, and the seconds of the run without its set-up."""
        system = self.coupler.build()
        options = {"receivers": self.stations, "stepper": self.stepper, "threads": 1}
        options |= {"interval": self.until / 400, "dtype": np.float32, "progress": False}
        system.solve(system.state(), self.until / 400, **options)
        start = time.process_time()
        run = system.solve(system.state(), self.until, **options)
        seconds = time.process_time() - start
        return np.hstack([run.gather(field) for field in self.fields]), system.size, seconds


@attrs.frozen(eq=False)
class Cylinders:
    """Rigid ones in a box 40 wavelengths wide, all within `core` of its centre each way."""

    centres: np.ndarray
    radii: gf.Array
    core: float

    @property
    def stations(self) -> np.ndarray:
        ring = 15.5 * np.exp(1j * np.array([0.03, 0.5, 1.3, 2.2, 4.0, 5.4]))
        return np.r_[ring, self.centres[0] + self.radii[0] * np.array([1j, 1.2])]

    def curves(self) -> dict[str, Callable]:
        return {
            f"wall{k}": lambda t, c=c, r=r: (
                c.real + r * np.cos(np.pi * t),
                c.imag + r * np.sin(np.pi * t),
            )
            for k, (c, r) in enumerate(zip(self.centres, self.radii, strict=True))
        }

    def model(self, error: float) -> Model:
        return around(self.curves(), (-HALF, HALF), (-HALF, HALF), WATER, frequency=1, error=error)

    def meshed(self, model: Model) -> Shot:
        return self._shot(model.coupler(), [f for k in self.curves() for f in model.faces[k]])

    def by_hand(self, width: int, points: float, degree: int, size: float) -> Shot:
        """Four rectangles round a square of triangles."""
        geometry, c, order = SplineGeometry(), self.core, Fitted(width)
        geometry.AddRectangle((-c, -c), (c, c), bc="square")
        for name, z, r in zip(self.curves(), self.centres, self.radii, strict=True):
            geometry.AddCircle((z.real, z.imag), r, leftdomain=0, rightdomain=1, bc=name)
        made = geometry.GenerateMesh(maxh=size, curvaturesafety=1.5, grading=0.9)
        groups: dict[str, list] = {}
        for edge in made.Elements1D():
            groups.setdefault(made.GetBCName(edge.index - 1), []).append(
                [v.nr - 1 for v in edge.vertices]
            )
        mesh = Mesh(made.Coordinates(), made.Elements2D().NumPy()["nodes"][:, :3] - 1, groups)
        for name, curve in self.curves().items():
            mesh = mesh.snap(name, to=curve)
        coupler = gf.Coupler()
        coupler.add("core", Triangles(mesh, degree, WATER))
        whole, low, middle, high = (-HALF, HALF), (-HALF, -c), (-c, c), (c, HALF)
        for k, box in enumerate([(low, whole), (high, whole), (middle, low), (middle, high)]):
            cells = tuple(max(order.fewest_cells, round(points * (b - a)) + 2) for a, b in box)
            coupler.add(f"block{k}", Block.rectangle(*box, cells, order, WATER))
        coupler.connect_touching()
        return self._shot(coupler, [f"core.{name}" for name in self.curves()])

    def exact(self) -> gf.Array:
        times = np.linspace(0, 38, 401)
        return multipoles.pressure(self.centres, self.radii, SOURCE, self.stations, WAVELET, times)

    def _shot(self, coupler: gf.Coupler, walls: list[str]) -> Shot:
        coupler.bound(gf.Rigid(), *walls)
        coupler.bound(gf.PML(4))
        coupler.source(gf.PointSource((SOURCE.real, SOURCE.imag), WAVELET, "p"))
        stations = np.c_[self.stations.real, self.stations.imag]
        return Shot(coupler, stations, 38, ("p",), gf.RungeKutta(6))


class Layered:
    """One of SPECFEM2D's examples, whose hand-made layout is that of the validation."""

    until: float
    case: Callable

    def by_hand(self, width: int, spacing: float) -> Shot:
        case = type(self).case(specfem2d.Grid(Fitted(width), spacing, gf.PML(300)))
        return self._shot(case.coupler, case.stations)

    def _shot(self, coupler: gf.Coupler, stations: gf.Array) -> Shot:
        return Shot(coupler, stations, self.until, ("vx", "vy"), gf.Leapfrog())


class Ocean(Layered):
    stations = np.c_[np.linspace(-9000, 12000, 12), np.full(12, -30)]
    until, case = 4.5, specfem2d.ocean_slope

    def exact(self) -> gf.Array:
        return self.by_hand(8, 12.0).traces()[0]

    def model(self, error: float) -> Model:
        x = [-10000, 0, 8000, 13000]
        seabed, bottom = np.c_[x, [-600, -600, -100, -100]], np.c_[x, [-2000, -2000, -1500, -1500]]
        physics = [Acoustic(1000.0, 1500.0), Elastic(2500.0, 5000.0, 2500.0)]
        goal = {
            "frequency": 12.5,
            "error": error,
            "sources": [(0, -100)],
            "receivers": self.stations,
        }
        return layers((x[0], x[-1]), [0, seabed, bottom], physics, **goal)

    def meshed(self, model: Model) -> Shot:
        coupler, sides = model.coupler(), (*model.faces["left"], *model.faces["right"])
        coupler.bound(gf.Rigid(), *(face for face in sides if face.startswith("layer0")))
        coupler.bound(gf.Free())
        coupler.source(gf.PointSource((0, -100), gf.Ricker(5.0), {"p": 1e12}))
        return self._shot(coupler, self.stations)


class Hills(Layered):
    until, case, told = 1.8, specfem2d.topography, True
    x = 500 * np.arange(11)
    curves = (
        specfem2d.horizon([*x[:7], 5000], [3000, 3000, 3100, 3350, 3250, 3180, 3090, 3000]),
        specfem2d.horizon([*x[:8], 5000], [2000, 2000, 1900, 1847, 1900, 2000, 2090, 2020, 2000]),
        specfem2d.horizon(x[[0, 3, 4, 5, 6, 7, 10]], [1000, 1100, 1180, 1200, 1220, 1170, 1100]),
    )

    def exact(self) -> gf.Array:
        """Extrapolated, to about 2e-3, as the plug's corners hold blocks to the order 1.09."""
        fine, coarse = (self.by_hand(8, spacing).traces()[0] for spacing in (6.0, 9.0))
        return fine + (fine - coarse) / (1.5**1.09 - 1)

    def model(self, error: float) -> Model:
        """The plug is a layer that is absent but for a stretch, where the fluid is."""
        ground, roof, floor = self.curves
        horizons = [
            ground,
            roof,
            lambda x: np.where((x > 2950) & (x < 3500), roof(x), floor(x)),
            floor,
            -150,
        ]
        physics = [
            Elastic(2200.0, 2500.0, 1443.375),
            Acoustic(2500.0, 2700.0),
            Elastic(2200.0, 2200.0, 1343.375),
            Elastic(2700.0, 3000.0, 1732.051),
        ]
        stations = {"sources": [(2500, 2500)], "receivers": self.stations()} if self.told else {}
        return layers((-150, 4150), horizons, physics, frequency=25, error=error, **stations)

    def meshed(self, model: Model) -> Shot:
        coupler = model.coupler()
        coupler.bound(gf.Free(), *model.faces["top"])
        coupler.bound(gf.PML(300))
        coupler.source(PointForce((2500, 2500), specfem2d.RickerIntegral(10.0), (0, 1e10)))
        return self._shot(coupler, self.stations())

    def stations(self) -> gf.Array:
        along = np.arange(300.0, 3701, 340)
        return np.c_[along, self.curves[0](along)]


class UntoldHills(Hills):
    """The mesher is not given the stations."""

    told = False


def scattered(count: int) -> Cylinders:
    """On a square lattice of pitch 3.6, each moved at random."""
    rng, side = np.random.default_rng(0), int(np.ceil(np.sqrt(count)))
    i, j = np.divmod(np.arange(count), side)
    centres = 3.6 * (i + 1j * j - (side - 1) * (0.5 + 0.5j)) + rng.uniform(
        -0.5, 0.5, (count, 2)
    ) @ [1, 1j]
    return Cylinders(centres, rng.uniform(0.6, 1.2, count), 1.8 * side + 0.5)
