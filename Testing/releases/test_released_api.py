"""A program written against any release keeps working."""

import hashlib
from pathlib import Path

import pytest

import cmrep
from cmrep.cli.main import build_parser
from cmrep.io.models import template_path
from support.signatures import RELEASED_APIS, assert_still_accepted

pytestmark = pytest.mark.parametrize("api", RELEASED_APIS.values(), ids=RELEASED_APIS)


def test_functions_take_the_same_arguments(api):
    assert set(api["names"]) <= set(cmrep.__all__)
    for name, parameters in api["functions"].items():
        assert_still_accepted(getattr(cmrep, name), parameters)


def test_classes_are_built_and_read_as_before(api):
    result = cmrep.Result(folder=Path("fit"), report={"problems": []})
    assert result == cmrep.Result(Path("fit"), {"problems": []}) and result.good
    fields = "points", "faces", "rho", "tau", "level", "mirrored", "scheme", "credit"
    model = cmrep.Model(*fields)
    assert tuple(getattr(model, name) for name in fields) == fields
    assert (cmrep.Progress("Reading", 0.5).stage, cmrep.Progress("Reading", 0.5).fraction) == ("Reading", 0.5)
    assert issubclass(cmrep.InputError, ValueError)


def test_commands_take_the_same_flags(api):
    commands = build_parser()._subparsers._group_actions[0].choices
    for command, released in api["commands"].items():
        actions = commands[command]._actions
        by_name = {name: action for action in actions for name in action.option_strings or [action.dest]}
        required = set()
        for names, count, was_required, choices in released:
            for name in [names] if isinstance(names, str) else names:
                action = by_name[name]
                assert action.nargs == count, (command, name)
                assert action.choices is None or set(choices) <= set(action.choices), (command, name)
                if was_required:
                    required.add(action.dest)
        assert {action.dest for action in actions if action.required} <= required, command
        positional = [names for names, *_ in released if isinstance(names, str)]
        assert [action.dest for action in actions if not action.option_strings][: len(positional)] == positional


def test_built_in_templates_keep_their_vertices_and_order(api):
    for name, checksum in api["templates"].items():
        model = cmrep.load_model(template_path(name))
        content = model.points.astype("<f8").tobytes() + model.faces.astype("<i8").tobytes()
        assert hashlib.sha256(content).hexdigest() == checksum, name
