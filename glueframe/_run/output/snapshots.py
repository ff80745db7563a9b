"""Fields on disk as a run goes on: VTU files, and the PVD file that lists them."""

import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import attrs
import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.contract.capabilities import Cells
from glueframe._core.errors import GlueframeError
from glueframe._operator.adapter import Adapter
from glueframe._operator.operator import Operator, shown
from glueframe._run.output.callbacks import Observer, as_interval, due
from glueframe._run.output.files import (
    as_path,
    clear_drafts,
    replacing,
    require_writable,
    writing,
    writing_together,
)
from glueframe._run.output.sections import Section, faces_by_subdomain
from glueframe._run.output.vtu import quoted, write_vtu

_INDEX = "snapshots.pvd"
_HEAD = b'<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n<Collection>\n'
_TAIL = b"</Collection>\n</VTKFile>\n"


@attrs.frozen
class Snapshots:
    """A callback that writes every field to `folder`, where ParaView opens "snapshots.pvd".

    Each subdomain gets one VTU file for each snapshot, from the rank that owns it. Nothing is kept
    in memory, and a run that resumes keeps the snapshots from before.

    Attributes:
        every: the time between snapshots. The first and the last step get one too.
        faces: in three dimensions, write only these, such as the ground, and not the volumes.
    """

    folder: Path = attrs.field(converter=as_path)
    every: float = attrs.field(converter=as_interval)
    faces: str | Sequence[str] | None = attrs.field(default=None, kw_only=True)

    def _observer(self, operator: Operator, times: Array, first: int) -> Observer:
        for name in operator.regions:
            operator.adapters[name].drawable()
        index, chosen = self.folder / _INDEX, due(times, self.every)
        numbers = {name: k for k, name in enumerate(operator.regions)}
        faces, sections = {}, {}
        if self.faces is not None:
            faces = faces_by_subdomain(self.faces, operator)
            numbers = {name: k for k, name in enumerate(faces)}
        for name in filter(operator.slots.__contains__, faces):
            sections[name] = Section.of_faces(operator.adapters[name], faces[name])

        def entries(step: int) -> bytes:
            return "".join(
                f'<DataSet timestep="{float(times[step])!r}" part="{k}" name={quoted(name)} '
                f'file="{_file(step, k)}"/>\n'
                for name, k in numbers.items()
            ).encode()

        if operator.ranks.rank == 0:
            require_writable(index)
            clear_drafts(self.folder, "step*_part*.vtu")
            # The files tell what came before, and not the index, which a kill may have cut short.
            earlier = [
                k
                for k in np.flatnonzero(chosen[:first]).tolist()
                if (self.folder / _file(k, 0)).exists()
            ]
            with replacing(index) as file:
                file.write(_HEAD + b"".join(map(entries, earlier)) + _TAIL)

        def observe(step: int, u: Array) -> None:
            with writing_together(operator.ranks, "a snapshot"):
                for name, _, part in operator.parts():
                    if name in numbers:
                        picture = _picture(operator.adapters[name], u[part], sections.get(name))
                        with replacing(self.folder / _file(step, numbers[name])) as file:
                            write_vtu(file, *picture, float(times[step]))
            with writing_together(operator.ranks, "the list of snapshots"):
                if operator.ranks.rank == 0:
                    _extend(index, entries(step))

        return Observer(chosen, observe)


def _picture(adapter: Adapter, u: Array, section: Section | None) -> tuple[Cells, dict[str, Array]]:
    names, values = adapter.subdomain.fields, adapter.output_values(u)
    fields = {name: values[names.index(name)] for name in shown(names)}
    if section is None:
        return adapter.drawable().output_cells(), fields
    return section.cells, {name: section.matrix @ each for name, each in fields.items()}


def _extend(index: Path, entries: bytes) -> None:
    """Blanks take the room first, so that a full disk leaves the list whole."""
    with writing(index), index.open("r+b") as file:
        end = file.seek(0, os.SEEK_END)
        file.write(b" " * len(entries))
        file.flush()
        file.seek(end - len(_TAIL))
        file.write(entries + _TAIL)


def read_index(folder: Path) -> dict[float, list[Path]]:
    """The files of each snapshot, by its time."""
    files = defaultdict(list)
    try:
        for entry in ElementTree.parse(folder / _INDEX).iter("DataSet"):
            files[float(entry.attrib["timestep"])].append(folder / entry.attrib["file"])
    except (OSError, ElementTree.ParseError, KeyError, ValueError) as error:
        raise GlueframeError(f"cannot read the snapshots in {folder}: {error}") from error
    return dict(files)


def _file(step: int, subdomain: int) -> str:
    """By numbers, as a subdomain's name need not be fit for a file."""
    return f"step{step:08d}_part{subdomain}.vtu"
