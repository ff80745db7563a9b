"""Machine code on disk. Whatever goes wrong here costs only the time to compile again."""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_SEAL = hashlib.sha256().digest_size


def read(key: str) -> bytes | None:
    """What was kept under a key, if it is there and whole."""
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / f"{key}.kernel").read_bytes()
            if stored[:_SEAL] == _seal(key, stored[_SEAL:]):
                return stored[_SEAL:]
    return None


def write(key: str, machine_code: bytes) -> None:
    """Keep it in the first folder that will take it. Other processes see all of it or nothing."""
    for folder in _folders():
        draft = folder / f"{uuid.uuid4().hex}.part"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_seal(key, machine_code) + machine_code)
            draft.replace(folder / f"{key}.kernel")
            return
        except OSError:
            with suppress(OSError):
                draft.unlink()


def _seal(key: str, machine_code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + machine_code).digest()


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "glueframe")
        return
    with suppress(RuntimeError):  # a user may have no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "glueframe")
    yield Path(__file__).with_name("__pycache__")
