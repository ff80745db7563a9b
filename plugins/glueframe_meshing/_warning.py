"""Warnings that point at the user's own line."""

import inspect
import warnings

import glueframe as gf

_OURS = "glueframe._", "glueframe_meshing."


def warn(message: str) -> None:
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, gf.GlueframeWarning, stacklevel=depth)
