"""VTK's XML file of an unstructured grid, with Lagrange cells where the degree is above 1."""

import base64
import re
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

import numpy as np

from glueframe._core.contract.arrays import Array, Indices
from glueframe._core.contract.capabilities import Cells
from glueframe._core.errors import GlueframeError
from glueframe._core.memory import chunks

#: VTK's numbers for the linear and for the Lagrange cell of each shape.
_CELL_TYPES = {
    "triangle": (5, 69),
    "quadrilateral": (9, 70),
    "hexahedron": (12, 72),
    "tetrahedron": (10, 71),
}
_NUMBERS = {"Float64": "<f8", "Int64": "<i8", "UInt8": "u1"}
#: So many rows of an array are written at a time.
_ROWS = 1 << 13
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def quoted(text: str) -> str:
    """Any text as an attribute's value. What XML cannot hold is spelt as Python would."""
    return quoteattr(_NOT_XML.sub(lambda match: ascii(match[0])[1:-1], text))


def write_vtu(file: BinaryIO, cells: Cells, fields: Mapping[str, Array], time: float) -> None:
    """The cells, with values at their points."""
    (count, nodes), points = cells.connectivity.shape, cells.points.shape[1]

    def array(
        name: str, kind: str, values: Array | Indices, more: str = "", columns: Any = ...
    ) -> None:
        file.write(f'<DataArray Name={quoted(name)} type="{kind}" format="binary"{more}>'.encode())
        left = (values.size * np.dtype(_NUMBERS[kind]).itemsize).to_bytes(8, "little")
        for rows in chunks(len(values), _ROWS):
            data = left + np.asarray(values[rows, columns], _NUMBERS[kind]).tobytes()
            whole = len(data) - len(data) % 3  # Base 64 takes three bytes at a time.
            file.write(base64.b64encode(data[:whole]))
            left = data[whole:]
        file.write(base64.b64encode(left) + b"</DataArray>\n")

    file.write(
        b'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
        b'byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n<FieldData>\n'
    )
    array("TimeValue", "Float64", np.array([time]), ' NumberOfTuples="1"')
    file.write(b'</FieldData>\n<Piece NumberOfPoints="%d" NumberOfCells="%d">\n' % (points, count))
    file.write(b"<Points>\n")
    xyz = cells.points.T if len(cells.points) == 3 else np.c_[cells.points.T, np.zeros(points)]
    array("Points", "Float64", xyz, ' NumberOfComponents="3"')
    file.write(b"</Points>\n<Cells>\n")
    array("connectivity", "Int64", cells.connectivity, "", _vtk_order(cells.shape, cells.degree))
    array("offsets", "Int64", nodes * np.arange(1, count + 1))
    array("types", "UInt8", np.full(count, _CELL_TYPES[cells.shape][cells.degree > 1]))
    file.write(b"</Cells>\n<PointData>\n")
    for name, values in fields.items():
        array(name, "Float64", values)
    file.write(b"</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def read_vtu(path: Path) -> tuple[Cells, dict[str, Array]]:
    """What `write_vtu` wrote."""

    def arrays(section: str) -> dict[str, np.ndarray]:
        return {
            each.attrib["Name"]: np.frombuffer(
                base64.b64decode(each.text or ""), _NUMBERS[each.attrib["type"]], offset=8
            )
            for each in root.iterfind(f"UnstructuredGrid/Piece/{section}/DataArray")
        }

    try:
        root = ElementTree.parse(path)
        topology, points = arrays("Cells"), arrays("Points")["Points"].reshape(-1, 3).T
        nodes = topology["connectivity"].reshape(len(topology["types"]), -1)
        [shape] = [shape for shape, kinds in _CELL_TYPES.items() if topology["types"][0] in kinds]
        points = points if shape.endswith("hedron") else points[:2]
        [degree] = [n for n in range(1, 33) if len(lattice(shape, n)) == nodes.shape[1]]
        connectivity = nodes[:, np.argsort(_vtk_order(shape, degree))]
        return Cells(points, connectivity, shape, degree), arrays("PointData")  # type: ignore[arg-type]
    except (OSError, ElementTree.ParseError, LookupError, ValueError) as error:
        raise GlueframeError(f"{path} is not a snapshot that glueframe wrote: {error}") from error


def lattice(shape: str, degree: int) -> dict[tuple[int, ...], int]:
    """The number of each node (i, j) or (i, j, k) of a cell."""
    box = product(range(degree + 1), repeat=3 if shape.endswith("hedron") else 2)
    simplex = shape in ("triangle", "tetrahedron")
    nodes = [node[::-1] for node in box if not simplex or sum(node) <= degree]
    return {node: k for k, node in enumerate(nodes)}


def _vtk_order(shape: str, n: int) -> list[int]:
    """VTK lists the corners, then the nodes of each edge, then those inside."""
    inner = range(1, n)
    if shape == "hexahedron":
        if n > 1:
            raise GlueframeError(f"hexahedra are written with degree 1, not {n}; cut them up")
        return [0, 1, 3, 2, 4, 5, 7, 6]
    if shape == "quadrilateral":
        nodes: list[tuple[int, ...]] = [(0, 0), (n, 0), (n, n), (0, n)]
        nodes += [(k, 0) for k in inner] + [(n, k) for k in inner]
        nodes += [(k, n) for k in inner] + [(0, k) for k in inner]
        nodes += [(i, j) for j in inner for i in inner]
    else:
        nodes = _rings(n) if shape == "triangle" else _shells(n)
    return list(map(lattice(shape, n).__getitem__, nodes))


def _rings(n: int) -> list[tuple[int, ...]]:
    """The inside of a triangle is a triangle of three degrees less."""
    if n <= 0:
        return [(0, 0)] * (n == 0)
    inner = range(1, n)
    edges = [(k, 0) for k in inner] + [(n - k, k) for k in inner] + [(0, n - k) for k in inner]
    return [(0, 0), (n, 0), (0, n), *edges, *((i + 1, j + 1) for i, j in _rings(n - 3))]


def _shells(n: int) -> list[tuple[int, ...]]:
    """A tetrahedron's sides come after its edges. Its inside is one of four degrees less."""
    if n <= 0:
        return [(0, 0, 0)] * (n == 0)
    unit, nodes = np.eye(4, dtype=int)[:, 1:], []
    nodes += list(n * unit)
    for edge in ([0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]):
        nodes += [(n - k, k) @ unit[edge] for k in range(1, n)]
    for side in ([0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1]):
        nodes += [(n - 2 - i - j, i + 1, j + 1) @ unit[side] for i, j in _rings(n - 3)]
    return [tuple(node) for node in (*nodes, *np.add(_shells(n - 4), 1))]
