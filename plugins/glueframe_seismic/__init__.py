"""Gathers and velocity models in the formats of seismology. It needs the extra 'seismic'."""

from glueframe_seismic._gather import Gather
from glueframe_seismic._model import read_model
from glueframe_seismic._reading import read_segy
from glueframe_seismic._stream import to_stream
from glueframe_seismic._writing import write_segy

__all__ = ["Gather", "read_model", "read_segy", "to_stream", "write_segy"]
