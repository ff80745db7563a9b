"""A zip archive of arrays, of which each rank writes its own members, a piece at a time.

Nothing is compressed, so every rank knows beforehand where its members go. Rank 0 adds the list of
them all, and only then does the draft take the file's name.
"""

import os
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import accumulate
from pathlib import Path
from typing import IO, BinaryIO

import numpy as np

from glueframe._core.contract.arrays import Array
from glueframe._core.errors import GlueframeError
from glueframe._core.memory import chunks
from glueframe._operator.parallel.ranks import Ranks
from glueframe._run.output.files import draft_of, replacing, require_writable, writing

#: So many numbers are written or read at a time.
_PIECE = 1 << 17
#: More bytes than the headers of a member take.
_HEADERS = 512
#: No two ranks write to one page of a file, since their machines may each keep a copy of it.
_PAGE = 4096


def write_members(ranks: Ranks, path: Path, own: Mapping[str, Array | bytes]) -> None:
    """Every rank gives its own, by name. If one of them fails, the file stays as it was."""
    sizes = [len(each) if isinstance(each, bytes) else each.nbytes for each in own.values()]
    starts = offsets(ranks.gather("the sizes of a file's parts", sizes))
    with ExitStack() as stack:
        with ranks.together("a file's draft"):
            first = stack.enter_context(replacing(path, durable=True)) if ranks.rank == 0 else None
        draft = ranks.gather("the draft's name", first and first.name)[0]
        with ranks.together("a file's parts"), writing(path):
            if first:
                listed = _write(first, own)
            else:
                with _joined(path, str(draft)) as file:
                    file.seek(starts[ranks.rank])
                    listed = _write(file, own)
                    file.flush()
                    os.fsync(file.fileno())
        lists = ranks.gather("a file's members", listed)
        if first and ranks.count > 1:
            first.seek(starts[-1])
            with zipfile.ZipFile(first, "w") as archive:
                archive.infolist().extend(member for each in lists for member in each)


def offsets(sizes: Sequence[Sequence[int]]) -> list[int]:
    """Where the members of each rank start, from their sizes in bytes; and where all end."""
    rooms = (sum(map(int, own)) + _HEADERS * (1 + len(own)) for own in sizes)
    return [0, *accumulate(-(-room // _PAGE) * _PAGE for room in rooms)]


def require_shared(ranks: Ranks, path: Path) -> None:
    """Refuse now a place where not every rank can write."""
    with ExitStack() as stack:
        draft = None
        with ranks.together("a file's path"):
            if ranks.rank == 0:
                require_writable(path)
                draft = stack.enter_context(draft_of(path))[1]
                draft.touch()
        draft = ranks.gather("the draft's name", draft)[0]
        with ranks.together("a file's folder"), writing(path), _joined(path, str(draft)):
            pass


def read_joined(archive: zipfile.ZipFile, sizes: Mapping[str, int], dtype: str) -> Array:
    """Some flat members one after another, which are of this type or of float64."""
    types = [np.dtype(dtype)]
    for name, size in sizes.items():
        with archive.open(name) as member:
            shape, found = _header(member)
        if shape != (size,) or found.name not in (dtype, "float64"):
            raise ValueError(f"{name} is {found} of shape {shape}")
        types.append(found)
    whole = rest = np.empty(sum(sizes.values()), np.result_type(*types))
    for name, size in sizes.items():
        own, rest = np.split(rest, [size])
        with archive.open(name) as member:
            found = _header(member)[1]
            for piece in (own[part] for part in chunks(size, _PIECE)):
                data = member.read(len(piece) * found.itemsize)
                piece[:] = np.frombuffer(data, found, len(piece))
            if member.read(1):  # Only at its end is a member's checksum compared.
                raise ValueError(f"{name} is longer than its array")
    return whole


def _header(member: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    np.lib.format.read_magic(member)
    shape, _, dtype = np.lib.format.read_array_header_1_0(member)
    return shape, dtype


@contextmanager
def _joined(path: Path, draft: str) -> Iterator[BinaryIO]:
    if not Path(draft).exists():
        raise GlueframeError(
            f"cannot write {path}: this rank does not see the file that rank 0 has begun there; "
            "choose a folder that all ranks share"
        )
    with Path(draft).open("r+b") as file:
        yield file


def _write(file: BinaryIO, own: Mapping[str, Array | bytes]) -> list[zipfile.ZipInfo]:
    with zipfile.ZipFile(file, "w") as archive:
        for name, value in own.items():
            with archive.open(name, "w", force_zip64=True) as member:
                if isinstance(value, bytes):
                    member.write(value)
                elif len(value.shape) > 1:
                    np.lib.format.write_array(member, value, allow_pickle=False)
                else:
                    header = {
                        "descr": value.dtype.str,
                        "fortran_order": False,
                        "shape": value.shape,
                    }
                    np.lib.format.write_array_header_1_0(member, header)
                    for part in chunks(len(value), _PIECE):
                        member.write(np.asarray(value[part]).tobytes())
    return archive.infolist()
