"""Pictures, with matplotlib. Each function draws on `ax`, or on a new figure, and returns the axes.

On several ranks each draws its own subdomains; `movie` draws the whole from its snapshots.
"""

from importlib.util import find_spec

from glueframe._core.errors import GlueframeError

if find_spec("matplotlib") is None:
    raise GlueframeError("plots need matplotlib: install the extra 'plot'")

from glueframe.plot._gather import gather
from glueframe.plot._histories import energy, seismograms
from glueframe.plot._maps import field, mesh
from glueframe.plot._movie import movie

__all__ = ["energy", "field", "gather", "mesh", "movie", "seismograms"]
