"""Whether a result is still the answer to what its panel shows.

A request is what a panel would run: its "input" and its "settings". A result keeps the one that made it.
"""

import json
from collections.abc import Callable
from typing import Any

from slicer.i18n import tr as _

from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.StatusPanel import StatusPanel
from CMRepModelingLib.Scene.Storage import store, stored

Request = dict[str, Any]


def remember(panel: Panel, node: Any, request: Request) -> None:
    store(node, f"{panel.prefix}Request", request)


def requestOf(panel: Panel, node: Any) -> Request | None:
    """None for a result that a script or another tab made, or that was opened from a file."""
    return stored(node, f"{panel.prefix}Request")


def staleness(node: Any, status: StatusPanel, present: Callable[[], Request], otherInput: str = "") -> str:
    """A sentence to show above the result, or nothing. `otherInput` replaces the one for a changed input."""
    if node is None:
        return ""
    if status.failedAfter(node):
        return _("The last run failed. This is an earlier result.")
    if (earlier := requestOf(status, node)) is None:
        return ""
    now = json.loads(json.dumps(present()))
    if earlier["input"] != now["input"]:
        return otherInput or _("This result is not of the input above, as it is now.")
    return "" if earlier["settings"] == now["settings"] else _("This result was made with other settings.")
