"""Files that are whole or not there, and refusals that say why one cannot be written."""

import glob
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from glueframe._core.errors import GlueframeError
from glueframe._operator.parallel.ranks import Ranks

PathLike: TypeAlias = str | os.PathLike[str]


class WriteError(GlueframeError):
    """A file of a run could not be written. All ranks raise it together.

    Attributes:
        run: what had been computed by then.
    """

    def __init__(self, message: str, run: Any = None) -> None:
        super().__init__(message)
        self.run = run


def as_path(value: PathLike) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise GlueframeError(f"a path must be text or a pathlib.Path, not {value!r}")
    return Path(os.path.expanduser(value))  # noqa: PTH111 (pathlib's raises on an unknown user)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's error into a refusal that names the file."""
    try:
        yield
    except OSError as error:
        raise GlueframeError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def writing_together(ranks: Ranks, what: str) -> Iterator[None]:
    """A refusal on one rank is a `WriteError` on all."""
    try:
        with ranks.together(what):
            yield
    except GlueframeError as error:
        raise WriteError(str(error)) from error


@contextmanager
def replacing(path: Path, *, durable: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole; and on the disk, if `durable`."""
    with draft_of(path) as (target, draft):
        with _opened(draft, durable) as file:
            yield file
        draft.replace(target)


@contextmanager
def creating(path: Path) -> Iterator[BinaryIO]:
    """A durable file that becomes `path` once it is whole, unless another has got there first."""
    with draft_of(path) as (target, draft):
        with _opened(draft, durable=True) as file:
            yield file
        try:
            os.link(draft, target)
        except OSError:  # The name is taken, or the file system has no links.
            if not target.exists():
                draft.replace(target)
        clear_drafts(target.parent, glob.escape(target.name))


def require_writable(path: Path) -> None:
    """Refuse now what would fail later, and clear away the drafts of a run that was killed."""
    with draft_of(path) as (target, draft):
        clear_drafts(target.parent, glob.escape(target.name))
        draft.write_bytes(b"\0")


def clear_drafts(folder: Path, pattern: str) -> None:
    """Those of the files whose names match."""
    for stale in folder.glob(f".{pattern}.*.draft"):
        stale.unlink(missing_ok=True)


@contextmanager
def _opened(path: Path, durable: bool) -> Iterator[BinaryIO]:
    with path.open("wb") as file:
        yield file
        if durable:
            file.flush()
            os.fsync(file.fileno())


@contextmanager
def draft_of(path: Path) -> Iterator[tuple[Path, Path]]:
    """The file that a path stands for, and a name beside it that is cleared away afterwards."""
    with writing(path):
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise GlueframeError(f"cannot write {path}: it is there, and is not a plain file")
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.draft")
        try:
            yield target, draft
        finally:
            with suppress(OSError):
                draft.unlink()
