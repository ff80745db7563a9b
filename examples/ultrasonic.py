"""Ultrasonic testing: a transducer sends a tone burst into a steel plate, and hears its crack."""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import glueframe as gf
from glueframe import plot
from glueframe_elasticity import Elastic
from glueframe_meshing import around

steel = Elastic(density=7850.0, p_speed=5900.0, s_speed=3200.0)
burst = gf.ToneBurst(1e6 if "--quick" in sys.argv else 2.25e6, cycles=3)
transducer = gf.Transducer((-0.006, 0), (0.006, 0), burst, field={"vy": -1e6})  # 1 MPa

crack = [(-0.001, -0.0175), (0.004, -0.018), (0.008, -0.0195)]
plate = {"x": (-0.03, 0.03), "y": (-0.03, 0), "physics": steel, "open_sides": ["left", "right"]}
model = around({}, **plate, cracks={"crack": crack}, frequency=burst.highest_frequency, error=2e-2)
coupler = model.coupler()
coupler.bound(gf.Free())  # both surfaces, and both lips
system = coupler.build()

# The transducer listens too: its signal is the mean velocity under it. Only the echoes need be
# accurate there, and not the burst as it leaves.
warnings.filterwarnings("ignore", "the receiver .* is too near the source")
under = [(x, 0) for x in np.linspace(-0.0059, 0.0059, 60)]
shot = {"sources": [transducer], "stepper": gf.Leapfrog(), "dtype": np.float32}
run = system.solve(system.state(), 14e-6, receivers=under, **shot)
signal, middle = run.gather("vy").mean(axis=0), burst.cycles / burst.frequency / 2
for name, depth in ("crack", 0.018), ("back wall", 0.03):
    gate = np.abs(run.times - middle - 2 * depth / 5900) < 1.5e-6
    delay = np.average(run.times[gate], weights=signal[gate] ** 2) - middle
    print(f"the {name} echoes after {1e6 * delay:.2f} µs, from {5900e3 * delay / 2:.1f} mm down")

figure, axes = plt.subplots(2, 2, figsize=(12, 6.5), layout="constrained")
plot.mesh(model, ax=axes[0, 0])
for ax, until in zip(axes[:, 1], (3e-6, 5.5e-6), strict=True):
    plot.field(system, system.solve(system.state(), until, **shot).state, "vy", ax=ax)
    ax.set(title=f"after {1e6 * until:g} µs", xlim=plate["x"])
axes[1, 0].plot(1e6 * run.times, 1e3 * signal)
axes[1, 0].set(xlabel="t in µs", ylabel="mean vy under the transducer, in mm/s")
picture = Path("output/ultrasonic.png")
picture.parent.mkdir(exist_ok=True)
figure.savefig(picture, dpi=90)
print(f"wrote {picture}")
