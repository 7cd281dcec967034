"""Making a normative reference from the subjects in use."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.options import METHODS, NormsOptions
from cmrep.stats.columns import NUMBERS
from cmrep.study.study import Study
from cmrep.workflows.results import Result
from CMRepModelingLib.Panels.Bindings import Choice, PathField, Ticks, Value
from CMRepModelingLib.Panels.Choices import orNone, personTitles
from CMRepModelingLib.Panels.OptionControls import OptionControls
from CMRepModelingLib.Panels.Population.Analysis import Analysis
from CMRepModelingLib.Panels.Widgets import setVisible


class NormsPanel(Analysis):
    obeysConditions = True
    title = _("Norms")

    def setup(self) -> None:
        super().setup()
        ui = self.ui
        self._covariates = Ticks(self, ui.covariatesTable, "NormsCovariates", lambda: self.selection.columns)
        self._categorical = Ticks(self, ui.categoricalTable, "NormsCategorical", self._numericCovariates)
        self._person = Choice(self, ui.personCombo, "NormsPerson", lambda: personTitles(self.selection.columns))
        self._controls = OptionControls(self, NormsOptions.declared(), prefix="Norms")
        self._smooth = Value(self, ui.smoothSpinBox, "NormsSmooth")
        self._folder = PathField(self, ui.folderEdit, "NormsFolder")
        self.status.serve(ui.makeButton, self._onMake)

    def suits(self, study: Study) -> bool:
        return study.method in METHODS

    def options(self) -> dict[str, Any]:
        return {
            **super().options(),
            "covariates": self._covariates.value,
            "categorical": self._categorical.value,
            "person": orNone(self._person.value),
            "smooth": self._smooth.value,
            **self._controls.values(),
        }

    def refresh(self) -> None:
        setVisible(bool(self.selection.columns), self.ui.covariatesLabel, self.ui.covariatesTable)
        setVisible(bool(self._numericCovariates()), self.ui.categoricalLabel, self.ui.categoricalTable)
        self.offer(self.ui.makeButton, self._folder.obstacle())

    def _numericCovariates(self) -> list[str]:
        return [name for name in self._covariates.value if self.selection.kind(name) == NUMBERS]

    def _onMake(self) -> None:
        output = self._folder.value or self.task.freeFolder("norms")
        self.status.follow(self.logic.startNorms(self.task.study.folder, output, **self.options()), self._onResult)

    def _onResult(self, result: Result) -> None:
        self.tabs.panels["DeviationPanel"].setSetting("Norms", result.folder)
        saved = _("Saved to {folder}, and chosen for Patient, in the Structure tab.").format(folder=result.folder)
        self.status.sayVerdict(result.report, saved)
