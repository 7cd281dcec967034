"""The public API of each release, and whether a call written against it still binds."""

import inspect
import json

from support.data import ROOT

RELEASED_APIS = {path.stem: json.loads(path.read_text()) for path in sorted(ROOT.glob("Testing/releases/*.json"))}


def assert_still_accepted(function, released):
    """`released` lists each parameter's name, kind and the repr of its default."""
    present = inspect.signature(function).parameters
    kinds = [each.kind.name for each in present.values()]
    for position, (name, kind, default) in enumerate(released):
        where = f"{function.__name__}: {name}"
        if kind == "VAR_KEYWORD":
            assert kind in kinds, where
            continue
        assert name in present and kinds[list(present).index(name)] in (kind, "POSITIONAL_OR_KEYWORD"), where
        assert kind == "KEYWORD_ONLY" or list(present)[position] == name, where
        assert default is None or repr(present[name].default) == default, where
    required = {name for name, each in present.items() if each.default is each.empty and each.kind != each.VAR_KEYWORD}
    assert required <= {name for name, _, default in released if default is None}, function.__name__
