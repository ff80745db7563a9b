"""From geometry, materials and the error wanted to blocks and triangles that are already joined."""

from glueframe_meshing._around import around
from glueframe_meshing._hybrid import hybrid
from glueframe_meshing._layers import layers
from glueframe_meshing._model import Model

__all__ = ["Model", "around", "hybrid", "layers"]
