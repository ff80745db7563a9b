"""What interfaces, boundaries and Python add to a step, and what a second thread gains."""

import multiprocessing
from unittest.mock import patch

import numpy as np

import glueframe as gf
from glueframe_sbp import Block
from media import FLUID, curved, patchwork, pulse
from racing import STAGES, Stepper, arguments, hardware, race, row, seconds, solving, table


def bare(block: Block) -> Stepper:
    """A block's compiled stage, with nothing between two calls of it."""
    stage = Block.fuse([gf.Slot(block, 0, 0)])
    traces = sum(2 * face.ports.impedance.size for face in block.faces.values())
    vectors = np.ones(block.size), np.ones(block.size), np.ones(traces), np.ones(traces)

    def step(steps: int) -> None:
        for _ in range(steps * len(STAGES)):
            stage.advance(*vectors, 1e-9, 0.5, 0.5, 1)

    return step


def outside_kernels(block: Block, step: Stepper, steps: int) -> float:
    """The share of one run's time. The difference of two runs would drown in their noise."""
    kind, inside = type(Block.fuse([gf.Slot(block, 0, 0)])), []
    advance = kind.advance
    with patch.object(kind, "advance", lambda *a: inside.append(seconds(lambda: advance(*a)))):
        total = seconds(lambda: step(steps))
    return 1 - sum(inside) / total


def spin() -> None:
    while True:
        pass


def contest(tiles: tuple[int, int], cells: int, order: int, conforming: bool) -> None:
    system = patchwork(tiles, cells, order, conforming)
    u = pulse(system)
    whole = Block(curved, (tiles[0] * cells, tiles[1] * cells), order, FLUID)
    threaded = {threads: solving(system, u, threads) for threads in (1, 2)}
    times = race(threaded | {"whole": bare(whole)}, duration)
    steps = round(4 * duration / times[1] / len(STAGES)) + 1
    outside = np.median([outside_kernels(whole, threaded[1], steps) for _ in range(3)])

    rival = multiprocessing.get_context("spawn").Process(target=spin, daemon=True)
    rival.start()
    busy = race(threaded, duration, rounds=3)
    rival.terminate()
    rival.join()
    row(
        f"{len(system.subdomains)} of {cells} × {cells}",
        *("conforming" if conforming else "not", order),
        f"{outside:.0%}",
        f"{1 - times['whole'] * system.size / whole.size / times[1]:.0%}",
        *(times[1] / times[2], busy[1] / busy[2]),
    )


if __name__ == "__main__":
    quick = arguments(__doc__).parse_args().quick
    duration = 0.01 if quick else 0.5
    print(hardware())
    table(
        *("blocks", "grids", "order", "outside the kernels", "over one bare block"),
        *("2 threads ÷ 1", "on a busy machine"),
    )
    for layout in [((2, 2), 16)] if quick else [((2, 1), 512), ((10, 10), 64), ((2, 1), 64)]:
        for order in (4,) if quick else (4, 8):
            for conforming in (True, False):
                contest(*layout, order, conforming)
