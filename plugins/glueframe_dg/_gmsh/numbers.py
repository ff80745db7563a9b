"""Reading numbers from one section in turn, alike for ASCII and binary.

A count in the file is believed only as far as the section can hold it, so time and memory stay
in proportion to the file.
"""

import re
from abc import ABC, abstractmethod

import numpy as np

import glueframe as gf


class Numbers(ABC):
    """A cursor. The kinds of number are "i" for an int, "s" for a size or tag, "d" for a double."""

    def __init__(self, section: str, length: int) -> None:
        self.section = section
        self.length = length
        self.at = 0

    @abstractmethod
    def columns(self, count: int, kinds: str, what: str) -> list[np.ndarray]:
        """`count` records of one number of each kind, as int64 or float64 columns."""

    @abstractmethod
    def heading(self) -> int:
        """The count that opens a section of version 2, which is text in binary files too."""

    @abstractmethod
    def remaining_ints(self) -> np.ndarray:
        """All that is left, as ints."""

    @abstractmethod
    def finish(self) -> None:
        """Refuses what the section's counts left unread."""

    @property
    def exhausted(self) -> bool:
        return self.at == self.length

    def record(self, kinds: str) -> list:
        """One number of each kind."""
        return [column.item() for column in self.columns(1, kinds, "")]

    def array(self, count: int, kind: str, what: str) -> np.ndarray:
        """`count` numbers of one kind."""
        return self.columns(count, kind, what)[0]

    def damaged(self, fault: str) -> gf.GlueframeError:
        return gf.GlueframeError(
            f"${self.section} {fault}; the file is truncated or damaged, so copy or export it again"
        )

    def claim(self, count: int, width: int, what: str) -> int:
        """Steps over `count` records of a width, if there is room, and returns their start."""
        if not 0 <= count * width <= self.length - self.at:
            room = (self.length - self.at) // width
            raise self.damaged(
                f"claims {count} {what}, but can hold only {room}"
                if what
                else "claims more than it holds"
            )
        start, self.at = self.at, self.at + count * width
        return start


class Text(Numbers):
    """Numbers between any white space."""

    def __init__(self, section: str, body: bytes) -> None:
        self.words = body.split()
        super().__init__(section, len(self.words))
        if b"_" in body:  # Python would read 1_0 as ten
            raise self.damaged("has '_' among its numbers")

    def columns(self, count: int, kinds: str, what: str) -> list[np.ndarray]:
        start = self.claim(count, len(kinds), what)
        return [
            self._parsed(self.words[start + k : self.at : len(kinds)], kind)
            for k, kind in enumerate(kinds)
        ]

    def heading(self) -> int:
        return self.record("s")[0]

    def remaining_ints(self) -> np.ndarray:
        return self.array(len(self.words) - self.at, "i", "numbers")

    def finish(self) -> None:
        if self.at < len(self.words):
            raise self.damaged(f"holds {len(self.words) - self.at} more numbers than it claims")

    def _parsed(self, words: list[bytes], kind: str) -> np.ndarray:
        parse, dtype = (float, np.float64) if kind == "d" else (int, np.int64)
        unread = iter(words)
        try:
            return np.fromiter(map(parse, unread), dtype, len(words))
        except (ValueError, OverflowError):
            word = words[-1 - len(list(unread))][:40].decode("latin-1")
            wanted = "a number like -1.5e-3" if kind == "d" else "a whole number below 2⁶³"
            raise self.damaged(f"has {word!r} in place of {wanted}") from None


class Binary(Numbers):
    """Packed numbers in a byte order, "<" or ">", with sizes of a width."""

    def __init__(self, section: str, body: bytes, order: str, width: int) -> None:
        # The line end before $End is no part of the data.
        self.body = body.removesuffix(b"\n")
        super().__init__(section, len(self.body))
        self.types = {"i": f"{order}i4", "s": f"{order}i{width}", "d": f"{order}f8"}

    def columns(self, count: int, kinds: str, what: str) -> list[np.ndarray]:
        record = np.dtype([(f"f{k}", self.types[kind]) for k, kind in enumerate(kinds)])
        start = self.claim(count, record.itemsize, what)
        table = np.frombuffer(self.body, record, count, start)
        return [
            table[f"f{k}"].astype(np.float64 if kind == "d" else np.int64)
            for k, kind in enumerate(kinds)
        ]

    def heading(self) -> int:
        match = re.match(rb"\s*(\d{1,30})[ \t\r]*(?:\n|$)", self.body)
        if not match:
            raise self.damaged("does not start with a count")
        self.at = match.end()
        return int(match[1])

    def remaining_ints(self) -> np.ndarray:
        return self.array((len(self.body) - self.at) // 4, "i", "numbers")

    def finish(self) -> None:
        if self.body[self.at :].strip():
            raise self.damaged(f"holds {len(self.body) - self.at} more bytes than it claims")
