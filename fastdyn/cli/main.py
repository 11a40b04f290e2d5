"""The `fastdyn` command: finds the subcommand, and turns every way of ending into an exit code."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import NoReturn

from fastdyn import __version__
from fastdyn.cli import console
from fastdyn.cli.console import BAD_INPUT, CLOSED_PIPE, INTERRUPTED, NO_ANSWER
from fastdyn.cli.options import common
from fastdyn.core.errors import InputError
from fastdyn.core.wording import as_flags

# The `flags` module of each adds its parser and sets `run`, which imports what is heavy.
COMMANDS = "plan", "storage", "lp", "model", "heat", "compile"

_EPILOG = f"""\
examples:
  fastdyn plan demand.csv --setup 120 --holding 0.4 -o plan.csv
  fastdyn storage prices.csv --capacity 2 --rate 1 --efficiency 0.9
  fastdyn lp model.mps
  fastdyn model arrow-karlin --plot plan.png
  fastdyn heat --stress-limit 20000 -o furnace.csv
  fastdyn plan --help

{common.EXIT_CODES}"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """One line: the usage of sixty flags would bury it."""
        self.exit(BAD_INPUT, f"fastdyn: error: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fastdyn",
        description="Fast planning over time, with a truthful account of how good each answer is.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would stop working when a flag is added
    )
    parser.add_argument("--version", action="version", version=f"fastdyn {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name in COMMANDS:
        import_module(f"fastdyn.cli.{name}.flags").add_command(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Without `argv` it is the process's own, and the process is expected to end."""
    if argv is None:
        gc.set_threshold(1_000_000)  # imports make a quarter of a million objects, and no garbage
    console.prepare_streams()
    try:
        return _guarded(argv)
    except KeyboardInterrupt:
        console.note("fastdyn: interrupted")
        return INTERRUPTED
    finally:
        if argv is None:
            gc.freeze()  # spares the collections at exit


def _guarded(argv: Sequence[str] | None) -> int:
    try:
        code = _run(argv)
        console.show("", end="")
        return code
    except BrokenPipeError:
        return CLOSED_PIPE
    except MemoryError:
        console.note("fastdyn: error: out of memory; solve fewer products or periods at a time")
        return NO_ANSWER
    except Exception as error:
        if os.environ.get("FASTDYN_DEBUG"):
            raise
        if _follows_interrupt(error):
            raise KeyboardInterrupt from None
        console.note(
            f"fastdyn: internal error: {type(error).__name__}: {error}\n"
            "Please report it; FASTDYN_DEBUG=1 shows where it arose."
        )
        return NO_ANSWER


def _follows_interrupt(error: BaseException | None) -> bool:
    """Ctrl-C inside an extension's import, or inside the compiler, surfaces as another error."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _run(argv: Sequence[str] | None) -> int:
    parser = build_parser()
    try:
        args = parser.parse_args(argv)
    except SystemExit as ending:
        return int(ending.code or 0)
    if "run" not in args:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    with console.reserved_stdout(argv is None) if args.json else nullcontext(), console.compile_notice():
        args.flags = common.spellings(args.parser)
        try:
            return int(args.run(args))
        except InputError as error:
            console.note(f"fastdyn: error: {as_flags(error.words, args.flags)}")
            return BAD_INPUT
