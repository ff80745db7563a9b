"""Ways in which subdomains can meet, each with an exact solution."""

import math
import warnings
from collections.abc import Sequence

import attrs
import numpy as np

import glueframe as gf
import waves
from glueframe_acoustics import Acoustic
from patches import SIDES, Disc, Mapping, Mosaic, Patch, box, discretize, ring

MEDIUM = Acoustic(density=1.0, speed=1.0)
PAIRINGS = ("SBP-SBP", "SBP-DG", "DG-DG")
END = 0.5


@attrs.frozen
class Link:
    """The arguments of one `connect`."""

    a: str | Sequence[str]
    b: str | Sequence[str]
    shift: tuple[float, float] | None = None
    rest: gf.Free | None = None


@attrs.frozen
class Layout:
    """Parts, the links between their faces, and a wave that has p = 0 on all other faces.

    Attributes:
        links: none if the layout is left to `connect_touching`.
        conforming: the same problem on grids that match, at the coarser spacing.
        extra: what the parts of colour 1 add to q.
        scale, origin: where the whole has been moved to.
    """

    parts: dict[str, Patch | Mosaic | Disc]
    links: Sequence[Link]
    wave: waves.Wave
    conforming: "Layout | None" = None
    extra: int = 0
    scale: float = 1.0
    origin: tuple[float, float] = (0.0, 0.0)

    @property
    def pairings(self) -> list[str]:
        """Only a patch can be a block."""
        meshed = {part.colour for part in self.parts.values() if not isinstance(part, Patch)}
        return [each for each in PAIRINGS if all(each.split("-")[k] == "DG" for k in meshed)]

    def subdomains(
        self, pairing: str, q: int, refinement: int = 1, media: Sequence = (MEDIUM, MEDIUM)
    ) -> dict[str, gf.Subdomain]:
        methods, subdomains = pairing.split("-"), {}
        for name, part in self.parts.items():
            moved, k = part.moved(self.scale, self.origin), part.colour
            subdomains[name] = discretize(
                moved, methods[k], q + k * self.extra, media[k], refinement
            )
        return subdomains

    def couple(
        self,
        subdomains: dict[str, gf.Subdomain],
        upwind: float = 1.0,
        *,
        by_touch: bool = False,
        glue: gf.GlueSpace | str = "polyglue",
    ) -> gf.System:
        """With `by_touch`, only the periodic links are named."""
        coupler = gf.Coupler(upwind, glue=glue)
        for name, subdomain in subdomains.items():
            coupler.add(name, subdomain)
        for link in self.links:
            if link.shift:
                coupler.connect(link.a, link.b, np.multiply(self.scale, link.shift), link.rest)
            elif not by_touch:
                coupler.connect(link.a, link.b, rest=link.rest)
        if by_touch or not self.links:
            coupler.connect_touching()
        coupler.bound(gf.Free())
        return coupler.build()

    def build(self, pairing: str, q: int, refinement: int = 1) -> gf.System:
        return self.couple(self.subdomains(pairing, q, refinement))

    def error(self, system: gf.System, dt: float | None = None) -> float:
        """At `END`, in the energy norm and relative to the wave."""

        def exact(t: float) -> gf.Array:
            (x0, y0), fields = self.origin, self.wave(t)
            return system.state(lambda x, y: fields((x - x0) / self.scale, (y - y0) / self.scale))

        start = exact(0.0)
        run = system.solve(start, END * self.scale, dt and dt * self.scale)
        return math.sqrt(system.energy(run.state - exact(END)) / system.energy(start))


def step_alone(system: gf.System) -> float:
    """The smallest step that its subdomains allow, each by itself within free walls."""
    steps = []
    for name, subdomain in system.subdomains.items():
        coupler = gf.Coupler()
        coupler.add(name, subdomain)
        coupler.bound(gf.Free())
        with warnings.catch_warnings():  # A mesh that was joined to itself now has a seam.
            warnings.filterwarnings("ignore", ".*the seam is a wall")
            steps.append(coupler.build().stable_dt())
    return min(steps)


def left(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
    return (a - 1) / 2 - (1 + a) / 10 * np.sin(np.pi * b), b


def right(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
    return (a + 1) / 2 - (1 - a) / 10 * np.sin(np.pi * b), b


def reparameterised(a: gf.Array, b: gf.Array) -> tuple[gf.Array, gf.Array]:
    return right(a, b + 0.3 * np.sin(np.pi * b) / np.pi)


IN_SQUARE = waves.in_box(1.5 * np.pi, np.pi)
SEAM = Link("left.east", "right.west")
HALVES = Layout(
    {"left": Patch(0, left, (12, 24)), "right": Patch(1, right, (12, 24))}, [SEAM], IN_SQUARE
)


def halves(mapping: Mapping, cells: tuple[int, int], face: str = "west", along: int = 24) -> Layout:
    """A square that is cut along a sine curve, with `along` cells to the left of the cut."""
    parts = {"left": Patch(0, left, (12, along)), "right": Patch(1, mapping, cells)}
    return Layout(parts, [Link("left.east", f"right.{face}")], IN_SQUARE, HALVES)


def slipped(slip: float) -> Layout:
    """Conforming but for the breakpoints on the right, which move by up to `slip` of a cell."""
    return halves(lambda a, b: right(a, b + slip / 12 * np.cos(np.pi * b / 2)), (12, 24))


def tiled(
    tiles: dict[str, tuple], links: Sequence[Link] = (), wave: waves.Wave = IN_SQUARE
) -> Layout:
    """Boxes, each given as (colour, x, y, cells)."""
    parts = {name: Patch(k, box(x, y), cells) for name, (k, x, y, cells) in tiles.items()}
    return Layout(parts, links, wave)


def _squares() -> dict[str, Layout]:
    """Straight cuts through a square. No spacing is above 1/16, and some parts have just that."""
    low, high, whole = (-1, 0), (0, 1), (-1, 1)
    quarters = {
        f"tile{i}{j}": ((i + j) % 2, x, y, (16, 16))
        for i, x in enumerate((low, high))
        for j, y in enumerate((low, high))
    }
    junction = tiled(
        {
            "left": (0, low, whole, (16, 32)),
            "lower": (1, high, (-1, 0.13), (17, 21)),
            "upper": (1, high, (0.13, 1), (21, 15)),
        },
        [Link("left.east", ["lower.west", "upper.west"]), Link("lower.north", "upper.south")],
    )
    lower, upper = (-1, -0.25, 0.41, 1), (-1, -0.37, 0.29, 1)
    bricks = tiled(
        {f"lower{k}": (k % 2, lower[k : k + 2], low, (12 + k, 16 + 3 * k)) for k in range(3)}
        | {f"upper{k}": (1 - k % 2, upper[k : k + 2], high, (15 - k, 21 - k)) for k in range(3)},
        [Link([f"lower{k}.north" for k in range(3)], [f"upper{k}.south" for k in range(3)])]
        + [
            Link(f"{row}{k}.east", f"{row}{k + 1}.west")
            for row in ("lower", "upper")
            for k in (0, 1)
        ],
    )
    r = 0.25
    frame = {
        "s": Patch(0, box((-1, r), (-1, -r)), (20, 12)),
        "e": Patch(0, box((r, 1), (-1, r)), (13, 22)),
        "n": Patch(0, box((-r, 1), (r, 1)), (23, 14)),
        "w": Patch(0, box((-1, -r), (-r, 1)), (15, 21)),
    }
    inset = Patch(1, box((-r, r), (-r, r)), (13, 12))
    # Each block of the pinwheel meets the patch and one more block.
    inward = ["s.north", "e.west", "n.south", "w.east"]
    ends = ["s.east", "e.north", "n.west", "w.south"]
    strips = [Patch(1, box(x, whole), (12, n)) for x, n in (((-1, -0.4), 36), ((0.4, 1), 43))]
    layouts = {
        "T-junction": junction,
        "brickwork": bricks,
        "block in a ring of blocks": Layout(
            frame | {"inset": inset},
            [Link(inward, [*ends, *(f"inset.{s}" for s in SIDES)])],
            IN_SQUARE,
        ),
        "one group with corners": Layout(
            frame | {"inset": Mosaic(1, [inset])},
            [Link(inward, [*ends, "inset.boundary"])],
            IN_SQUARE,
        ),
        "one group in two pieces": Layout(
            {"middle": Patch(0, box((-0.4, 0.4), whole), (13, 32)), "strips": Mosaic(1, strips)},
            [Link(["middle.west", "middle.east"], "strips.boundary", rest=gf.Free())],
            IN_SQUARE,
        ),
        "one group against itself": Layout(
            {
                "both": Mosaic(
                    0, [Patch(0, box(low, whole), (16, 32)), Patch(0, box(high, whole), (16, 43))]
                )
            },
            [],
            IN_SQUARE,
        ),
    }
    return {name: attrs.evolve(each, conforming=tiled(quarters)) for name, each in layouts.items()}


def _loops() -> dict[str, Layout]:
    def annuli(start: float, turn: float, cells: int) -> Layout:
        inner = Patch(1, ring(0.3, 0.65, start, turn), (12, cells))
        links = [Link(f"{name}.south", f"{name}.north") for name in ("inner", "outer")]
        return Layout(
            {"outer": Patch(0, ring(0.65, 1), (12, 48)), "inner": inner},
            [*links, Link("inner.east", "outer.west")],
            waves.in_ring(0.3),
        )

    return {
        "annuli, each joined to itself": attrs.evolve(
            annuli(1.0, -2 * np.pi, 59), conforming=annuli(0.0, 2 * np.pi, 48)
        ),
        "annulus round a disc": Layout(
            {"ring": Patch(0, ring(0.5, 1, 2.0), (12, 64)), "disc": Disc(1, 0.5)},
            [Link("ring.south", "ring.north"), Link("ring.west", "disc.rim")],
            waves.in_ring(0.0),
        ),
    }


def _periodic(cells: tuple[int, int]) -> Layout:
    links = [Link(f"{name}.south", f"{name}.north", (0, 2)) for name in ("left", "right")]
    links += [SEAM, Link("left.west", "right.east", (2, 0))]
    parts = halves(right, cells).parts
    return Layout(parts, links, waves.travelling(np.pi, np.pi))


def _offset(lower: int, upper: int) -> Layout:
    tiles = {"left": (0, (-1, 0), (-1, 1), (12, lower)), "right": (1, (0, 1), (0, 2), (12, upper))}
    return tiled(tiles, [attrs.evolve(SEAM, rest=gf.Free())], waves.in_box(np.pi, np.pi))


LAYOUTS = {
    "1:1.04": halves(right, (12, 25)),
    "1:2": halves(right, (24, 48)),
    "1:16": halves(right, (12, 384)),
    "16:1": halves(right, (12, 24), along=384),
    "reparameterised": halves(reparameterised, (13, 35)),
    "reversed, left-handed": halves(lambda a, b: right(a, -b), (13, 31)),
    "east against north": halves(lambda a, b: right(-b, a), (31, 13), "north"),
    "q against q + 2": attrs.evolve(halves(right, (20, 31)), extra=2),
    **_squares(),
    **_loops(),
    "doubly periodic": attrs.evolve(_periodic((13, 31)), conforming=_periodic((12, 24))),
    "partial overlap": attrs.evolve(_offset(25, 35), conforming=_offset(24, 24)),
}
