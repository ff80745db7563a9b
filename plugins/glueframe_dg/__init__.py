"""Discontinuous Galerkin on straight and curved triangles, with meshes from Gmsh."""

import glueframe as gf
from glueframe_dg._gmsh import read_gmsh
from glueframe_dg._mesh import Mesh
from glueframe_dg._triangles import Triangles

__all__ = ["Mesh", "Triangles", "read_gmsh"]


@gf.hookimpl
def glueframe_plugin() -> gf.Plugin:
    return gf.Plugin(api=1, discretizations={"dg": Triangles})
