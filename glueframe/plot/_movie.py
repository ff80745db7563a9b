"""An animation, from snapshots on disk."""

import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import animation
from matplotlib.collections import LineCollection

from glueframe._core.arguments import as_number
from glueframe._core.contract.arrays import Array
from glueframe._core.contract.capabilities import Cells
from glueframe._core.errors import GlueframeError, unknown
from glueframe._core.matching.tree import point_tree
from glueframe._run.output.files import PathLike, as_path, replacing, require_writable
from glueframe._run.output.snapshots import read_index
from glueframe._run.output.vtu import read_vtu
from glueframe.plot._cells import flattened, label, paint, plane_axes, sides


def movie(
    folder: PathLike,
    name: str,
    path: PathLike,
    *,
    limit: float | None = None,
    fps: float = 12,
    at: Mapping[str, float] | None = None,
) -> None:
    """Animate one field of the `Snapshots` in a folder: as ".gif", or with ffmpeg as ".mp4".

    The colours run from −limit to limit. By default that is the median of the snapshots' peaks,
    which shows the waves and lets the source saturate. Volumes are cut `at` a level, as in `field`.
    """
    path, frames = as_path(path), read_index(as_path(folder))
    writer = _writer(path, as_number("fps", fps, above=0))
    require_writable(path)
    pieces = [read_vtu(file) for file in next(iter(frames.values()), [])]
    if not (shown := [k for k, (_, fields) in enumerate(pieces) if name in fields]):
        raise unknown("field", name, {field for _, fields in pieces for field in fields})
    sections, axes = flattened([cells for cells, _ in pieces], at)
    if not (shown := [k for k in shown if sections[k]]):
        raise GlueframeError(f"there is no {name} where the volume is cut")

    def values(time: float) -> list[Array]:
        return [sections[k].matrix @ read_vtu(frames[time][k])[1][name] for k in shown]

    if limit is None:
        peaks = [max(np.abs(each).max() for each in values(time)) for time in frames]
        limit = float(np.median(peaks) or max(peaks) or 1)
    limit = as_number("limit", limit, above=0)
    ax = plane_axes(None, (each.cells.points for each in sections if each), axes)
    first = zip(shown, values(next(iter(frames))), strict=True)
    painted = [paint(ax, sections[k].cells, each, limit) for k, each in first]
    label(ax, painted[0], name)
    for lines in (_outline(cells) for cells, _ in pieces if len(cells.points) == 2):
        ax.add_collection(LineCollection(list(lines), color="black", linewidth=0.5))

    figure = plt.figure(ax.figure)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            draft = Path(scratch) / path.name
            with writer.saving(figure, draft, dpi=90):
                for time in frames:
                    for artist, each in zip(painted, values(time), strict=True):
                        artist.set_array(each)
                    ax.set_title(f"t = {time:.4g}")
                    writer.grab_frame()
                    figure.set_layout_engine("none")
            with draft.open("rb") as finished, replacing(path) as file:
                shutil.copyfileobj(finished, file)
    finally:
        plt.close(figure)


def _writer(path: Path, fps: float) -> animation.AbstractMovieWriter:
    if path.suffix.lower() == ".gif":
        return animation.PillowWriter(fps)  # type: ignore[arg-type]
    if path.suffix.lower() == ".mp4" and animation.FFMpegWriter.isAvailable():
        return animation.FFMpegWriter(fps)  # type: ignore[arg-type]
    raise GlueframeError(f"cannot write {path}: a movie is .gif, or .mp4 where ffmpeg is installed")


def _outline(cells: Cells) -> Array:
    """The sides that only one cell has, told by their middles."""
    lines = sides(cells)
    middles = lines.mean(axis=1)
    nearest = point_tree(middles).query(middles, k=[2])[0][:, 0]
    return lines[nearest > 1e-4 * np.hypot(*(lines[:, -1] - lines[:, 0]).T)]
