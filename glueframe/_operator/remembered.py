"""Functions of an operator whose results it keeps for as long as it lives.

The positional arguments after the operator say which result is meant. Keywords may help to make it,
but must not change it. Threads share a result unless it is `remembered_by_thread`, so nothing may
write to it. A result should not hold the operator: the two would outlast a step of an inversion.
"""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from glueframe._operator.operator import Operator

F = TypeVar("F", bound=Callable[..., Any])


def remembered(make: F) -> F:
    """Each result is made once."""

    @wraps(make)
    def recall(operator: Operator, *key: Any, **means: Any) -> Any:
        if (recall, key) not in operator.memory:
            operator.memory.setdefault((recall, key), make(operator, *key, **means))
        return operator.memory[recall, key]

    return cast(F, recall)


def remembered_last(make: F) -> F:
    """Only the last result is kept: for large ones, or for arguments that take many values."""
    return _last(make, lambda operator: operator.memory)


def remembered_by_thread(make: F) -> F:
    """Each thread keeps its own last result, and may write to it."""
    return _last(make, lambda operator: vars(_local(operator)))


def forget(operator: Operator, *functions: Any) -> None:
    """Drop the results of some that are `remembered` or `remembered_last`. They are made again."""
    for key in list(operator.memory):
        if any(key is f.__wrapped__ or (isinstance(key, tuple) and key[0] is f) for f in functions):
            operator.memory.pop(key, None)


@remembered
def _local(operator: Operator) -> threading.local:
    return threading.local()


def _last(make: F, memory_of: Callable[[Operator], dict[Any, Any]]) -> F:
    @wraps(make)
    def recall(operator: Operator, *key: Any, **means: Any) -> Any:
        known = memory_of(operator).get(make)
        if known is None or known[0] != key:
            known = memory_of(operator)[make] = key, make(operator, *key, **means)
        return known[1]

    return cast(F, recall)
