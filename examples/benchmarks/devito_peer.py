"""A block's interior scheme and time stepper in Devito, from the same physics."""

import devito
import numpy as np

import glueframe as gf
from glueframe_sbp import Block
from racing import STAGES, Stepper, race

devito.configuration["language"] = "openmp"
devito.configuration["log-level"] = "ERROR"

#: Whether u is updated in place by a second sweep, and the options of Devito's optimiser.
SETTINGS = {
    "default": (False, {}),
    "no temporaries": (False, {"cire-mingain": 10**6}),
    "temporaries in tiles": (False, {"blockinner": True, "cire-mingain": 0}),
    "two sweeps": (True, {"cire-mingain": 10**6}),
}
_MOST_STEPS = 20_000


class Peer:
    """It has no closures and no faces. 1/J is folded into its material beforehand."""

    def __init__(self, block: Block, dt: float, settings: str) -> None:
        in_place, options = SETTINGS[settings]
        if len(block.fields) > 3:
            # For a solid, Devito 4.8 writes invalid OpenMP if its tiles cut the rows.
            options = options | {"blockinner": False}
        shape = tuple(n + 1 for n in block.cells[::-1])
        grid = devito.Grid(shape, extent=block.cells[::-1], dtype=np.float64)
        self._tiled, self._tiles = options.get("blockinner"), {}

        def function(name: str, values: gf.Array | float = 0.0) -> devito.Function:
            made = devito.Function(name=name, grid=grid, space_order=block.order)
            made.data[:] = values
            return made

        metrics, material = _medium(block)
        m = [[function(f"m{r}{i}", metrics[r, i]) for i in range(2)] for r in range(2)]
        area = metrics[0, 0] * metrics[1, 1] - metrics[0, 1] * metrics[1, 0]
        inverse_mass = sum(
            _whole(pattern) * function(f"c{k}", -dt * values.reshape(-1, shape[1]) / area)
            for k, (pattern, values) in enumerate(
                zip(material.patterns, material.coefficients, strict=True)
            )
        )
        buffers = {"grid": grid, "space_order": block.order, "time_order": int(not in_place)}
        self._u = [devito.TimeFunction(name=name, **buffers) for name in block.fields]
        carry = [devito.TimeFunction(name=f"k{u.name}", grid=grid, time_order=0) for u in self._u]

        a, b = np.split(np.array(self._u, object), [block.physics.coupling.shape[2]])
        divergence = 0
        for r, along in enumerate(("dyc", "dxc")):
            symbol = np.tensordot(np.array(m[r], object), _whole(block.physics.coupling), axes=1)
            slope = np.vectorize(lambda f, along=along: getattr(f, along), otypes=[object])
            divergence += np.concatenate([symbol.T @ slope(b), slope(symbol @ a)])

        keep, weight = (
            devito.Function(
                name=name, dimensions=(grid.time_dim,), shape=(5 * _MOST_STEPS,), dtype=np.float64
            )
            for name in ("keep", "weight")
        )
        keep.data[:], weight.data[:] = np.transpose(STAGES * _MOST_STEPS)
        equations = [
            devito.Eq(k, keep * k + change)
            for k, change in zip(carry, inverse_mass @ divergence, strict=True)
        ]
        equations += [
            devito.Eq(u if in_place else u.forward, u + weight * k)
            for u, k in zip(self._u, carry, strict=True)
        ]
        self._operator = devito.Operator(
            equations, opt=("advanced", options), subs=grid.spacing_map
        )

    def solve(self, u0: gf.Array, steps: int) -> gf.Array:
        """From and to a block's state."""
        for u, values in zip(self._u, np.split(u0, len(self._u)), strict=True):
            u.data[0] = values.reshape(u.data[0].shape)
        self.stepper(1)(steps)
        return np.concatenate([u.data[5 * steps % len(u.data)] for u in self._u], axis=None)

    def stepper(self, threads: int) -> Stepper:
        def step(steps: int) -> None:
            self._operator.apply(time_m=0, time_M=5 * steps - 1, nthreads=threads, **self._tiles)

        return step

    def tune(self, threads: int) -> None:
        """Take the fastest shape of tile, if there are tiles."""
        if self._tiled:
            columns = self._u[0].shape[-1]
            shapes = [(8, columns), (32, columns), (16, 256), (64, 256)]

            def stepper(shape: tuple[int, int]) -> Stepper:
                return lambda steps: (self._use(shape), self.stepper(threads)(steps))

            times = race({shape: stepper(shape) for shape in shapes}, 0.1, rounds=1)
            self._use(min(times, key=times.get))

    def _use(self, shape: tuple[int, int]) -> None:
        self._tiles = {"x0_blk0_size": shape[0], "y0_blk0_size": shape[1]}


def fastest(peers: dict[str, Peer], threads: int) -> str:
    for peer in peers.values():
        peer.tune(threads)
    times = race({name: peer.stepper(threads) for name, peer in peers.items()}, 0.2, rounds=2)
    return min(times, key=times.get)


def _whole(matrix: gf.Array) -> np.ndarray:
    """With integers, so that sympy drops the zeros and the ones."""
    assert (matrix == matrix.round()).all()
    return matrix.astype(int).astype(object)


def _medium(block: Block) -> tuple[gf.Array, gf.Material]:
    """J ∂r/∂x_i for unit spacing, by a complex step, and the material at the nodes."""
    a, b = np.meshgrid(*(np.linspace(-1, 1, n + 1) for n in block.cells))
    x_i, y_i = np.imag(block.mapping(a + 1e-30j, b)) * 2e30 / block.cells[0]
    x_j, y_j = np.imag(block.mapping(a, b + 1e-30j)) * 2e30 / block.cells[1]
    material = block.physics.material(*np.reshape(block.mapping(a, b), (2, -1)))
    return np.array([[y_j, -x_j], [-y_i, x_i]]), material
