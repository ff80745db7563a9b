"""The shapes of obstacles: STEP and STL files and Netgen's solids, read and checked."""

import codecs
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np

import glueframe as gf
from glueframe_meshing._fitting.netgen_process import StuckError, called
from glueframe_meshing._solids import facets
from glueframe_meshing._solids.facets import Shell
from glueframe_meshing._solids.skins import within

#: Netgen may take so many seconds to read a file, and one more for so many bytes of it.
_SECONDS, _BYTES = 15.0, 1e5
_MILLIMETRE = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) );"


def ask(seconds: float, job: str, *arguments: Any) -> Any:
    """What one of `netgen_jobs` gives. Its failure is a refusal."""
    try:
        answer = called(seconds, Path(__file__).with_name("netgen_jobs.py"), job, *arguments)
    except StuckError:
        answer = f"Netgen crashed on it, or took over {seconds:.0f} s"
    if isinstance(answer, str):
        raise gf.GeometryError(answer)
    return answer


@attrs.frozen(eq=False)
class Body:
    """A solid that is saved in a `path` of ours, or else the facets of some `shells`.

    Attributes:
        hull: (3, 2), a box round it, which may be loose.
        cavities: for each shell, whether the body lies outside it.
    """

    name: str
    hull: gf.Array
    path: Path
    shells: Sequence[Shell] = ()
    cavities: Sequence[bool] = ()

    @classmethod
    def of(cls, name: str, given: Any, path: Path) -> Self:
        """`path` is where its files may go, with any ending."""
        is_file = isinstance(given, str | os.PathLike)
        shape = getattr(given, "shape", given)
        if not is_file and not hasattr(shape, "WriteBrep"):
            raise gf.GeometryError(
                f"obstacle {name!r} must be the path of a STEP or STL file, or a shape from "
                f"netgen.occ, and not {given!r:.60}"
            )
        data = _contents(name, Path(given)) if is_file else b""
        try:
            if is_file:
                return cls._read(name, data, path)
            shape.WriteBrep(str(source := path.with_suffix(".given.brep")))
            return cls._converted(name, source, path)
        except gf.GeometryError as error:
            raise unusable(f"{name!r}, {given}" if is_file else repr(name), error) from None

    @property
    def size(self) -> float:
        return float(np.ptp(self.hull, axis=1).max())

    def sewn(self) -> Self:
        """With each of its facets as a face, so that it may be cut."""
        shells = [
            (each.facets, hole) for each, hole in zip(self.shells, self.cavities, strict=True)
        ]
        ask(2 * _SECONDS, "sewn", shells, str(self.path))
        return type(self)(self.name, self.hull, self.path)

    @classmethod
    def _read(cls, name: str, data: bytes, path: Path) -> Self:
        if not data.strip():
            raise gf.GeometryError("the file is empty")
        if facets.is_binary(data):
            found = facets.from_binary(data)
        elif "ISO-10303-21" in (text := _text(data))[:2000]:
            (source := path.with_suffix(".step")).write_text(_plain_step(text), "ascii", "replace")
            return cls._converted(name, source, path)
        elif text.lstrip().lower().startswith("solid") and "\0" not in text:
            found = facets.from_text(text)
        else:
            raise gf.GeometryError(
                "the file is neither STEP nor STL, or is truncated or compressed"
            )
        shells = facets.shells(found)
        cavities = [
            sum(within(outer.facets, _some(shell)).all() for outer in shells[:k]) % 2 == 1
            for k, shell in enumerate(shells)
        ]
        return cls(name, Shell(found).hull, path.with_suffix(".brep"), shells, cavities)

    @classmethod
    def _converted(cls, name: str, source: Path, path: Path) -> Self:
        seconds, path = _SECONDS + source.stat().st_size / _BYTES, path.with_suffix(".brep")
        return cls(name, np.transpose(ask(seconds, "converted", str(source), str(path))), path)


def unusable(what: str, cause: Any) -> gf.GeometryError:
    return gf.GeometryError(
        f"cannot use obstacle {what}: {cause}; export it again as one closed solid, in STEP or STL"
    )


def _some(shell: Shell) -> gf.Array:
    return shell.facets[:: 1 + len(shell.facets) // 8, 0]


def _contents(name: str, path: Path) -> bytes:
    try:
        if path.is_file():
            return path.read_bytes()
        cause = "it is not a regular file" if path.exists() else "no such file exists"
    except OSError as error:
        cause = str(error.strerror)
    raise gf.GeometryError(
        f"cannot read obstacle {name!r} from {path.absolute()}: {cause}; give the path of a STEP "
        "or STL file"
    )


def _text(data: bytes) -> str:
    """Only names may hold more than ASCII, and those are not used."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if wide else "utf-8-sig", "replace")


def _plain_step(text: str) -> str:
    """Without names and comments, and in the unit that Netgen does not convert."""
    text = re.sub(r"(?s)'[^']*'|/\*.*?\*/", lambda found: _kept(found[0]), text)
    if "END-ISO-10303-21" not in text:
        raise gf.GeometryError("the file is truncated: it lacks its last line, END-ISO-10303-21")
    missing = {*re.findall(r"#(\d+)", text)} - {*re.findall(r"#(\d+)\s*=", text)} - {"0"}
    if missing:
        raise gf.GeometryError(f"the file is damaged: it uses #{min(missing)}, which it lacks")
    text = text[text.index("ISO-10303-21") :]
    return re.sub(r"(?<==)[^;=]*\bLENGTH_UNIT\s*\(\s*\)[^;]*;", _MILLIMETRE, text)


def _kept(quoted: str) -> str:
    return "" if quoted[0] == "/" else re.sub(r"[#;=()\\]", " ", quoted)
