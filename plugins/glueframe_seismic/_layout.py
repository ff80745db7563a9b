"""Where the traces of a SEG-Y file lie, and the fields of their headers, by its own revision."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import attrs
import numpy as np

import glueframe as gf
from glueframe_seismic._encoding import FORMATS, decode
from glueframe_seismic._fields import EXTENSION, STANDARD, Fields, redefined

REVISIONS = (0, 1, 2, 2.1)
#: The bytes of the two headers of a file, of a further record of text, and of a trace's header.
_HEAD, _RECORD, _HEADER = 3600, 3200, 240
_ENCODINGS = "latin-1", "cp037"


class Traces(NamedTuple):
    """For each trace: its first byte, its number of further headers, and that of its samples."""

    starts: gf.Indices
    extensions: gf.Indices
    samples: gf.Indices


@attrs.frozen(eq=False)
class FileLayout:
    """The bytes of a file, with its byte order and its revision."""

    path: Path
    data: gf.Array
    order: str
    revision: float

    @classmethod
    def of(cls, path: Path, data: gf.Array, revision: float | None) -> Self:
        head = data[:_HEAD].tobytes()
        first, second = head[3224:3226] if len(head) == _HEAD else (0, 0)
        if (first and second) or first + second not in FORMATS:
            raise gf.GlueframeError(
                f"{path} is not SEG-Y: it has no binary header with a known sample format"
            )
        order = "big" if second else "pairs" if head[3296:3300] == b"\2\1\4\3" else "little"
        if revision is None:
            # Revision 1 has one number of two bytes here, which a writer may have swapped.
            stated = [head[3500:3502], head[3501:3499:-1]][: 1 if order == "big" else 2]
            known = {b"\1\0": 1, b"\2\0": 2, b"\2\1": 2.1}
            revision = next((known[each] for each in stated if each in known), 0)
        return cls(path, data, order, revision)

    def binary(self, byte: int, form: str, since: float = 0) -> float:
        """A field of the binary header, or 0 before the revision that gave it a meaning."""
        value = decode(self.data, np.array([byte - 1]), form, self.order).item()
        return value if self.revision >= since else 0

    @cached_property
    def form(self) -> str:
        return FORMATS[int(self.binary(3225, "i2"))]

    @cached_property
    def fixed(self) -> bool:
        """Whether the binary header's sampling holds for every trace."""
        return self.binary(3503, "i2", since=1) == 1

    @cached_property
    def fields(self) -> tuple[Fields, Fields]:
        """Those of the standard header of a trace, and of its first extension."""
        if self.revision < 2:
            return {k: v for k, v in STANDARD.items() if self.revision or v[0] <= 180}, {}
        records = (self._text(start) for start in range(_HEAD, self._first, _RECORD))
        return redefined(self.path, "".join(records)) or (STANDARD, EXTENSION)

    def headers(self, name: str, traces: Traces) -> tuple[gf.Array, gf.Array]:
        """A field of each trace as its two headers store it; 0 where one has no such field."""
        values = np.zeros((2, len(traces.starts)))
        for k, fields in enumerate(self.fields):
            if name in fields:
                rows = self._extended(traces) if k else slice(None)
                starts = traces.starts[rows] + k * _HEADER + fields[name][0] - 1
                values[k, rows] = decode(self.data, starts, fields[name][1], self.order)[:, 0]
        return values[0], values[1]

    def values(self, traces: Traces, which: gf.Indices) -> gf.Array:
        """(which, samples), of traces of one length."""
        starts = traces.starts[which] + _HEADER * (1 + traces.extensions[which])
        return decode(self.data, starts, self.form, self.order, traces.samples[which[0]])

    def traces(self) -> Traces:
        """Files keep stale counts in either header, so a count holds only if it fills the file."""
        for first in self._firsts():
            even = self._even(first)
            counts = np.unique(self._counts(even)) if even else ()
            if even and (self.fixed or ([*counts] == [self._samples] and self._extensions < 2)):
                return even
            agreed = even if len(counts) == 1 else None
            # A stale count may fit by passing over whole traces, so the most traces win.
            if found := [each for each in (agreed, self._walked(first)) if each]:
                return max(found, key=lambda each: len(each.starts))
        if (even := self._even(self._first)) and not np.ptp(self.headers("dt", even)[0]):
            return even
        if len(self.data) in (self._first, *self._firsts()):
            raise gf.GlueframeError(f"{self.path} holds no traces: it is empty, or cut short")
        stated = f"{self._count} traces" if self._count else "whole traces"
        raise gf.GlueframeError(
            f"{self.path} is cut short or damaged: after its headers, {len(self.data):,} bytes do "
            f"not hold {stated} of the {self._samples} samples that its binary header states, nor "
            f"of those that they state themselves. If it is not of revision {self.revision:g}, "
            "give revision="
        )

    @cached_property
    def _samples(self) -> int:
        return int(self.binary(3269, "u4", since=2) or self.binary(3221, "u2"))

    @cached_property
    def _extensions(self) -> int:
        """Revision 2.1 gave half of this field to the type of the survey."""
        return int(self.binary(3507, "u2" if self.revision > 2 else "u4", since=2))

    @cached_property
    def _count(self) -> int:
        return int(self.binary(3513, "u8", since=2))

    @cached_property
    def _first(self) -> int:
        """The byte at which the traces start."""
        if offset := int(self.binary(3521, "u8", since=2)):
            return min(max(offset, _HEAD), len(self.data) + 1)
        if (records := int(self.binary(3505, "i2", since=1))) >= 0:
            return _HEAD + _RECORD * records
        for start in range(_HEAD, len(self.data), _RECORD):
            if "((seg:endtext))" in self._text(start).lower().replace(" ", ""):
                return start + _RECORD
        return _HEAD

    def _firsts(self) -> Iterator[int]:
        yield self._first
        if not self.revision and (records := int(self.binary(3505, "i2"))) > 0:
            yield _HEAD + _RECORD * records  # Many writers add text, and leave the revision at 0.

    @cached_property
    def _trailers(self) -> int:
        """The records after the traces; negative if their number is not known."""
        return int(self.binary(3529, "i4", since=2))

    @cached_property
    def _end(self) -> int:
        """The byte at which the traces end, or a later one if `_count` has to tell."""
        size = len(self.data)
        if self._trailers >= 0 or self._count:
            return size - _RECORD * max(self._trailers, 0)
        starts = range(self._first + (size - self._first) % _RECORD, size, _RECORD)
        return next((k for k in starts if re.match(r"\(\([ -~]+\)\)", self._text(k, 80))), size)

    def _complete(self, count: int, end: int) -> bool:
        """Whether the traces may end at this byte, after so many."""
        counted = self._trailers < 0 and count == self._count and end <= self._end
        return count >= max(self._count, 1) and (end == self._end or counted)

    def _width(self, extensions: int, samples: int) -> int:
        return _HEADER * (1 + extensions) + samples * int(self.form[1])

    def _even(self, first: int) -> Traces | None:
        """Traces as the binary header has them, if they fit."""
        width = self._width(self._extensions, self._samples)
        count = self._count * (self._trailers < 0) or (self._end - first) // width
        if not (self._samples and self._complete(count, first + count * width)):
            return None
        each = np.ones(count, np.intp)
        return Traces(
            first + width * np.arange(count), self._extensions * each, self._samples * each
        )

    def _walked(self, start: int) -> Traces | None:
        """Traces as their own headers have them, if they fit."""
        rows: list[tuple[int, int, int]] = []
        while not self._complete(len(rows), start):
            if start + self._width(min(self._extensions, 1), 0) > self._end:
                return None
            one = Traces(*np.array([[start], [self._extensions], [0]]))
            extensions = int(self.headers("blocks", one)[1].item()) or self._extensions
            if not (samples := int(self._counts(one).item())) > 0:
                return None
            rows.append((start, extensions, samples))
            start += self._width(extensions, samples)
        return Traces(*np.array(rows).T)

    def _counts(self, traces: Traces) -> gf.Array:
        standard, extended = self.headers("nsamps", traces)
        return np.where(extended > 0, extended, standard % 2**16)

    def _extended(self, traces: Traces) -> gf.Mask:
        """The traces whose second header is the standard's extension, and not a writer's own."""
        rows = traces.extensions > 0
        names = self.data[traces.starts[rows, None] + 2 * _HEADER + np.arange(-8, 0)]
        known = [b"\0" * 8, *("SEG00001".encode(each) for each in _ENCODINGS)]
        rows[rows] = np.isin(names.view("S8")[:, 0], known)
        return rows

    def _text(self, start: int, length: int = _RECORD) -> str:
        """A record, as ASCII or EBCDIC: whichever gives more plain characters."""
        record = self.data[start : start + length].tobytes()
        texts = [record.decode(each) for each in _ENCODINGS]
        return max(texts, key=lambda text: len(re.findall(r"[\w ()]", text, re.ASCII)))
