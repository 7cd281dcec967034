"""A report in plain words: its verdict and warnings, its thickness and volume, and the details behind a toggle."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from slicer.i18n import tr as _

from cmrep.quality.assessment import NOT_VALID
from cmrep.quality.regions import TEMPLATE_REGIONS, in_brief
from cmrep.quality.report import FIGURE_NAMES, Problem, Report
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Widgets import BAD, CAUTION, GOOD, NEUTRAL, showMessage, showValue

_HEADLINE = (
    "mean_local_thickness_mm",
    "thinnest_mm",
    "thickest_mm",
    "mean_diameter_mm",
    "length_mm",
    "target_volume_mm3",
)
_STAND_INS = {"mean_local_thickness_mm": "mean_thickness_mm", "target_volume_mm3": "volume_mm3"}  # the model's own


class VerdictPanel(Panel):
    def setup(self) -> None:
        self.onUser(self.ui.detailsButton, "toggled(bool)", self.update)

    def show(
        self,
        report: Report | Mapping[str, Any] | None,
        stale: str = "",
        remedy: str = "",
        figures: Sequence[str] = (),
        judged: bool = True,
    ) -> None:
        """`remedy` says what to do about an invalid model here, and `figures` picks the keys of those that lead.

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

        headline = [key for key in figures or _HEADLINE if key in report.values]
        if not figures:
            headline += [standIn for key, standIn in _STAND_INS.items() if key not in headline]
        _showFigures(self.ui.figuresLabel, [row for key in headline for row in report.figure_rows([key])])

        details = [*report.further_problems(), *report.notes]
        furtherFigures = [(name, in_brief(own)) for name, own in report.values.get(TEMPLATE_REGIONS, {}).items()]
        furtherFigures += report.figure_rows(FIGURE_NAMES.keys() - headline)
        opened = self.ui.detailsButton.checked
        self.ui.detailsButton.visible = bool(details or furtherFigures)
        self.ui.detailsButton.text = _("Hide details") if opened else _("Show details")
        showMessage(self.ui.detailsLabel, "\n".join(details) if opened else "")
        _showFigures(self.ui.furtherFiguresLabel, furtherFigures if opened else [])


def _showFigures(label: Any, rows: Sequence[tuple[str, str]]) -> None:
    cells = (f"<tr><td>{html.escape(name)}&nbsp;&nbsp;</td><td><b>{value}</b></td></tr>" for name, value in rows)
    showValue(label, "text", f"<table>{''.join(cells)}</table>")
    label.visible = bool(rows)


def _tone(report: Report, stale: str, judged: bool) -> str:
    if report.checked and report.problems:
        return BAD
    if not report.checked or not judged or stale:
        return NEUTRAL
    return CAUTION if report.all_warnings else GOOD
