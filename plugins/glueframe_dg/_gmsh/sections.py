"""From the bytes of a file to its sections, its format and the names of its groups."""

import codecs
import re
from collections.abc import Iterator

import attrs
import numpy as np

import glueframe as gf
from glueframe_dg._gmsh.numbers import Binary, Numbers, Text

EXPORT = "export it from Gmsh as MSH 4.1 or 2.2 (gmsh -format msh41)"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark begins this one
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    b"$\0": "utf-16-le",
    b"\0$": "utf-16-be",
}
_HEADING = re.compile(rb"(?:^|(?<=[\r\n]))[ \t]*\$(\w+)[ \t]*(?:\r?\n|\r|$)")
_NAME = re.compile(rb'\s*(?:([0-3])\s+)?(-?\d{1,19})\s+(?:"(.*)"|([\w.-]+))\s*')
#: The sections of version 1, by their later names.
_OLD = {"NOD": "Nodes", "NOE": "Nodes", "ELM": "Elements"}
_USED = {
    "PhysicalNames",
    "Entities",
    "PartitionedEntities",
    "Nodes",
    "ParametricNodes",
    "Elements",
}


@attrs.frozen
class Sections:
    """The sections that describe the mesh.

    Attributes:
        bodies: what stands between $Name and $EndName, for each time that a section occurs.
        encoding: of the names.
        version: from 1 to 4.1.
        layout: None for ASCII, or else the byte order and the width of a size.
    """

    bodies: dict[str, list[bytes]]
    encoding: str
    version: float
    layout: tuple[str, int] | None

    @classmethod
    def of(cls, data: bytes, encoding: str | None) -> "Sections":
        data, marked = _narrowed(data)
        if not data.strip():
            raise gf.GlueframeError(f"the file is empty; {EXPORT}")
        if data.startswith((b"\x1f\x8b", b"PK\x03\x04")):
            raise gf.GlueframeError("the file is compressed; unpack it first")
        if b"$MeshFormat" not in data and b"$NOD" not in data and b"$NOE" not in data:
            raise gf.GlueframeError(f"this is no Gmsh mesh, for it has no $MeshFormat; {EXPORT}")
        bodies, heading = _split(data)
        encoding = "utf-8" if marked or encoding is None else encoding
        return cls(bodies, encoding, *((1, None) if heading is None else _format(heading)))

    def numbers(self, name: str, required: bool = True) -> Iterator[Numbers]:
        """A reader at the start of each section of a name."""
        if required and name not in self.bodies:
            raise gf.GlueframeError(
                f"the file has no ${name}: it is truncated, or was saved before meshing; {EXPORT}"
            )
        for body in self.bodies.get(name, []):
            yield Text(name, body) if self.layout is None else Binary(name, body, *self.layout)

    def names(self) -> dict[tuple[int, int], str]:
        """The names of physical groups, by dimension and tag."""
        names: dict[tuple[int, int], str] = {}
        for body in self.bodies.get("PhysicalNames", []):
            for line in _counted_lines(body):
                match = _NAME.fullmatch(line)
                if not match or not (match[1] or self.version <= 2):
                    raise gf.GlueframeError(
                        f"$PhysicalNames has the line {line[:80]!r}; write it as: "
                        'dimension tag "name"'
                    )
                tag, name = abs(int(match[2])), self._decoded(match[3] or match[4] or b"")
                # Until version 2.1 a name had no dimension.
                for key in [(int(match[1]), tag)] if match[1] else [(k, tag) for k in (1, 2, 3)]:
                    if names.setdefault(key, name) != name:
                        raise gf.GlueframeError(
                            f"$PhysicalNames calls {tag} both {names[key]!r} and {name!r}; keep one"
                        )
        return names

    def _decoded(self, name: bytes) -> str:
        try:
            return name.decode(self.encoding)
        except UnicodeError:
            raise gf.GlueframeError(
                f"the group name {name!r} in $PhysicalNames is not {self.encoding}, and a file "
                "does not say its code page; save it as UTF-8, or name the code page, as in "
                "read_gmsh(path, encoding='cp1252')"
            ) from None


def _narrowed(data: bytes) -> tuple[bytes, bool]:
    """UTF-8 without a byte-order mark if the file shows its encoding, and whether it does."""
    for mark, codec in _MARKS.items():
        if data.startswith(mark):
            try:
                data = codecs.BOM_UTF8 + data.decode(codec).encode()
            except UnicodeError:
                raise gf.GlueframeError(
                    f"the file starts as {codec} text but is truncated or damaged; {EXPORT}"
                ) from None
            break
    marks = re.match(rb"(?:\xef\xbb\xbf)+", data)
    return (data[marks.end() :], True) if marks else (data, False)


def _counted_lines(body: bytes) -> list[bytes]:
    count, *lines = [line.strip() for line in body.splitlines() if line.strip()] or [b""]
    if count != b"%d" % len(lines):
        raise gf.GlueframeError(
            f"$PhysicalNames claims {count[:40].decode('latin-1')!r} names but holds "
            f"{len(lines)}; the file is damaged, so export it again"
        )
    return lines


def _split(data: bytes) -> tuple[dict[str, list[bytes]], bytes | None]:
    """The distinct bodies of the sections in use, and that of their $MeshFormat, if any."""
    bodies: dict[str, dict[bytes, None]] = {}
    formats: dict[bytes | None, None] = {}
    at, latest = 0, None
    while heading := _HEADING.search(data, at):
        name = heading[1].decode()
        if name.startswith("End"):
            raise gf.GlueframeError(f"${name:.40} closes no section; the file is damaged: {EXPORT}")
        closing = ("$END" if name in _OLD else "$End") + name
        end = data.find(closing.encode(), heading.end())
        if end < 0:
            raise gf.GlueframeError(
                f"the file is truncated: it is cut short within ${name:.40}, which has no "
                f"{closing:.44}; copy or export it again"
            )
        body, at = data[heading.end() : end], end + len(closing)
        if name == "MeshFormat":
            latest = body
        elif name in _USED or name in _OLD:
            bodies.setdefault(_OLD.get(name, name), {})[body] = None
            formats[None if name in _OLD else latest or b""] = None
    if len({each and _format(each) for each in formats} - {b""}) > 1:
        raise gf.GlueframeError(
            "the file holds meshes in two formats; open it in Gmsh and save one mesh"
        )
    used = next((each for each in formats if each != b""), latest or b"")
    return {name: list(distinct) for name, distinct in bodies.items()}, used


def _format(body: bytes) -> tuple[float, tuple[str, int] | None]:
    match = re.match(rb"\s*(\d(?:\.\d+)?)\s+([01])\s+(\d+)\s*", body)
    if not match:
        raise gf.GlueframeError(
            f"$MeshFormat reads {body[:40]!r}, not a line like '4.1 0 8'; {EXPORT}"
        )
    version = float(match[1])
    if version not in (1.4, 2.0, 2.1, 2.2, 3.0, 4.0, 4.1):
        raise gf.GlueframeError(f"the format MSH {version} is not supported; {EXPORT}")
    version = max(version, 2.0)  # 1.4 was the first name of 2.0
    if match[2] == b"0":
        return version, None
    one = body[match.end() :][:4]
    orders = {np.array(1, order + "i4").tobytes(): order for order in "<>"}
    if one not in orders or match[3] not in ((b"4", b"8") if version > 4 else (b"8",)):
        raise gf.GlueframeError(
            f"$MeshFormat is not that of a binary mesh: {body[:40]!r}; {EXPORT}"
        )
    return version, (orders[one], int(match[3]))
