"""A progress bar, with tqdm."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from glueframe._core.errors import GlueframeError


@contextmanager
def progress_bar(
    wanted: bool | None, first: int, last: int, unit: str = "step"
) -> Iterator[Callable[[int], object]]:
    """Gives what to call with the steps just taken. By default it shows on a terminal."""
    tqdm = None
    if wanted or (wanted is None and sys.stderr is not None and sys.stderr.isatty()):
        try:
            from tqdm import tqdm  # type: ignore[no-redef]
        except ImportError as error:
            if wanted:
                raise GlueframeError(
                    "a progress bar needs tqdm: install the extra 'progress'"
                ) from error
    if tqdm is None:
        yield lambda steps: None
        return
    with tqdm(total=last, initial=first, unit=unit, delay=0 if wanted else 2) as bar:
        yield bar.update
