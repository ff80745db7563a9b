"""The public names and signatures. Whatever a release has had, every later one keeps.

`released-*.txt` list those of each release, and `interface.txt` those of today, so that nothing
becomes public by accident. `python tests/release/test_interface.py` prints today's list.
"""

import ast
import importlib
import inspect
import re
import runpy
from pathlib import Path

import attrs
import pytest

from glueframe._cli import _parser

HERE = Path(__file__).parent
MODULES = (
    *("glueframe", "glueframe.plot", "glueframe.testing", "glueframe.testing.strategies"),
    *sorted(path.parent.name for path in HERE.parents[1].glob("plugins/*/__init__.py")),
)
#: glueframe makes these, so their constructors are private. `docs/write_api.py` has the list.
API = runpy.run_path(str(HERE.parents[1] / "docs" / "write_api.py"))
RESULTS = API["RESULTS"]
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


def parameters(text):
    """By name: its position if it has one, whether it can be named, and its default as text."""
    arguments = (
        ast.parse(f"def f{re.sub(r'<[^<>]*>', lambda m: repr(m[0]), text)}: ...").body[0].args
    )
    ordered = [*arguments.posonlyargs, *arguments.args]
    defaults = [None] * (len(ordered) - len(arguments.defaults)) + arguments.defaults
    found = {
        each.arg: (k, each in arguments.args, default and ast.unparse(default))
        for k, (each, default) in enumerate(zip(ordered, defaults, strict=True))
    }
    for each, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True):
        found[each.arg] = None, True, default and ast.unparse(default)
    if arguments.vararg:
        found["*"] = len(ordered), False, "()"
    if arguments.kwarg:
        found["**"] = None, False, "{}"
    return found


def keeps(new, old):
    """Whether every call that suited the old signature means the same with the new one."""
    new, old = parameters(new), parameters(old)
    for name, (position, named, default) in old.items():
        now = new.get(name)
        if (
            not now
            or position not in (None, now[0])
            or named > now[1]
            or default not in (None, now[2])
        ):
            return False
    return all(default for name, (_, _, default) in new.items() if name not in old)


def breaks(today, released, protocols=()):
    """Users' own classes follow the protocols, so those may not even gain anything."""
    signatures = {
        name: f"({rest}" for name, _, rest in (each.partition("(") for each in today) if rest
    }
    for line in released:
        name, _, rest = line.partition("(")
        if line not in today and not (rest and keeps(signatures.get(name, "(_)"), f"({rest}")):
            yield line
    for line in today:
        owner = line.partition("(")[0].rpartition(".")[0]
        if line not in released and owner in released and owner in protocols:
            yield line


def listed(name):
    return (HERE / name).read_text("utf-8").splitlines()


@pytest.mark.parametrize("release", ["f8d1547", "8e2d736"])
def test_nothing_released_is_broken(release):
    protocols = [
        f"{module.__name__}.{key}"
        for module in map(importlib.import_module, MODULES)
        for key in module.__all__
        if getattr(getattr(module, key), "_is_protocol", False)
    ]
    assert list(breaks(list(interface()), listed(f"released-{release}.txt"), protocols)) == []


def test_the_interface_is_as_listed():
    assert list(interface()) == listed("interface.txt")


def test_the_reference_is_current():
    assert API["PAGE"].read_text("utf-8") == API["page"](), "run python docs/write_api.py"


@pytest.mark.parametrize(
    ("today", "broken"),
    [
        ("f(a, b=1, *, c=2, d=3)", False),
        ("f(a, b=1, d=3, *, c=2)", False),
        ("f(a=0, b=1, c=2)", False),
        ("f(a, b=1, *, c=2, d)", True),
        ("f(a, d=3, b=1, *, c=2)", True),
        ("f(a, b=2, *, c=2)", True),
        ("f(a, b, *, c=2)", True),
        ("f(x, b=1, *, c=2)", True),
        ("f(a, /, b=1, *, c=2)", True),
        ("f(a, *, b=1, c=2)", True),
        ("f(a, b=1)", True),
        ("g(a, b=1, *, c=2)", True),
    ],
)
def test_an_added_keyword_is_told_from_a_break(today, broken):
    assert any(breaks([today], ["f(a, b=1, *, c=2)"])) == broken


def test_a_protocol_may_gain_no_member():
    assert list(breaks(["P", "P.more(self)"], ["P"], ["P"])) == ["P.more(self)"]
    assert not any(breaks(["P", "P.more(self)"], ["P"]))


if __name__ == "__main__":
    print(*interface(), sep="\n")
