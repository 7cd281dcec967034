"""Red points at the places that a report finds fault with."""

from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from cmrep.reporting.verdict import places_of_findings
from CMRepModelingLib.Scene import Nodes

_MAX_VIOLATION_MARKS = 150  # more would slow the views down


def addMarks(name: str, folder: int, report: dict[str, Any]) -> Any:
    """Each point has its message as its description. None if there is nothing to mark."""
    violations = [(each["message"], place) for each in report.get("violations", ()) for place in each["places_ras"]]
    marks = [*places_of_findings(report), *violations[:: len(violations) // _MAX_VIOLATION_MARKS + 1]]
    if not marks:
        return None
    title = _("{name} violations") if violations else _("{name} places to check")
    node = Nodes.addPoints(title.format(name=name), folder, (1, 0, 0), 2.0)
    with slicer.util.NodeModify(node):
        slicer.util.updateMarkupsControlPointsFromArray(node, np.array([place for _message, place in marks]))
        for index, (message, _place) in enumerate(marks):
            node.SetNthControlPointDescription(index, message)
        node.SetLocked(True)
    return node
