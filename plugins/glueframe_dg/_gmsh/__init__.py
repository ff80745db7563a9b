"""Gmsh's MSH files, versions 1 to 4.1, as ASCII or binary."""

from glueframe_dg._gmsh.read import read_gmsh

__all__ = ["read_gmsh"]
