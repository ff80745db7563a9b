"""Where a run listens, and to which fields."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import repeat
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from glueframe._core.arguments import as_array, as_point
from glueframe._core.contract.arrays import Array, Point
from glueframe._core.errors import GlueframeError
from glueframe._operator.operator import Operator
from glueframe._operator.points import Reader
from glueframe._operator.remembered import remembered_last
from glueframe._operator.sided import Sided, side_of
from glueframe._run.contrasts import unsided
from glueframe._run.output.derived import choices_for, gathered


@attrs.frozen(eq=False)
class Receivers:
    """Points by name, the fields that are wanted there if not all, and what reads them."""

    places: Mapping[Any, Point]
    fields: tuple[str, ...]
    reader: Reader
    warnings: Sequence[str]

    @classmethod
    def of(
        cls,
        operator: Operator,
        receivers: Mapping[Any, Point] | ArrayLike | None,
        fields: Iterable[str] | None,
    ) -> Self:
        places = _by_name({} if receivers is None else receivers, operator.dimension)
        wanted = _as_fields(fields)
        points, sides = [*places.values()], [*map(side_of, places.values())]
        return cls(places, wanted, *_reader(operator, points, sides, wanted, names=[*places]))

    @property
    def derived(self) -> bool:
        """Whether the traces are anything but the reader's values, in its order."""
        wanted = [*self.fields] * len(self.places)
        return bool(self.fields) and self.reader.fields.tolist() != wanted

    def traces(self, values: Array, times: Array) -> dict[Any, dict[str, Array]]:
        """From this rank's values at these times, shaped (times, values), to those of all ranks."""
        names, reader = list(self.places), self.reader
        read: dict[Any, dict[str, Array]] = {name: {} for name in names}
        merged = reader.merge(values).T
        for trace, k, field in zip(merged, reader.points, reader.fields, strict=True):
            read[names[k]][field] = trace
        if not self.derived:
            return read
        gathers = {field: gathered(field, read, times, len(reader.taken)) for field in self.fields}
        return {name: {f: each[k] for f, each in gathers.items()} for k, name in enumerate(names)}


@remembered_last
def _reader(
    operator: Operator,
    places: list[Point],
    sides: list[str | None],
    fields: tuple[str, ...],
    *,
    names: list[Any],
) -> tuple[Reader, list[str]]:
    points = np.reshape(places, (-1, operator.dimension)).T
    choices = choices_for(fields, operator.dimension)
    reader = Reader.of(operator, points, lambda k: f"receiver {names[k]!r}", choices, sides)
    free = {name: which[[not sides[k] for k in which]] for name, which in reader.held.items()}
    return reader, unsided(operator, "receiver", free, reader.taken, fields)


def _by_name(receivers: Any, dimension: int) -> dict[Any, Point]:
    if not isinstance(receivers, Mapping):
        example = {"far": (1.0, 0.5, 0.0)[:dimension]}
        wanted = f"an array shaped (receivers, {dimension}), or points by name, such as {example}"
        if isinstance(receivers, str | Set) or not np.iterable(receivers):
            raise GlueframeError(f"receivers must be {wanted}, not {receivers!r}")
        given = receivers if hasattr(receivers, "__len__") else [*receivers]
        if (points := as_array("receivers", given)).shape == (dimension,):
            given, points = [given], points[None]
        if points.size and points.shape[1:] != (dimension,):
            cure = "; transpose it" if points.ndim == 2 and len(points) == dimension else ""
            raise GlueframeError(f"receivers must be {wanted}, not of shape {points.shape}{cure}")
        sides = map(side_of, given) if isinstance(given, list | tuple) else repeat(None)
        return dict(enumerate(map(Sided.of, map(tuple, points.tolist()), sides)))
    if len(set(map(str, receivers))) < len(receivers):
        [(name, _)] = Counter(map(str, receivers)).most_common(1)
        raise GlueframeError(f"two receivers would both be saved as {name!r}; rename one")
    return {
        key: Sided.of(as_point(f"receiver {key!r}", xy, dimension), side_of(xy))
        for key, xy in receivers.items()
    }


def _as_fields(fields: Any) -> tuple[str, ...]:
    if fields is None:
        return ()
    names = [*fields] if isinstance(fields, Iterable) and not isinstance(fields, str) else [fields]
    if not names or not all(isinstance(name, str) for name in names):
        raise GlueframeError(f'fields must be some names, such as ["p"], not {fields!r}')
    return tuple(dict.fromkeys(names))
