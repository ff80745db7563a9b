"""Perfectly matched layers: the condition, and how strongly they absorb at each point.

A layer stretches the coordinate across it by S = 1 + σ/(s + α), where s is the Laplace variable.
A wave then enters at any angle without an echo, and decays. A subdomain carries the stretch with
auxiliary unknowns of its own, so nothing above the operator knows of them.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Self

import attrs
import numpy as np

from glueframe._core.arguments import as_number
from glueframe._core.contract.arrays import Array, Mask
from glueframe._core.coupling.conditions import Absorbing, FreeSlip, Impedance
from glueframe._core.coupling.glue import Wall
from glueframe._core.errors import GlueframeError, place
from glueframe._operator.adapter import Adapter
from glueframe._operator.open.geometry import Opening
from glueframe._operator.rim import Rim

#: Head on, a layer returns exp(−this) of its slowest wave for each cell, up to so many cells, and
#: no more than the root of that of its fastest. At an angle θ the exponent is cos θ times as large,
#: so 16 cells return under 1e-3 at 80°. A stronger layer would change too fast for the grid.
_DECAY_PER_CELL, _MOST_CELLS = 2.5, 16
#: A layer of fewer cells gets a warning.
_FEWEST_CELLS = 2
#: The mean of `_profile` over the layer.
_MEAN = 0.4036
#: α, in units of the slowest speed over the width.
_SHIFT = 0.5
#: Up to this part of the width, σ is a few millionths of its peak, and is left out.
_FRINGE = 0.01


def _width(value: float) -> float:
    return as_number("a PML's width", value, above=0)


def _stabilise(value: float) -> float:
    if not 0 <= (share := as_number("a PML's stabilise", value)) <= 1:
        raise GlueframeError(f"a PML's stabilise must be from 0 to 1, such as 0.1, not {value!r}")
    return share


@attrs.frozen
class PML(Absorbing):
    """An absorbing boundary, and a perfectly matched layer inside it.

    Attributes:
        width: of the layer, which lies inside the domain. 10 to 20 cells do well.
        stabilise: the share of the absorption that also acts along the layer. Some anisotropic
            solids and elastic plates need it, and `build` warns of those. It costs an echo of
            about that size at 45°, so take no more than you need.
    """

    width: float = attrs.field(converter=_width)
    stabilise: float = attrs.field(default=0.0, converter=_stabilise, kw_only=True)


@attrs.frozen(eq=False)
class _Front:
    """The layer of one wall."""

    wall: Wall
    pml: PML
    peak: float
    cells: float
    rim: Rim

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """The depth in the layer, from 0 at its start to 1 at the wall, and the wall's normal."""
        depth, nearest = self.rim.depths(points, self.pml.width, spread=True)
        return np.where(depth > _FRINGE, depth, 0), self.rim.normals[:, nearest]


@attrs.frozen(eq=False)
class Layers:
    """The perfectly matched layers that reach a subdomain.

    Attributes:
        shift: α, the same everywhere.
        peak: the largest σ of all layers.
    """

    _fronts: Sequence[_Front]
    shift: float
    peak: float

    def absorption(self, points: Array, directions: Array) -> tuple[Array, Array]:
        """σ along each of two directions, and the share of each that `stabilise` asks for.

        `directions` are unit vectors shaped (2 directions, 2, points). A layer acts along the one
        that is nearer to its wall's normal. Both results are shaped (2 directions, points).
        """
        sigma, share = np.zeros((2, *points.shape))
        for front in self._fronts:
            depth, normals = front(points)
            first, second = np.abs((directions * normals).sum(axis=1))
            own = front.peak * _profile(depth) * np.array([first >= second, first < second])
            share = np.where(own > sigma, front.pml.stabilise, share)
            sigma = np.maximum(own, sigma)
        return sigma, share

    def covers(self, points: Array) -> Mask:
        """Which points, shaped (2, points), lie in a layer."""
        inside = np.zeros(points.shape[1], bool)
        for front in self._fronts:
            inside |= front(points)[0] > 0
        return inside

    def __bool__(self) -> bool:
        return bool(self._fronts)

    def _wall_at(self, point: Array) -> Wall:
        """The one in whose layer a point lies deepest."""
        return max(self._fronts, key=lambda front: front(point[:, None])[0][0]).wall

    @classmethod
    def _of(cls, adapters: Mapping[str, Adapter], walls: Sequence[Wall]) -> Self:
        groups = defaultdict(list)
        for wall in walls:
            if isinstance(wall.condition, PML):
                groups[wall.condition].append(wall)
        fronts, shifts = [], []
        for pml, group in groups.items():
            crossings = [_crossing(each, adapters[each.side.subdomain]) for each in group]
            fastest, slowest, spacing = np.hstack(crossings)
            # One σ for all materials along a wall: otherwise their interfaces would echo.
            decay = _DECAY_PER_CELL * np.minimum(pml.width / spacing, _MOST_CELLS)
            speed = _rounded(np.maximum(slowest, fastest / 2))
            peak = float((speed * decay).max()) / (2 * _MEAN * pml.width)
            fronts += [
                _Front(wall, pml, peak, pml.width / own[2].min(), Rim.of([wall]))
                for wall, own in zip(group, crossings, strict=True)
            ]
            shifts.append(_SHIFT * float(_rounded(slowest).min()) / pml.width)
        return cls(fronts, min(shifts, default=0.0), max((f.peak for f in fronts), default=0.0))


def with_layers(
    adapters: Mapping[str, Adapter], walls: Sequence[Wall], opening: Opening
) -> tuple[dict[str, Adapter], Layers]:
    """The subdomains, of which each that a layer reaches now carries it; and all the layers."""
    layers, result = Layers._of(adapters, walls), dict(adapters)
    for name, adapter in adapters.items() if layers else ():
        depths = {front: front(adapter.outline)[0] for front in layers._fronts}
        if near := [front for front, depth in depths.items() if depth.any()]:
            if not adapter.stretchable:
                raise _refusal(near[0], adapter, depths[near[0]])
            if opening.covers(adapter.outline).any():
                raise GlueframeError(
                    f"both the PML of {near[0].wall.side.face} and an Open layer reach into "
                    f"{name}; use gf.Open on both walls"
                )
            own = attrs.evolve(layers, fronts=near)
            result[name] = adapter.holding(adapter.stretchable.stretched(own))
    return result, layers


def thin_layers(layers: Layers) -> Iterator[str]:
    """The first that is too thin to absorb, as when its width was meant as a number of cells."""
    for front in layers._fronts:
        if front.cells < _FEWEST_CELLS:
            yield (
                f"the PML of {front.wall.side.face} is only {front.cells:.2g} cells wide, and will "
                "absorb little; its width is a length, so give about "
                f"{_MOST_CELLS * front.pml.width / front.cells:.3g} for {_MOST_CELLS} cells"
            )
            return


def waveguides(walls: Sequence[Wall], layers: Layers) -> Iterator[str]:
    """The first layer that ends a solid between two reflecting walls, if it is not stabilised.

    Some guided waves of such a plate travel against their phase, and a layer amplifies those.
    """
    mirrors = [wall for wall in walls if not isinstance(wall.condition, Absorbing | Impedance)]
    for front in layers._fronts if mirrors else ():
        if front.pml.stabilise >= 0.05 or len(front.wall.side.impedance) < 2:
            continue
        n_x, n_y = normal = front.wall.normals.mean(axis=1)
        level = [f for f in layers._fronts if f.wall.normals.mean(axis=1) @ normal > 0.9]
        sides: dict[int, Wall] = {}
        for wall in mirrors:
            within = np.any([each(wall.points)[0] > 0.5 for each in level], axis=0)
            turns = n_x * wall.normals[1, within] - n_y * wall.normals[0, within]
            sides |= {sign: wall for sign in (-1, 1) if (sign * turns > 0.5).any()}
        # Between two planes of symmetry, waves are those of an unbounded solid.
        if len(sides) == 2 and not all(isinstance(w.condition, FreeSlip) for w in sides.values()):
            first, second = (wall.side.face for wall in sides.values())
            yield (
                f"the PML of {front.wall.side.face} ends an elastic waveguide between {first} "
                f"and {second}, where layers are known to be unstable; use gf.PML(width, "
                "stabilise=0.1), or gf.Open, which cannot grow"
            )
            return


def _crossing(wall: Wall, adapter: Adapter) -> Array:
    if adapter.dimension == 3:
        raise GlueframeError(
            f"{wall.side.face} cannot have a PML, which works in two dimensions only; use gf.Open"
        )
    if not adapter.stretchable:
        raise GlueframeError(
            f"{wall.side.face} cannot have a PML, as {adapter.method} is not "
            f"gf.Stretchable; put a Block as wide as the layer between {adapter.name} and the "
            "boundary, or use gf.Open"
        )
    return adapter.stretchable.crossing(wall.side.key)


def _refusal(front: _Front, adapter: Adapter, depth: Array) -> GlueframeError:
    room = front.pml.width * (1 - depth.max())
    narrower = f"narrow it to {room:.4g}, " * bool(depth.max() < 0.9)
    return GlueframeError(
        f"the PML of {front.wall.side.face} reaches into {adapter.name} at "
        f"{place(adapter.outline[:, depth.argmax()])}, but {adapter.method} is not "
        f"gf.Stretchable; {narrower}let Blocks fill the whole layer, or use gf.Open"
    )


def _profile(depth: Array) -> Array:
    """σ over its peak. It starts as a cube, and levels off so as to spare the time step."""
    return np.tanh(2.5 * depth**3)


def _rounded(speeds: Array) -> Array:
    """To a quarter of an octave, so that a small change of material leaves the layer as it is."""
    return 2 ** (np.round(4 * np.log2(speeds)) / 4)
