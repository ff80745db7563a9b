"""Every way in which glueframe refuses, or warns."""

from collections.abc import Iterable
from typing import SupportsFloat


class GlueframeError(Exception):
    """Base of every refusal. The message names the object, the cause and the cure."""


class CompatibilityError(GlueframeError):
    """A subdomain, projection or glue space breaks an identity that stability rests on."""


class GeometryError(GlueframeError):
    """A mapping, mesh or interface is not a valid piece of the plane."""


class GlueframeWarning(UserWarning):
    """The scheme is stable, but something limits its accuracy or was left out."""


def unknown(kind: str, name: object, known: Iterable[str]) -> GlueframeError:
    """The refusal of a name, with the names that would have done."""
    listed = ", ".join(sorted(known)) or "none"
    return GlueframeError(f"unknown {kind} {name!r}; the known ones are: {listed}")


def place(xy: Iterable[SupportsFloat]) -> str:
    """A point in a message, with digits enough for map coordinates."""
    return "({:.8g}, {:.8g})".format(*xy)
