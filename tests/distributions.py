"""Throw-away distributions, as pip would leave them in a folder on the path."""

import sys
import textwrap


def source(offer, hook="glueframe_plugin", api=1):
    """A module that offers something, such as 'physics={"mine": dict}'."""
    return f"import glueframe as gf\n@gf.hookimpl\ndef {hook}():\n    return gf.Plugin(api={api}, {offer})\n"  # noqa: E501


def install(folder, name, text):
    """The distribution `name` 1.0, with one module and an entry point, both called `name` too."""
    info = folder / f"{name}-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[glueframe]\n{name} = {name}\n")
    (folder / f"{name}.py").write_text(textwrap.dedent(text), encoding="utf-8")


def installer(tmp_path, monkeypatch):
    """For a fixture: yields install(name, text), and forgets the modules afterwards."""
    names = []

    def add(name, text):
        names.append(name)
        install(tmp_path / name, name, text)
        monkeypatch.syspath_prepend(tmp_path / name)

    yield add
    for name in names:
        sys.modules.pop(name, None)
