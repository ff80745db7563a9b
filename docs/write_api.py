"""Write docs/api.md from the docstrings: `python docs/write_api.py`. A test keeps it current."""

import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PAGE = Path(__file__).with_name("api.md")
PLUGINS = sorted(path.parent.name for path in PAGE.parents[1].glob("plugins/*/__init__.py"))
MODULES = "glueframe", "glueframe.plot", "glueframe.testing", "glueframe.testing.strategies"
#: glueframe makes these, so their constructors are private.
RESULTS = (
    *("Certificate", "Code", "DifferenceOperator", "Dynamics", "Interrupted", "Kernel", "Layers"),
    *("Model", "Registry", "Report", "System", "Table", "Trial", "Value"),
)
#: The parts of `glueframe`, by the start of the name of the module that holds a thing.
TOPICS = {
    "Building and running": ("_coupler", "_system", "_run.output", "_run.interrupts", "_steppers"),
    "Sources": (
        "_run.forcing",
        "_operator.sided",
    ),
    "Boundaries": ("_core.coupling", "_operator.pml", "_operator.open_layers", "_physics.laws"),
    "Materials and physics": ("_physics", "_core.contract.physics"),
    "Writing a method": ("_matrices", "_core.contract.subdomain", "_core.contract.projection"),
    "Optional capabilities of a method": ("_core.contract", "_operator.sampling", "_operator.open"),
    "Checks and plugins": ("_core.checks", "_operator.certificate", "_registry"),
    "Errors, and aids for plugins": ("_core",),
}


def signature(function: Any) -> str:
    """Without `self` or annotations, whose text depends on the versions of Python and numpy."""
    bare = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    text = re.sub(r"<class '(\w+)'>", r"\1", str(inspect.Signature(bare)))
    return re.sub(r"<[^<>]*(<[^<>]*>[^<>]*)*>|NOTHING", "…", text)


def prose(thing: Any) -> str:
    """The docstring as Markdown, with its lists of arguments as lists."""

    def listed(section: re.Match[str]) -> str:
        items = re.sub(r"(?m)^(\S[^:\n]*):", r"- `\1`:", textwrap.dedent(section[2]))
        heading = "Arguments" if section[1] == "Args" else section[1]
        return f"{heading}:\n\n{items}"

    text = (inspect.getdoc(thing) or "") + "\n"
    text = re.sub(r"(?m)^(Args|Attributes|Raises|Returns):\n((?:    .*\n)+)", listed, text)
    # Outside code, a bracket or a star of the mathematics must not be read as Markdown.
    pieces = re.split(r"(`[^`]*`|(?<=\n\n)(?:    .*\n)+)", text)
    pieces[::2] = [
        re.sub(r"([*\[<])", r"\\\1", each).replace("\\<", "&lt;") for each in pieces[::2]
    ]
    return "".join(pieces).strip()


def entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### {name}"
    if not inspect.isclass(thing):
        yield from (f"`{name}{signature(thing)}`", prose(thing))
        return
    ours = [base for base in thing.__mro__ if base.__module__.startswith("glueframe")]
    if getattr(thing, "_is_protocol", False):
        yield "A protocol: any object with these members will do."
    elif name not in RESULTS and any({"__init__", "__new__"} & {*vars(base)} for base in ours):
        yield f"`{name}{signature(thing)}`"
    yield prose(thing)
    plain = []
    for key in dict.fromkeys(key for base in ours for key in vars(base)):
        member = getattr(thing, key, None)
        if not key.startswith("_") and (inspect.isroutine(member) or isinstance(member, property)):
            call = key + (signature(member) if callable(member) else "")
            if words := prose(member):
                yield f"**`{name}.{call}`**\n{words}"
            else:  # Such a member is described by its protocol, or by its name.
                plain.append(f"`{call}`")
    yield f"It also has {', '.join(plain)}." * bool(plain)


def topic(module: str, thing: Any) -> str:
    if module != "glueframe":
        return module
    own = thing.__module__.removeprefix("glueframe.")
    return next(f"glueframe: {k.lower()}" for k, starts in TOPICS.items() if own.startswith(starts))


def page() -> str:
    sections: dict[str, list[str]] = {f"glueframe: {each.lower()}": [] for each in TOPICS}
    others = []
    for module in map(importlib.import_module, [*MODULES, *PLUGINS]):
        for name in sorted(module.__all__):
            thing = getattr(module, name)
            defined = inspect.isclass(thing) or inspect.isfunction(thing)
            if defined and thing.__module__.startswith("glueframe"):
                sections.setdefault(topic(module.__name__, thing), []).extend(entry(name, thing))
            else:
                others.append(f"`{module.__name__}.{name}`")
    parts = [
        "# API reference",
        "`docs/write_api.py` writes this page from the docstrings, which `help` shows too.",
        *(text for title, entries in sections.items() for text in (f"## {title}", *entries)),
        "## Names of types and markers",
        textwrap.fill(", ".join(others), 100),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
