"""A report in plain words: its verdict and warnings, its figures, and the details behind a toggle."""

import html
import re
from collections.abc import Mapping, Sequence
from typing import Any

from slicer.i18n import tr as _

from cmrep.reporting.assessment import NOT_VALID, figure_rows
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Widgets import BAD, CAUTION, GOOD, NEUTRAL, showMessage, showValue

_ACCEPT_FLAG = re.compile(r"\(--accept \w+\)")


class VerdictPanel(Panel):
    def setup(self) -> None:
        self.onUser(self.ui.detailsButton, "toggled(bool)", self.update)

    def show(
        self,
        report: Mapping[str, Any] | None,
        stale: str = "",
        remedy: str = "",
        figures: Sequence[str] | None = None,
        judged: bool = True,
    ) -> None:
        """`remedy` says what to do about an invalid model here, and `figures` picks some by their keys.

        A report that is not `judged`, such as a test's, is never green: that would read as a finding.
        """
        self.slot.visible = report is not None
        showMessage(self.ui.staleLabel, stale if report else "", CAUTION)
        if report is None:
            showMessage(self.ui.verdictLabel, "")
            return
        remarks = [*report.get("warnings", ()), *report.get("cleanup", ())]
        headline = _ACCEPT_FLAG.sub(_("under Advanced"), _headline(report, remedy))
        showMessage(self.ui.verdictLabel, "\n".join([headline, *remarks]), _tone(report, stale, judged))

        violations = [each["message"] for each in report.get("violations", ())]
        details = [*(f"{text[0].upper()}{text[1:]}." for text in violations), *report.get("notes", ())]
        opened = self.ui.detailsButton.checked
        self.ui.detailsButton.visible = bool(details)
        self.ui.detailsButton.text = _("Hide details") if opened else _("Show details")
        showMessage(self.ui.detailsLabel, "\n".join(details) if opened else "")

        rows = figure_rows({key: value for key, value in report.items() if figures is None or key in figures})
        cells = (f"<tr><td>{html.escape(name)}&nbsp;&nbsp;</td><td>{value}</td></tr>" for name, value in rows)
        showValue(self.ui.figuresLabel, "text", f"<table>{''.join(cells)}</table>")
        self.ui.figuresLabel.visible = bool(rows)


def _headline(report: Mapping[str, Any], remedy: str) -> str:
    """Worded here, because a saved scene may hold a report with a sentence for every violation."""
    if not report.get("violations"):
        return report["verdict"]
    invalid = _("The model is not valid at the red points, so do not use its measurements.")
    others = [problem for problem in report["problems"] if not problem.startswith(NOT_VALID)]
    return " ".join(filter(None, [invalid, remedy, *others]))


def _tone(report: Mapping[str, Any], stale: str, judged: bool) -> str:
    if report.get("valid", True) is None:
        return NEUTRAL
    if report["problems"]:
        return BAD
    if not judged or stale:
        return NEUTRAL
    return CAUTION if report.get("warnings") else GOOD
