"""Pictures of a run against time."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from glueframe._core.arguments import as_number, require_instance
from glueframe._core.errors import GlueframeError, unknown
from glueframe._run.output.run import Run


def seismograms(run: Run, name: str, *, gain: float = 1.0, ax: Axes | None = None) -> Axes:
    """One field at every receiver that has it, on one scale: the peak is `gain` rows high."""
    require_instance("what plot.seismograms draws", run, Run, "system.solve(...)")
    traces = {key: fields[name] for key, fields in run.traces.items() if name in fields}
    if not run.traces:
        raise GlueframeError("this run has no traces: give solve some receivers")
    if not traces:
        raise unknown("field", name, {field for each in run.traces.values() for field in each})
    scale = as_number("gain", gain) / (max(np.abs(each).max() for each in traces.values()) or 1.0)
    ax = ax or plt.subplots(figsize=(9, 5), layout="constrained")[1]
    for row, values in enumerate(traces.values()):
        ax.plot(run.times, row + scale * values, color="black", linewidth=0.7)
    some = slice(None, None, 1 + len(traces) // 16)
    ax.set_yticks(range(len(traces))[some], list(map(str, traces))[some], parse_math=False)
    ax.set(xlabel="t", ylabel=f"{name} at each receiver", xmargin=0)
    return ax


def energy(run: Run, *, ax: Axes | None = None) -> Axes:
    """The energy of a run."""
    require_instance("what plot.energy draws", run, Run, "system.solve(...)")
    if run.energy is None:
        raise GlueframeError("this run has not recorded its energy: give solve energy=True")
    ax = ax or plt.subplots(figsize=(9, 3.5), layout="constrained")[1]
    ax.plot(run.times, run.energy)
    ax.set(xlabel="t", ylabel="energy", xmargin=0)
    ax.set_ylim(bottom=0)
    return ax
