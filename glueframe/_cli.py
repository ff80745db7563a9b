"""The command line: `glueframe plugins`, `glueframe check` and `glueframe new`."""

import argparse
import shlex
import sys
import traceback
from collections.abc import Sequence
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

from glueframe._core.errors import GlueframeError
from glueframe._registry import Discretization, Equations, plugins
from glueframe._template import write_plugin


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 0 if all is well, 1 if a check fails, and 2 if none could be run."""
    options = _parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):
        # Diagnoses hold Greek letters, which not every terminal can show.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return options.run(options)
    except GlueframeError as error:
        print(f"glueframe: {error}", file=sys.stderr)
        return 2


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="glueframe", description="List, test and start plugins.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    listing = commands.add_parser("plugins", help="list what is installed, and what failed to load")
    listing.set_defaults(run=_list)
    check = commands.add_parser("check", help="test plugins for stability and accuracy")
    check.set_defaults(run=_check)
    for each in (listing, check):
        each.add_argument("-v", "--verbose", action="store_true", help="add residuals, tracebacks")
    add = check.add_argument
    add("names", nargs="*", metavar="NAME", help="a part or a plugin (default: all)")
    add("--examples", type=int, default=8, metavar="N", help="random cases per trial (default: 8)")
    add("--seed", type=int, default=0, metavar="N", help="another one gives other cases")
    add("--orders", nargs="+", metavar="ORDER", type=_order, help="only these orders")
    add("--partners", nargs="*", metavar="NAME", help="couple only with these discretizations")
    add("--physics", nargs="+", metavar="NAME", help="carry only these physics")
    add("--dimension", type=int, choices=(2, 3), help="2 or 3 (default: the first of each part)")
    add("--thorough", action="store_true", help="try every order with every physics and partner")
    add("--jobs", type=int, metavar="N", help="processes to use (default: one for each core)")
    add("-x", "--exit-first", action="store_true", help="stop at the first trial that fails")
    new = commands.add_parser("new", help="write a small plugin with its test, to start from")
    new.add_argument("name", metavar="NAME", help="of the method, and of the folder to write")
    new.set_defaults(run=_new)
    return parser


def _order(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _new(options: argparse.Namespace) -> int:
    folder = Path(options.name)
    name = write_plugin(folder)
    print(f"wrote {folder}. To install it and test it:")
    print(f"    pip install -e {shlex.quote(f'{folder.absolute()}[test]')}")
    print(f"    glueframe check {name}")
    return 0


def _list(options: argparse.Namespace) -> int:
    print(registry := plugins())
    for failure in registry.failures if options.verbose else ():
        if failure.error is not None:
            traceback.print_exception(failure.error, file=sys.stdout)
    return 0


def _check(options: argparse.Namespace) -> int:
    if find_spec("hypothesis") is None:
        raise GlueframeError('check needs hypothesis: pip install "glueframe[testing]"')
    from glueframe.testing._campaign import Campaign

    keys = ("examples", "seed", "orders", "partners", "physics", "thorough", "dimension")
    choices = {key: getattr(options, key) for key in keys}
    campaign = Campaign(options.names or _everything(options.dimension), choices, options.verbose)
    outcomes = campaign.run(options.jobs)
    unloaded = () if options.names else plugins().failures
    for failure in unloaded:
        print(f"FAILED  {failure}")
    passed, failed = 0, len(unloaded)
    with closing(outcomes):
        for good, text in outcomes:
            print(text, flush=True)
            passed, failed = passed + good, failed + (not good)
            if options.exit_first and not good:
                break
    for words in campaign.untried:
        print(f"not tried: {words}")
    print(f"{passed} passed, {failed} failed")
    return int(failed > 0)


def _everything(dimension: int | None) -> list[str]:
    from glueframe.testing._scope import works_in

    names = []
    for name, part in plugins().items():
        wrapped = isinstance(part.constructor, Discretization | Equations)
        if wrapped and dimension and not works_in(part.constructor, dimension):
            print(f"skipped {name}: it does not work in {dimension} dimensions")
        elif wrapped or part.kind in ("glue space", "projection"):
            names.append(name)
        else:
            print(f"skipped {name}: it is registered with no specimen")
    return names
