"""Every way in which glueframe refuses, or warns."""

from collections.abc import Callable, Iterable
from typing import Any, Self, SupportsFloat


class GlueframeError(Exception):
    """Base of every refusal. The message names the object, the cause and the cure."""

    @classmethod
    def unknown(cls, kind: str, name: object, known: Iterable[str]) -> Self:
        """The refusal of a name, with the names that would have done."""
        names = sorted(known)
        near = [each for each in names if each.lower() == str(name).strip("[]()',").lower()]
        cure = f"; write {near[0]!r}" if near else ""
        listed = ", ".join(names) or "none"
        return cls(f"unknown {kind} {name!r}; the known ones are: {listed}{cure}")


class CompatibilityError(GlueframeError):
    """A subdomain, projection or glue space breaks an identity that stability rests on."""


class GeometryError(GlueframeError):
    """A mapping, mesh or interface is not a valid piece of the plane or of space."""


class GlueframeWarning(UserWarning):
    """The scheme is stable, but something limits its accuracy or was left out."""


unknown = GlueframeError.unknown


def called(name: str, form: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """A user's function of `form`, with the usual slips explained."""
    try:
        return function(*arguments)
    except (TypeError, ValueError) as error:
        entered = error.__traceback__ and error.__traceback__.tb_next
        on_arrays = any(hasattr(each, "__len__") for each in arguments)
        on_arrays &= "array" in str(error) or not (entered or "argument" in str(error))
        cure = " that works on arrays, as numpy's own and numpy.where do" * on_arrays
        if type(function).__module__.startswith("scipy.interpolate") and "t" not in form:
            cure = ", point by point; for values on a grid use gf.GriddedModel(x, y, values)"
        raise GlueframeError(
            f"{name} must be a function of {form}{cure}; it raised {type(error).__name__}: {error}"
        ) from error


def called_at(name: str, function: Callable[..., Any], points: Any, *time: float) -> Any:
    """A user's function of the coordinates, which are the rows of `points`, and perhaps of t."""
    return called(name, coordinates(len(points), *"t" * len(time)), function, *points, *time)


def coordinates(dimension: int, *others: str) -> str:
    """Their names as the arguments of a function, such as "(x, y, t)"."""
    return f"({', '.join([*'xyz'[:dimension], *others])})"


def place(xy: Iterable[SupportsFloat]) -> str:
    """A point as text for a message, with digits enough for map coordinates."""
    return "(" + ", ".join(f"{float(each):.8g}" for each in xy) + ")"
