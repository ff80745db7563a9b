"""What a gradient costs on a pool of processes, against what it costs alone.

Each trial is one step of an inversion: a new model, and then the gradients of all shots. "By
hand" sends the system along with each shot.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_meshing import layers
from racing import arguments, hardware, row, seconds, table


def misfit(k, run):
    return np.sum(run.gather("p") ** 2) / 2, {"p": run.gather("p")}


def one_shot(system, speed, options, shot):
    return system.gradient(partial(misfit, 0), [speed], sources=shot, **options)


if __name__ == "__main__":
    quick = arguments(__doc__).parse_args().quick
    x, y, rng = np.arange(0, 8001, 20.0), -np.arange(0, 3001, 20.0), np.random.default_rng(0)
    first = gf.GriddedModel(x, y, 1800 - 0.6 * y + 60 * rng.normal(size=(len(x), len(y))))
    physics, top = Acoustic(1000, first), 2 if quick else 4
    model = layers((0, 8000), [0, -3000], [physics], frequency=2.5 * top, error=0.02)
    coupler = model.coupler()
    coupler.bound(gf.Free(), *model.faces["top"])
    coupler.bound(gf.Absorbing())
    built = coupler.build()

    places = np.linspace(500, 7500, 2 if quick else 24)
    shots = [gf.PointLoad((each, -40), gf.Ricker(top), "p") for each in places]
    options = {"until": 3.0, "receivers": [(each, -900) for each in x[5::5]], "fields": ["p"]}
    options |= {"stepper": gf.Leapfrog(), "dtype": np.float32, "interval": 0.008, "threads": 1}
    options |= {"dt": 0.9 * built.stable_dt(gf.Leapfrog())}

    def trial(way, pool, some):
        speed = gf.GriddedModel(x, y, first.values + rng.uniform(0, 1))
        system = built.with_materials({first: speed})
        if way == "by hand":
            return list(pool.map(partial(one_shot, system, speed, options), some))
        return system.survey_gradient(some, misfit, [speed], executor=pool, **options)

    print(hardware(), f"\n{built.size:,} unknowns, {len(shots)} shots")
    table("how", "workers", "a worker's seconds for a gradient", "÷ alone")
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn) as one, ProcessPoolExecutor(2, spawn) as two:
        ways = [("alone", 1, None, shots), ("survey_gradient", 1, one, shots)]
        if not quick:
            ways += [("survey_gradient", 2, two, shots), ("by hand", 1, one, shots[:3])]
        for way, _, pool, some in ways:
            trial(way, pool, some[:2])
        rounds = [
            [
                n * seconds(partial(trial, way, pool, some)) / len(some)
                for way, n, pool, some in ways
            ]
            for _ in range(1 if quick else 2)
        ]
    costs = np.min(rounds, axis=0)
    for (way, workers, *_), cost in zip(ways, costs, strict=True):
        row(way, workers, cost, cost / costs[0])
