"""What a SEG-Y file holds, in either byte order, with its scalars and units applied."""

import os
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Self

import attrs
import numpy as np

import glueframe as gf
from glueframe_seismic._headers import Byte, library, scaled

#: The sample formats that segyio decodes. It would take any other for IBM floats.
_FORMATS = {1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16}
_FOOT = 0.3048


@attrs.frozen(eq=False)
class File:
    """The contents of one file.

    Attributes:
        values: (traces, samples).
        headers: each field, for every trace.
        microseconds: the binary header's interval; 0 if it has none.
        unit: of lengths, in metres.
        revision: the major one. Revision 0 leaves bytes 181 to 240 of a header to the writer.
    """

    path: Path
    values: gf.Array
    headers: Mapping[Byte, gf.Indices]
    microseconds: float
    unit: float
    revision: int

    @classmethod
    def read(cls, name: str | os.PathLike[str]) -> Self:
        path, segyio = Path(name).expanduser(), library("segyio")
        try:
            with path.open("rb") as stream:
                head = stream.read(3600)
        except OSError as error:
            raise gf.GlueframeError(f"cannot read {path}: {error.strerror}") from error
        order = _byte_order(path, head)

        def field(kind: str, byte: int) -> float:
            return struct.unpack_from(order + kind, head, byte - 1)[0]

        gf.require_memory(str(path), 6 * path.stat().st_size, "split the file by shots")
        endian = "big" if order == ">" else "little"
        try:
            with segyio.open(str(path), ignore_geometry=True, endian=endian) as file:
                headers = {byte: file.attributes(int(byte))[:].astype(np.int64) for byte in Byte}
                values = np.reshape(file.trace.raw[:], (file.tracecount, len(file.samples)))
        except (OSError, RuntimeError, IndexError, ValueError) as error:
            raise gf.GlueframeError(
                f"{path} is cut short or damaged, or its traces differ in length ({error})"
            ) from error
        if field("h", 3225) == 1:
            values = _ibm_floats(path, order, values.shape)
        stated = headers[Byte.SAMPLES] & 0xFFFF
        if ((stated > 0) & (stated != values.shape[1] & 0xFFFF)).any():
            raise gf.GlueframeError(
                f"{path} has {values.shape[1]} samples a trace by its binary header, but other "
                "numbers by its trace headers; only traces of one length can be read"
            )
        revision = head[3500] or head[3501] * (order == "<")
        extended = field("d", 3273) if revision == 2 else 0
        unit = _FOOT if field("h", 3255) == 2 else 1.0
        return cls(path, values, headers, extended or field("H", 3217), unit, revision)

    def coordinate(self, byte: Byte) -> gf.Array:
        """X or Y, in metres."""
        if np.isin(self.headers[Byte.COORDINATE_UNITS], (2, 3, 4)).any():
            raise gf.GlueframeError(
                f"{self.path} gives its coordinates as longitude and latitude; project them to "
                "metres first"
            )
        return self.unit * scaled(self.headers[byte], self.headers[Byte.COORDINATE_SCALAR])

    def height(self, byte: Byte) -> gf.Array:
        """An elevation or a depth, in metres."""
        return self.unit * scaled(self.headers[byte], self.headers[Byte.ELEVATION_SCALAR])


def _byte_order(path: Path, head: bytes) -> str:
    """The one in which the format's code is a small number."""
    for order in "><" if len(head) == 3600 else "":
        [code] = struct.unpack_from(order + "H", head, 3224)
        if code in _FORMATS:
            return order
        if 1 <= code <= 16:
            raise gf.GlueframeError(
                f"{path} has samples of SEG-Y format {code}, which cannot be read; save it with "
                "IEEE or IBM floats"
            )
    raise gf.GlueframeError(f"{path} is not SEG-Y: it has no binary header with a sample format")


def _ibm_floats(path: Path, order: str, shape: tuple[int, ...]) -> gf.Array:
    """±fraction·16^(exponent − 64). segyio misreads a fraction that starts with a zero digit."""
    count, width = shape[0], 60 + shape[1]
    start = path.stat().st_size - 4 * count * width
    words = np.fromfile(path, order + "u4", offset=start).reshape(count, width)[:, 60:]
    exponents = 4 * ((words >> 24 & 0x7F).astype(np.int32) - 64) - 24
    values = np.ldexp((words & 0xFFFFFF).astype(float), exponents)
    return np.negative(values, out=values, where=words >> 31 == 1)
