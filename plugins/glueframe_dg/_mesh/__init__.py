"""Meshes of straight and curved triangles."""

from glueframe_dg._mesh.mesh import Mesh

__all__ = ["Mesh"]
