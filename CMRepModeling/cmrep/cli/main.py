"""The `cmrep` program, whose grammar follows from the declarations of the commands and their options."""

import argparse
import gc
import glob
import os
import re
import signal
import sys
from collections.abc import Sequence
from typing import Any

import cmrep
from cmrep.cli.displays import JsonDisplay, TerminalDisplay
from cmrep.commands import COMMANDS, GROUPS
from cmrep.declaration import REQUIRED, Option
from cmrep.errors import InputError
from cmrep.process_setup import ONE_THREAD, prepare_process
from cmrep.version import PRODUCT, __version__

_STATUS = "exit status: 0 good; 2 bad input; 3 finished, but invalid or unfaithful to the input (the result is kept)"
_PROGRESS = "A bar on a terminal (default), nothing, a JSON object a line, or that with previews."
GOOD = 0
BAD_INPUT = 2
POOR_RESULT = 3
INTERRUPTED = 130


class _Joined(argparse.Action):
    """A list that may also be given in parts."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, ",".join(filter(None, [getattr(namespace, self.dest, ""), values])))


def build_parser() -> argparse.ArgumentParser:
    shared: dict[str, Any] = {"epilog": _STATUS, "allow_abbrev": False}
    parser = argparse.ArgumentParser(
        prog="cmrep",
        usage="cmrep COMMAND ...; cmrep COMMAND --help gives its options",
        description=f"Medial shape models of segmented structures.\n{_commands_by_group()}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        **shared,
    )
    parser.add_argument("--version", action="version", version=f"{PRODUCT} {__version__}")
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND", prog="cmrep", help=argparse.SUPPRESS
    )
    shared["argument_default"] = argparse.SUPPRESS  # an option that is left out is not passed on
    for name, command in COMMANDS.items():
        own = commands.add_parser(name, description=command.summary, **shared)
        own._negative_number_matcher = re.compile(r"-\.?\d")  # so that -2,2 is a value, as from Python 3.14 on
        for each in command.arguments:
            own.add_argument(each.name, metavar=each.metavar, help=each.help, nargs=each.count)
        if command.output:
            own.add_argument("-o", "--output", metavar=command.output, required=name != "demo", help="Where to write.")
        for declared in command.options:
            own.add_argument(declared.flag, dest=declared.name, **_grammar_of(declared))
        own.add_argument("--progress", choices=("bar", "none", "json", "live"), default="bar", help=_PROGRESS)
    return parser


def _commands_by_group() -> str:
    lines = []
    for title, names in GROUPS.items():
        lines += [f"\n{title}:", *(f"  {name:<12}{COMMANDS[name].summary}" for name in names)]
    return "\n".join(lines)


def _grammar_of(declared: Option) -> dict[str, Any]:
    text = declared.help.replace("%", "%%")
    if declared.default is True:
        return {"action": "store_false", "help": f"Do not {text[0].lower()}{text[1:]}"}
    if declared.default is False:
        return {"action": "store_true", "help": text}
    required = declared.default is REQUIRED
    if declared.default and not required:
        text += f" (default: {declared.default})"
    grammar = {"help": text, "metavar": declared.metavar or declared.unit.upper() or None, "required": required}
    if declared.repeats:
        return grammar | {
            "action": "append" if declared.repeats == "list" else _Joined,
            "help": f"{text} May be repeated.",
        }
    if declared.choices and not declared.parse:
        spellings = {each.lower(): each for each in declared.choices}
        return grammar | {"choices": list(declared.choices), "type": lambda given: spellings.get(given.lower(), given)}
    return grammar | {"type": declared.number}


def main(arguments: Sequence[str] | None = None) -> int:
    """The entry point of a process of its own."""
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a half-written folder is removed
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows gives a file or a pipe its code page, which lacks most characters.
            is_redirected = sys.platform == "win32" and not stream.isatty() and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if is_redirected else None, errors="backslashreplace")
    try:
        return run(arguments, own_process=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return INTERRUPTED
    finally:
        gc.freeze()


def _expanded(pattern: str) -> list[str]:
    """Windows' shells leave wildcards to the program."""
    return [pattern] if os.path.exists(pattern) else sorted(glob.glob(os.path.expanduser(pattern))) or [pattern]


def run(arguments: Sequence[str] | None, own_process: bool = False) -> int:
    options = vars(build_parser().parse_args(arguments))
    if own_process:
        prepare_process()
    command = options.pop("command")
    for each in COMMANDS[command].arguments:
        if each.count == "+":
            options[each.name] = [path for pattern in options[each.name] for path in _expanded(pattern)]
    style = options.pop("progress")
    display = JsonDisplay(style == "live") if style in ("json", "live") else TerminalDisplay(style == "bar")
    try:
        result = getattr(cmrep, COMMANDS[command].function.partition(".")[2])(**options, progress=display.progress)
    except InputError as error:
        display.failed(str(error))
        return BAD_INPUT
    except KeyboardInterrupt:
        display.failed("Interrupted.")
        return INTERRUPTED
    display.finished(result)
    return GOOD if result.good else POOR_RESULT
