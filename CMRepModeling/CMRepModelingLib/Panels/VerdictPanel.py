"""A report in plain words: its verdict and warnings, its figures, and the details behind a toggle."""

import html
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from slicer.i18n import tr as _

from cmrep.quality.assessment import NOT_VALID
from cmrep.quality.report import FIGURE_NAMES, Problem, Report
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Widgets import BAD, CAUTION, GOOD, NEUTRAL, showMessage, showValue


class VerdictPanel(Panel):
    def setup(self) -> None:
        self.onUser(self.ui.detailsButton, "toggled(bool)", self.update)

    def show(
        self,
        report: Report | Mapping[str, Any] | None,
        stale: str = "",
        remedy: str = "",
        figures: Collection[str] = FIGURE_NAMES,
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
        if not isinstance(report, Report):
            report = Report.from_json(report)
        if report.violations:
            invalid = Problem(_("The model is not valid at the red points, so do not use its measurements."), remedy)
            others = [each for each in report.problems if NOT_VALID not in each.message]
            report = replace(report, problems=[invalid, *others])
        lines = [report.verdict, *report.all_warnings, *report.cleanup]
        showMessage(self.ui.verdictLabel, "\n".join(lines), _tone(report, stale, judged))

        details = [*report.further_problems(), *report.notes]
        opened = self.ui.detailsButton.checked
        self.ui.detailsButton.visible = bool(details)
        self.ui.detailsButton.text = _("Hide details") if opened else _("Show details")
        showMessage(self.ui.detailsLabel, "\n".join(details) if opened else "")

        rows = report.figure_rows(figures)
        cells = (f"<tr><td>{html.escape(name)}&nbsp;&nbsp;</td><td>{value}</td></tr>" for name, value in rows)
        showValue(self.ui.figuresLabel, "text", f"<table>{''.join(cells)}</table>")
        self.ui.figuresLabel.visible = bool(rows)


def _tone(report: Report, stale: str, judged: bool) -> str:
    if report.checked and report.problems:
        return BAD
    if not report.checked or not judged or stale:
        return NEUTRAL
    return CAUTION if report.all_warnings else GOOD
