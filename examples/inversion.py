"""Full-waveform inversion of a marine survey: from a smooth start, in rising bands of frequency.

The true model is an .npz file whose `p_speed`, in m/s, is shaped (along x, downwards) and has water
on top, as Marmousi-II does. Without one we make up folded beds with two faults.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage, optimize, signal

import glueframe as gf
from glueframe_acoustics import Acoustic
from glueframe_meshing import layers

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?")
parser.add_argument("--spacing", type=float, default=20.0, help="of the model, in metres")
parser.add_argument("--bands", type=float, nargs="+", default=[2, 3, 4.5, 6.5], help="in Hz")
parser.add_argument("--iterations", type=int, default=12, help="in each band")
parser.add_argument("--quick", action="store_true", help="two shots, and one iteration")
given = parser.parse_args()
if given.file:
    true = np.load(given.file)["p_speed"].astype(float)
else:
    i, j = np.indices((320, 90))
    level = j + 5 * np.sin(i / 35) - 7 * (i > 90 + j / 1.5) + 9 * (i > 250 - j / 2)
    beds = np.random.default_rng(1).uniform(0.88, 1.12, 99)[(level // 7).astype(int)]
    true = np.where(j < 15, 1500, (1500 + 18 * level) * beds)
x, y = given.spacing * np.arange(true.shape[0]), -given.spacing * np.arange(true.shape[1])
ground = np.cumsum(abs(true - true[:, :1]), axis=1) > 0  # The water is known.
first = np.where(ground, 1 / ndimage.gaussian_filter(1 / true, 300 / given.spacing), true)

places, line = np.linspace(0.03, 0.97, 2 if given.quick else 12) * x[-1], x[10:-10:4]
interval, times = 0.016, np.arange(0, 1 + x[-1] / 2500, 0.016)
wavelet = gf.Ricker(0.7 * max(given.bands))(times)
options = {"until": times[-1], "interval": interval, "fields": ["p"], "dtype": np.float32}
options |= {"stepper": gf.Leapfrog(), "progress": False}


def survey(speed, pulse, error):
    """A system that is just fine enough for a pulse, its shots, and which stations each uses."""
    wave, sides = gf.Sampled(times, pulse), ["left", "right", "bottom"]
    goal = {"frequency": wave.highest_frequency, "error": error, "open_sides": sides}
    coupler = layers((0, x[-1]), [0, y[-1]], [Acoustic(1000, speed)], **goal).coupler()
    coupler.bound(gf.Free())
    far = abs(line - places[:, None]) > 3 * true[0, 0] / wave.highest_frequency
    shots = [
        {"sources": gf.PointLoad((s, -60), wave, "p"), "receivers": [(r, -60) for r in line[used]]}
        for s, used in zip(places, far, strict=True)
    ]
    return coupler.build(), shots, far


def improved(start, band):
    """L-BFGS on the data below a frequency. A band may change the speed by a fifth."""
    low, old = signal.butter(6, band, fs=1 / interval, output="sos"), gf.GriddedModel(x, y, start)
    system, shots, far = survey(old, signal.sosfilt(low, wavelet), 0.05)
    observed = [signal.sosfilt(low, d[far[k, heard[k]]]) for k, d in enumerate(data)]
    gains, history = [1 / np.linalg.norm(d, axis=1, keepdims=True) for d in observed], []
    steps = options | {"dt": 0.8 * system.stable_dt(gf.Leapfrog())}
    # Waves say little of what is deep or small, so the unknowns are scaled and smoothed.
    scale, blur = 40 * ground * y / y[-1], np.array([200, 100]) / band / given.spacing

    def misfit(k, run):
        residual = gains[k] * (run.gather("p") - observed[k])
        return np.sum(residual**2) / 2, {"p": gains[k] * residual}

    def model(unknowns):
        change = np.tanh(scale * ndimage.gaussian_filter(unknowns.reshape(true.shape), blur))
        return start * 1.2**change, np.log(1.2) * (1 - change**2) * scale

    def objective(unknowns):
        values, slope = model(unknowns)
        trial = system.with_materials({old: (new := gf.GriddedModel(x, y, values))})
        value, [gradient] = trial.survey_gradient(shots, misfit, [new], **steps)
        history.append(value)
        return value, ndimage.gaussian_filter(gradient * values * slope, blur).ravel()

    how = {"method": "L-BFGS-B", "options": {"maxiter": 1 if given.quick else given.iterations}}
    found = optimize.minimize(objective, np.zeros(true.size), jac=True, **how)
    print(f"below {band:g} Hz, on {system.size:,} unknowns, the misfit fell", end=" ")
    print(f"{history[0] / found.fun:.1f}-fold in {found.nit} iterations", flush=True)
    return model(found.x)[0]


system, shots, heard = survey(gf.GriddedModel(x, y, true), wavelet, 0.02)
data, final = [run.gather("p") for run in system.survey(shots, **options)], first
for band in given.bands[: 1 if given.quick else None]:
    final = improved(final, band)
errors = (np.sqrt(np.mean((each / true - 1)[ground] ** 2)) for each in (first, final))
print("the model's error went from {:.1%} to {:.1%}".format(*errors))

figure, axes = plt.subplots(3, figsize=(8, 7), sharex=True, layout="constrained")
for ax, title, values in zip(axes, ("true", "first", "final"), (true, first, final), strict=True):
    image = ax.pcolormesh(x, y, values.T, vmin=true.min(), vmax=true.max(), cmap="turbo")
    ax.set(title=f"the {title} model", aspect=1, ylabel="y, m")
figure.colorbar(image, ax=axes, label="speed, m/s", shrink=0.6)
figure.savefig("inversion.png", dpi=90)
