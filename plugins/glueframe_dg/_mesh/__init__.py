"""Meshes of straight and curved triangles and tetrahedra."""

from glueframe_dg._mesh.mesh import Mesh
from glueframe_dg._mesh.simplices import SimplexMesh
from glueframe_dg._mesh.tetrahedra import TetrahedralMesh

__all__ = ["Mesh", "SimplexMesh", "TetrahedralMesh"]
