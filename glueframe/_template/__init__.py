"""The plugin that `glueframe new` writes."""

import re
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template

from glueframe._core.errors import GlueframeError
from glueframe._registry import plugins

_FILES = {
    "pyproject.toml": "pyproject.txt",
    "README.md": "readme.txt",
    "src/$module/__init__.py": "method.txt",
    "tests/test_$module.py": "test.txt",
}


def write_plugin(folder: Path) -> str:
    """Fill a new or empty folder, whose name is the method's. Gives that name."""
    name = re.sub("^glueframe[-_]", "", folder.name)
    if not re.fullmatch(r"[A-Za-z]([\w-]*[A-Za-z0-9])?", name, re.ASCII):
        raise GlueframeError(
            f"{folder.name!r} cannot name a plugin; start with a letter, and use only letters, "
            "digits and inner hyphens or underscores, as in my-method"
        )
    words = {"name": name, "module": "glueframe_" + name.lower().replace("-", "_")}
    taken = {each for key, part in plugins().items() for each in (key, part.origin.plugin)}
    if name in taken or find_spec(words["module"]):
        raise GlueframeError(f"the name {name!r} is taken by something installed; choose another")
    try:
        if folder.exists() and (folder.is_file() or any(folder.iterdir())):
            raise GlueframeError(f"{folder} is there already; choose another name, or move it away")
        for target, source in _FILES.items():
            path = folder / Template(target).substitute(words)
            path.parent.mkdir(parents=True, exist_ok=True)
            text = files(__name__).joinpath(source).read_text("utf-8")
            path.write_text(Template(text).substitute(words), "utf-8")
    except OSError as error:
        raise GlueframeError(f"cannot write {folder}: {error.strerror}") from error
    return name
