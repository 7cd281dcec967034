"""Choosing an analysis of the cohort. One is on show at a time, so more can be added without lengthening the step."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.quality.missing import PARTIAL
from cmrep.study.study import POOR
from CMRepModelingLib.Panels.Bindings import Choice, Value
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Population.Analysis import Analysis, Selection
from CMRepModelingLib.Panels.Population.CarryPanel import CarryPanel
from CMRepModelingLib.Panels.Population.ConditionsPanel import ConditionsPanel
from CMRepModelingLib.Panels.Population.DifferencesPanel import DifferencesPanel
from CMRepModelingLib.Panels.Population.ExtractPanel import ExtractPanel
from CMRepModelingLib.Panels.Population.MeanMapsPanel import MeanMapsPanel
from CMRepModelingLib.Panels.Population.ModesPanel import ModesPanel
from CMRepModelingLib.Panels.Population.MRepsPanel import MRepsPanel
from CMRepModelingLib.Panels.Population.NormsPanel import NormsPanel
from CMRepModelingLib.Panels.Population.ProfilesPanel import ProfilesPanel
from CMRepModelingLib.Panels.Population.StatisticsPanel import StatisticsPanel
from CMRepModelingLib.Panels.Widgets import BAD, CAUTION, setVisible, showMessage
from CMRepModelingLib.Scene import Focus

ANALYSES: tuple[type[Analysis], ...] = (
    StatisticsPanel,
    ModesPanel,
    DifferencesPanel,
    MRepsPanel,
    ProfilesPanel,
    ExtractPanel,
    MeanMapsPanel,
    CarryPanel,
    NormsPanel,
)


class AnalyseStep(Panel):
    title = _("Analyse")

    def setup(self) -> None:
        self.everyone = Selection(None)
        self.selection = Selection(None)  # of those who meet the conditions
        self.conditions = self.embed(ConditionsPanel, self.ui.conditionsSlot)
        self._includePoor = Value(self, self.ui.includePoorBox, "IncludePoor")
        self._choice = Choice(self, self.ui.analysisCombo, "Analysis", self._titles)
        self.analyses = {kind.__name__: self.embed(kind, self.ui.analysisSlot) for kind in ANALYSES}
        self.onUser(self.ui.analysisCombo, "activated(int)", self.task.onShown)

    def prepareRefresh(self) -> None:
        includePoor = self._includePoor.value and self._hasPoorFits()
        self.everyone = self.everyone.updated(self.task.study, [], includePoor)
        self.selection = self.selection.updated(self.task.study, self.conditions.inForce, includePoor)

    @property
    def shownResult(self) -> Any:
        analysis = self.analyses.get(self._choice.value)
        return None if analysis is None else analysis.result

    def onShown(self) -> None:
        """Mean shapes lie in no subject's space, so the subject goes and only this analysis's result stays."""
        if (result := self.shownResult) is not None:
            self.task.review.dropSubject()
            Focus.showAlone(result)

    def refresh(self) -> None:
        study = self.task.study
        for name, each in self.analyses.items():
            each.widget.visible = name == self._choice.value
        setVisible(bool(self._choice.value), self.ui.analysisLabel, self.ui.analysisCombo)
        self.ui.includePoorBox.visible = self._hasPoorFits()
        analysis = self.analyses.get(self._choice.value)
        self.conditions.slot.visible = study is not None and analysis is not None and analysis.obeysConditions
        if analysis is None or study is None:
            showMessage(self.ui.summaryLabel, self.task.whyNoStudy)
        elif analysis.selection.fault:
            showMessage(self.ui.summaryLabel, analysis.selection.fault, BAD)
        else:
            stale = self.task.fitting.staleness()
            showMessage(self.ui.summaryLabel, f"{stale} {self._summary(analysis)}".strip(), CAUTION if stale else None)

    def _summary(self, analysis: Analysis) -> str:
        selection = analysis.selection
        takesAll = analysis.takesPartialFits or selection.includePoor
        used = sum(takesAll or not row.get(PARTIAL) for row in selection.rows)
        sentences = [_("Using {used} of {count} subjects.").format(used=used, count=len(self.everyone.matching))]
        if selection.conditions:
            sentences.append(_("Only those with {conditions}.").format(conditions="; ".join(selection.conditions)))
        if unused := len(selection.matching) - used:
            excluded = sum(bool(row["excluded"]) for row in selection.matching)
            sentences.append(
                _("Excluded: {excluded}. Not good: {bad}.").format(excluded=excluded, bad=unused - excluded)
            )
        if self.selection.conditions and not analysis.obeysConditions:
            ignored = "; ".join(self.selection.conditions)
            sentences.append(_("This analysis ignores the conditions ({conditions}).").format(conditions=ignored))
        return " ".join(sentences)

    def _hasPoorFits(self) -> bool:
        return self.task.study is not None and any(row["status"] == POOR for row in self.task.study.report["subjects"])

    def _titles(self) -> dict[str, str]:
        """A result or a job stays within reach when its cohort does not, as in a scene opened on another computer."""
        study = self.task.study
        return {
            name: each.title
            for name, each in self.analyses.items()
            if (study is not None and each.suits(study)) or each.result is not None or each.running
        }
