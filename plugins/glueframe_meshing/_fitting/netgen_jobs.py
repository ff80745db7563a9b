"""What Netgen does in a plane. Its own process runs this file, which imports none of ours."""

from typing import Any

from netgen.geom2d import SplineGeometry
from netgen.meshing import MeshingParameters


def generated(points: Any, pairs: Any, finer: Any, options: dict[str, Any]) -> Any:
    """The points and the triangles. `finer` has rows of x, y and the size there."""
    geometry, parameters = SplineGeometry(), MeshingParameters(**options)
    for x, y in points:
        geometry.AppendPoint(x, y)
    for a, b, inner in pairs.tolist():
        geometry.Append(["line", a, b], leftdomain=1, rightdomain=inner)
    for x, y, size in finer:
        parameters.RestrictH(x, y, 0, size)
    mesh = geometry.GenerateMesh(parameters)
    return mesh.Coordinates()[:, :2].copy(), mesh.Elements2D().NumPy()["nodes"][:, :3] - 1
