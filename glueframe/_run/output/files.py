"""Files that are whole or not there, and refusals that say why one cannot be written."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from glueframe._core.errors import GlueframeError

PathLike: TypeAlias = str | os.PathLike[str]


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
def replacing(path: Path, *, durable: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole; and on the disk, if `durable`."""
    with _draft(path) as (target, draft):
        with draft.open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(target)


def require_writable(path: Path) -> None:
    """Refuse now what would fail later, and clear away the drafts of a run that was killed."""
    with _draft(path) as (target, draft):
        for stale in target.parent.glob(f".{glob.escape(target.name)}.*.draft"):
            stale.unlink(missing_ok=True)
        draft.write_bytes(b"\0")


@contextmanager
def _draft(path: Path) -> Iterator[Any]:
    with writing(path):
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise GlueframeError(f"cannot write {path}: it is there, and is not a plain file")
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.{os.getpid()}.draft")
        try:
            yield target, draft
        finally:
            with suppress(OSError):
                draft.unlink()
