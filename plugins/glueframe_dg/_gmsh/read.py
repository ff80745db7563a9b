"""The reader's entrance."""

import os
from pathlib import Path
from typing import Any

import glueframe as gf
from glueframe_dg._gmsh import version2, version3, version4
from glueframe_dg._gmsh.assemble import assembled
from glueframe_dg._gmsh.sections import Sections


def read_gmsh(path: str | os.PathLike[str], *, encoding: str | None = None) -> Any:
    """The mesh in a Gmsh file: MSH 1 to 4.1, ASCII or binary, of order 1 to 10.

    A plane one is a `Mesh`, with each quadrilateral cut into two triangles. In the xz-plane it is
    read as (x, z), and in the yz-plane as (y, z). One with solid elements is a `TetrahedralMesh`,
    with its hexahedra, prisms and pyramids cut into tetrahedra.

    Physical groups of cells become `mesh.regions`, and those of their sides `mesh.edges` or
    `mesh.surfaces`. A group without a name goes by its number, as a string.

    Args:
        path: the file.
        encoding: the code page of the groups' names, for a file that is not in Unicode.
    """
    if not isinstance(path, str | os.PathLike):
        raise gf.GlueframeError(f"read_gmsh needs the path of a file, not {path!r:.60}")
    try:
        "".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        raise gf.GlueframeError(
            f"unknown encoding {encoding!r}; use a name that Python knows, such as 'cp1252'"
        ) from None
    try:
        sections = Sections.of(_bytes(Path(path)), encoding)
        reader = (version2, version2, version3, version4)[int(sections.version) - 1]
        return assembled(reader.nodes(sections), reader.blocks(sections), sections.names())
    except gf.GlueframeError as error:
        raise type(error)(f"cannot read {path}: {error}") from None


def _bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            cause = "it is not a regular file" if path.exists() else "no such file exists"
            raise gf.GlueframeError(f"{cause}; check the path ({path.absolute()})")
        return path.read_bytes()
    except OSError as error:
        raise gf.GlueframeError(f"{error.strerror}; check the path and its permissions") from None
