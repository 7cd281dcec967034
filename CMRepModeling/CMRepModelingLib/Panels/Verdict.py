"""A report's verdict and figures, in two labels."""

import html
from typing import Any

from slicer.i18n import tr as _

from cmrep.workflows.assessment import figure_rows
from CMRepModelingLib.Panels.Panel import BAD, GOOD, NEUTRAL, showMessage


def showReport(verdictLabel: Any, figuresLabel: Any, report: dict[str, Any] | None) -> None:
    if report is None:
        verdictLabel.visible, figuresLabel.text = False, ""
        return
    tone = NEUTRAL if report.get("valid", True) is None else BAD if report["problems"] else GOOD
    marked = [_("Red points mark where.")] if report.get("violations") else []
    remarks = [*marked, *report.get("warnings", ()), *report.get("cleanup", ())]
    showMessage(verdictLabel, "\n".join([report["verdict"], *remarks]), tone)
    rows = (f"<tr><td>{html.escape(name)}&nbsp;&nbsp;</td><td>{value}</td></tr>" for name, value in figure_rows(report))
    figuresLabel.text = f"<table>{''.join(rows)}</table>"
