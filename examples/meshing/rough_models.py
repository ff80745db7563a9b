"""Does `layers` keep the error on random rough models? Each is compared with a much finer grid.

The models have beds, faults, lenses, salt or noisy horizons, and are fluid or solid. The error is
that of the worst trace. Give the first seed and the number of models, or `--quick`.
"""

import sys
import warnings

import attrs
import numpy as np
from scipy.ndimage import gaussian_filter

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_elasticity import Elastic
from glueframe_meshing import layers
from glueframe_sbp import Block, Fitted

KINDS = "beds", "faults", "lenses", "salt", "horizon"
#: The model is level within this distance of the sides and the bottom, where the PML lies.
RIM = 350.0


@attrs.frozen
class Case:
    """A model as `layers` gets it, the same as one physics, and a shot."""

    kind: str
    solid: bool
    size: tuple[float, float]
    horizons: list
    materials: list
    whole: gf.Physics
    wavelet: gf.Ricker
    depth: float
    error: float

    def mesh(self, **options):
        request = {"frequency": self.wavelet.highest_frequency, "error": self.error} | options
        return layers((0, self.size[0]), self.horizons, self.materials, **request)

    def block(self, spacing, order):
        (width, depth), cells = self.size, [round(each / spacing) + 2 for each in self.size]
        coupler = gf.Coupler()
        box = Block.rectangle((0, width), (-depth, 0), cells, order, self.whole, averaged=True)
        coupler.add("all", box)
        return coupler, ["all.north"]

    def traces(self, coupler, top, pml=True):
        """Shaped (receivers, samples of every field)."""
        coupler.bound(gf.Free(), *top)
        if pml:
            coupler.bound(gf.PML(RIM))
        system, fields = coupler.build(), ["vx", "vy"] if self.solid else ["p"]
        run = system.solve(
            system.state(),
            0.4 + self.size[0] / (1300 if self.solid else 1900),
            sources=[gf.PointLoad((RIM + 100, -self.depth), self.wavelet, fields[-1])],
            receivers=[(x, -self.depth) for x in np.linspace(1000, self.size[0] - RIM - 50, 8)],
            fields=fields,
            interval=0.004,
            stepper=gf.Leapfrog(),
            dtype=np.float32,
            threads=1,
        )
        return np.hstack([run.gather(field) for field in fields])

    def converged(self):
        return self.traces(*self.block(8.0, Fitted(6)))


def geology(rng, kind, width, depth):
    """(x, depth) ↦ the P speed, and a factor on the density."""
    thickness = rng.uniform(15, 90) * rng.uniform(0.3, 1.7, 400)
    tops, beds = np.cumsum(thickness) - 1000, rng.uniform(-1, 1, (2, 401))
    strength = rng.uniform(0.04, 0.2) if kind in ("beds", "faults") else rng.uniform(0, 0.06)
    top, rise, dip, fold = rng.uniform([1600, 0.3, -0.15, 0], [2100, 1.2, 0.15, 50])
    faults = rng.uniform([600, -0.7, -90], [width - 600, 0.7, 90], (3 * (kind == "faults"), 3))
    count = {"lenses": 5, "salt": 1}.get(kind, 0)
    low, high = ([250, 120], [550, 260]) if kind == "salt" else ([60, 15], [350, 70])
    centres = rng.uniform([650, 150 if count > 1 else 450], [width - 650, depth - 450], (count, 2))
    radii, factors = rng.uniform(low, high, (count, 2)), rng.uniform(0.65, 1.35, count)

    def at(x, z):
        x, z = np.clip(x, RIM, width - RIM), np.minimum(z, depth - RIM)
        level = z + dip * (x - width / 2) + fold * np.sin(x / 300)
        for place, slope, throw in faults:
            level = level + throw * (x > place + slope * z)
        bed = np.searchsorted(tops, level)
        speed, heavy = (top + rise * z) * (1 + strength * beds[0, bed]), strength * beds[1, bed]
        for (cx, cz), (rx, rz), factor in zip(centres, radii, factors, strict=True):
            inside = np.hypot((x - cx) / rx, (z - cz) / rz) < 1 + 0.15 * np.sin(x / 70 + z / 90)
            speed = np.where(inside, 4500 if kind == "salt" else factor * speed, speed)
        return speed, 1 + 0.4 * heavy

    return at


def case(seed):
    rng = np.random.default_rng(seed)
    kind, solid = KINDS[seed % 5], seed // 5 % 3 == 2
    width, depth = 100.0 * rng.integers([20, 10], [28, 14])
    at, spacing, ratio = geology(rng, kind, width, depth), rng.choice([10, 20]), rng.uniform(1.6, 2)
    x, y = np.arange(0, width + 1, spacing), np.arange(-depth, 1, spacing)
    blur, dense = rng.choice([0, 0, 1]), solid or rng.random() < 0.5
    speed, heavy = (gaussian_filter(each, blur, mode="nearest") for each in at(x[:, None], -y))

    def parameters(factor):
        density = 310 * (factor * speed) ** 0.25 * heavy if dense else np.full(speed.shape, 2e3)
        values = [density, factor * speed, factor * speed / ratio][: 2 + solid]
        return [gf.GriddedModel(x, y, each) for each in values]

    make, upper = Elastic if solid else Acoustic, parameters(1.0)
    horizons, materials, whole = [0, -depth], [make(*upper)], make(*upper)
    if kind == "horizon":
        lower, inner = parameters(rng.uniform(1.1, 1.4)), np.clip(x, RIM, width - RIM)
        hills = rng.uniform(10, 50) * np.sin(inner / rng.uniform(150, 400)) - rng.uniform(250, 450)
        picks = hills + rng.normal(0, rng.uniform(0.2, 1.5), len(x)) * (inner == x)

        def either(a, b):
            return lambda px, py: np.where(py > np.interp(px, x, picks), a(px, py), b(px, py))

        horizons, materials = [0, np.c_[x, picks], -depth], [*materials, make(*lower)]
        whole = make(*map(either, upper, lower))
    wavelet = gf.Ricker(rng.uniform(2.5, 3.5) if solid else rng.uniform(4, 6))
    shot = wavelet, rng.uniform(30, 120), rng.choice([0.005, 0.01, 0.02, 0.04])
    return Case(kind, solid, (width, depth), horizons, materials, whole, *shot)


def worst(traces, right):
    return float(np.max(np.linalg.norm(traces - right, axis=1) / np.linalg.norm(right, axis=1)))


def trial(each, right):
    """The mesh, its true error, and whether the mesher warned that it would miss."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = each.mesh()
    warned = any(issubclass(told.category, gf.GlueframeWarning) for told in caught)
    return model, worst(each.traces(model.coupler(), model.faces["top"]), right), warned


if __name__ == "__main__":
    first, count = (1, 1) if "--quick" in sys.argv else map(int, sys.argv[1:] or (1000, 100))
    rows = []
    for seed in range(first, first + count):
        model, error, warned = trial(each := case(seed), right := each.converged())
        rows.append((error / each.error, error / model.error, warned))
        print(
            f"{seed} {'solid' if each.solid else 'fluid'} {each.kind:8} asked {each.error:.1%}, "
            f"reported {model.error:.2%}, got {error:.2%} with {model.unknowns:,} unknowns"
            + ", warned"
            * warned,
            flush=True,
        )
        if error > each.error and not warned:
            model = each.mesh(open_sides=["left", "right", "bottom"])
            traces = each.traces(model.coupler(), model.faces["top"], pml=False)
            print(f"     with open sides in place of the PML, it gets {worst(traces, right):.2%}")
    asked, reported, warned = np.transpose(rows)
    print(f"{np.sum(asked <= 1)} of {count} keep the request; the median is {np.median(asked):.2f}")
    print(f"{np.sum((asked > 2) & (warned == 0))} miss it twofold with no warning")
    print(f"the error is at most {reported.max():.2f} times the one reported")
