"""What makes a function a job: the keywords, signature and docstring that follow from its command's declaration."""

import inspect
import textwrap
from collections.abc import Callable
from contextlib import nullcontext
from functools import wraps
from inspect import Parameter
from typing import Any, TypeVar, cast

from cmrep.commands import COMMANDS, Subcommand
from cmrep.io.results.folders import check_destination
from cmrep.io.results.locks import sole_writer
from cmrep.progress import ignore_progress

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OUTPUTS = {"DIR": "The result folder.", "FILE.cmrep": "A .cmrep file, whose mesh is written beside it."}
_OUTPUTS["FILE.png"] = "A file whose name ends in .png, .tif or .svg."


def job(name: str) -> Callable[[_Function], _Function]:
    """For a function that takes its command's arguments, `progress` and `**options`. It gets every option."""
    command = COMMANDS[name]
    keywords = [Parameter(each.name, Parameter.KEYWORD_ONLY, default=each.default) for each in command.options]

    def declare(function: _Function) -> _Function:
        own = inspect.signature(function)
        *arguments, progress, _options = own.parameters.values()
        signature = own.replace(parameters=[*arguments, *keywords, progress.replace(default=None)])

        @wraps(function)
        def run(*given: Any, **named: Any) -> Any:
            call = signature.bind(*given, **named)
            call.apply_defaults()
            call.arguments["progress"] = call.arguments["progress"] or ignore_progress
            for each in command.options:
                call.arguments[each.name] = each.checked(call.arguments[each.name])
            if command.output != "DIR" or call.arguments["output"] is None:
                return function(**call.arguments)
            # Before the work, so that a refusal costs no time.
            is_of_each = call.arguments.get("each")
            folder = check_destination(call.arguments["output"], f"{name} --each" if is_of_each else name)
            grows = is_of_each or name == "cohort"
            with sole_writer(folder) if grows or folder.exists() else nullcontext():
                return function(**call.arguments)

        description, heading, rest = inspect.cleandoc(function.__doc__ or "").partition("Returns\n")
        run.__doc__ = f"{description}Parameters\n----------\n{_parameters(command, signature)}\n{heading}{rest}"
        vars(run)["__signature__"] = signature
        return cast(_Function, run)

    return declare


def _parameters(command: Subcommand, signature: inspect.Signature) -> str:
    texts = {each.name: f"{each.help} {each.in_python}" for each in command.arguments}
    if command.output:
        is_optional = signature.parameters["output"].default is not Parameter.empty
        texts["output"] = _OUTPUTS[command.output] + (" With None, the result stays in memory." if is_optional else "")
    for each in command.options:
        values = f"One of {', '.join(map(repr, each.choices))}." if each.choices and not each.parse else ""
        texts[each.name] = " ".join(filter(None, [each.help, each.unit and f"In {each.unit}.", values, each.in_python]))
    texts["progress"] = "Called with a `Progress`; it may raise `Cancelled`."
    return "".join(f"{name}\n{textwrap.indent(textwrap.fill(text, 100), '    ')}\n" for name, text in texts.items())
