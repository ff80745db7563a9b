"""A gather as an image."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from glueframe._core.arguments import as_number
from glueframe._core.errors import GlueframeError
from glueframe._run.output.run import Run


def gather(
    run: Any, name: str | None = None, *, clip: float = 0.99, ax: Axes | None = None
) -> Axes:
    """One field at all receivers: each is a column of shades, and time runs down.

    The columns stand at the receivers' x, or else at their y or z; and otherwise by number.

    Args:
        run: a `Run`, or a `Gather` of glueframe_seismic.
        name: the field of a run.
        clip: the share of the samples that the shades cover. Louder ones are drawn black or white,
            so that weak arrivals show beside the direct wave.
    """
    if isinstance(run, Run) and name is not None:
        values, places = run.gather(name), np.array(list(run.receivers.values()))
    elif all(hasattr(run, each) for each in ("values", "times", "receivers", "field")):
        values, places, name = run.values, run.receivers, run.field
    else:
        raise GlueframeError('plot.gather draws a run and a field, as in gather(run, "p")')
    if not 0 < as_number("clip", clip) <= 1:
        raise GlueframeError(f"clip is a share of the samples, above 0 and up to 1, not {clip}")
    top = np.quantile(np.abs(values), clip) or np.abs(values).max() or 1.0
    axes = dict(zip("xyz", places.T, strict=False)) | {"receiver": np.arange(len(places))}
    label = next(key for key, each in axes.items() if len(np.unique(each)) == len(each))
    order = np.argsort(axes[label])

    ax = ax or plt.subplots(figsize=(7, 6), layout="constrained")[1]
    edges = _edges(axes[label][order]), _edges(run.times)
    image = ax.pcolorfast(*edges, values[order].T, cmap="gray_r", vmin=-top, vmax=top)
    ax.set(xlabel=label, ylabel="t", ylim=edges[1][[-1, 0]])
    ax.figure.colorbar(image, ax=ax).set_label(name or "", parse_math=False)
    return ax


def _edges(centres: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.pad(centres.astype(float), 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2
