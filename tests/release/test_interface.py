"""The public names and signatures. Lines may be added to the list, and must never leave it.

`python tests/release/test_interface.py` prints the list as it is now.
"""

import importlib
import inspect
import re
from pathlib import Path

import attrs

from glueframe._cli import _parser

MODULES = (
    *("glueframe", "glueframe.plot", "glueframe.testing", "glueframe.testing.strategies"),
    *("glueframe_acoustics", "glueframe_dg", "glueframe_elasticity"),
    *("glueframe_polyglue", "glueframe_sbp"),
)
#: glueframe makes these, so their constructors are private.
RESULTS = ("Certificate", "Interrupted", "Registry", "Report", "System", "Trial")
SPECIAL = ("__call__", "__getitem__", "__iter__", "__len__")


def signature(function):
    """Without annotations, whose text depends on the versions of Python and numpy."""
    bare = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
    ]
    return re.sub(r"<func.*? at 0x\w+>", "<function>", str(inspect.Signature(bare)))


def members(name, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("glueframe")]
    bases = [
        base.__name__
        for base in cls.__mro__[1:]
        if issubclass(base, BaseException) or base.__name__ == "Mapping"
    ]
    yield f"{name}: {bases[0]}" if bases else name
    made_by_users = cls.__name__ not in RESULTS and not getattr(cls, "_is_protocol", False)
    if made_by_users and any("__init__" in vars(each) for each in ours):
        yield name + signature(cls)
    keys = {key for base in ours for key in vars(base)}
    keys |= set(attrs.fields_dict(cls)) if attrs.has(cls) else set()
    for key in sorted(key for key in keys if not key.startswith("_") or key in SPECIAL):
        member = getattr(cls, key, None)
        yield f"{name}.{key}{signature(member) if callable(member) else ''}"


def interface():
    for module in map(importlib.import_module, MODULES):
        for key in sorted(module.__all__):
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            if inspect.isclass(value) and value.__module__.startswith("glueframe"):
                yield from members(name, value)
            else:
                yield name + (signature(value) if inspect.isfunction(value) else "")
    [commands] = _parser()._subparsers._group_actions
    for command, parser in commands.choices.items():
        for action in parser._actions:
            yield from (f"glueframe {command} {flag}" for flag in action.option_strings)


def test_the_interface_is_as_listed():
    listed = Path(__file__).with_name("interface.txt").read_text("utf-8").splitlines()
    assert list(interface()) == listed


if __name__ == "__main__":
    print(*interface(), sep="\n")
