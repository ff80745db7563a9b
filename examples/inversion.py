"""Find a slow body under hills, by fitting the seismograms of a survey with L-BFGS."""

import sys
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_meshing import layers

x, y = np.arange(0, 1601, 40.0), np.arange(-840, 81, 40.0)
first = gf.GriddedModel(x, y, 2000 - 0.6 * y + 0 * x[:, None])
body = -250 * np.exp(-(np.hypot((x[:, None] - 850) / 150, (y + 300) / 90) ** 3))
true = gf.GriddedModel(x, y, first.values + body)


def hills(x):
    return 35 * np.sin(x / 170) + 12 * np.cos(x / 80)


def build(speed, highest):
    model = layers((0, 1600), [hills, -840], [Acoustic(2000, speed)], frequency=highest, error=0.01)
    coupler = model.coupler()
    coupler.bound(gf.Free(), *model.faces["top"])
    coupler.bound(gf.PML(200))
    return coupler.build()


def misfit(observed, run):
    """Least squares, without the stations so near the shot that its direct wave drowns the rest."""
    far = np.linalg.norm(np.subtract(stations, run.sources[0]), axis=1, keepdims=True) > 200
    residual = far * (run.gather("p") - observed)
    return np.sum(residual**2) / scale, {"p": 2 * residual / scale}


def objective(change):
    """The misfit of all shots, and its gradient by the change of speed in km/s."""
    speed = gf.GriddedModel(x, y, first.values + 1e3 * change.reshape(body.shape))
    trial = partial(system.with_materials({first: speed}).gradient, wrt=[speed], **options)
    each = [trial(partial(misfit, d), sources=[s]) for s, d in zip(shots, data, strict=True)]
    return sum(value for value, _ in each), 1e3 * sum(slope.ravel() for _, [slope] in each)


# Hydrophones lie under the surface and in two wells. The data come from a grid 1.6 times as fine.
shots = [gf.PointLoad((s, hills(s) - 60), gf.Ricker(7), "p") for s in range(280, 1321, 260)]
stations = [(s, hills(s) - 40) for s in range(240, 1361, 40)]
stations += [(s, depth) for s in (240, 1360) for depth in range(-620, -80, 40)]
options = {"until": 1.1, "receivers": stations, "interval": 0.008, "stepper": gf.Leapfrog()}
data = [run.gather("p") for run in build(true, 28).survey(shots, **options)]
system, scale = build(first, 17.5), 1e-4 * np.sum(np.square(data))
options |= {"dt": 0.9 * system.stable_dt(gf.Leapfrog()), "fields": ["p"], "dtype": np.float32}

# Only the ground between the wells may change.
free = ((abs(x[:, None] - 800) < 480) & (y < -100) & (y > -620)).ravel()
bounds, steps = np.outer(free, [-0.4, 0.1]), {"maxiter": 1 if "--quick" in sys.argv else 20}
found = minimize(objective, 0.0 * free, jac=True, method="L-BFGS-B", bounds=bounds, options=steps)
print(f"the misfit fell {objective(0.0 * free)[0] / found.fun:.0f}-fold in {found.nit} iterations")

models = true.values, first.values, first.values + 1e3 * found.x.reshape(body.shape)
figure, axes = plt.subplots(1, 3, figsize=(12, 2.7), sharey=True, layout="constrained")
for ax, title, values in zip(axes, ("true", "first", "final"), models, strict=True):
    image = ax.pcolormesh(x, y, values.T, shading="gouraud", vmin=1900, vmax=2500)
    ax.fill_between(ground := np.linspace(0, 1600, 200), hills(ground), 90, color="white")
    ax.plot(*np.transpose(stations), "wv", *np.transpose([s.xy for s in shots]), "r*", ms=4)
    ax.set(title=f"the {title} model", aspect=1, xlabel="x, m")
figure.colorbar(image, ax=axes, label="speed, m/s", shrink=0.8)
figure.savefig("inversion.png", dpi=90)
