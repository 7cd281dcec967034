"""Writing a cohort's values for other programs."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.study.study import Study
from cmrep.workflows.results import Result
from CMRepModelingLib.Panels.Bindings import PathField, Value
from CMRepModelingLib.Panels.Population.Analysis import Analysis, FeatureControls
from CMRepModelingLib.Panels.Widgets import setVisible


class ExtractPanel(Analysis):
    obeysConditions = True
    takesPartialFits = True
    title = _("Extract values")

    def setup(self) -> None:
        super().setup()
        self._feature = FeatureControls(self, "Extract")
        self._meshes = Value(self, self.ui.meshesBox, "ExtractMeshes")
        self._folder = PathField(self, self.ui.folderEdit, "ExtractFolder")
        self.status.serve(self.ui.extractButton, self._onExtract)

    def suits(self, study: Study) -> bool:
        return True

    @property
    def _hasVertices(self) -> bool:
        return self.task.study is None or super().suits(self.task.study)

    def options(self) -> dict[str, Any]:
        ofVertices = {**self._feature.options(), "meshes": self._meshes.value} if self._hasVertices else {}
        return super().options() | ofVertices

    def refresh(self) -> None:
        ui = self.ui
        self._feature.refresh()
        setVisible(self._hasVertices, ui.featureLabel, ui.featureCombo, ui.smoothLabel, ui.smoothSpinBox, ui.meshesBox)
        self.offer(self.ui.extractButton, self._folder.obstacle())

    def _onExtract(self) -> None:
        options = self.options()
        output = self._folder.value or self.task.freeFolder(f"extract {options.get('feature', 'figures')}")
        self.status.follow(self.logic.startExtract(self.task.study.folder, output, **options), self._onResult)

    def _onResult(self, result: Result) -> None:
        saved = _("Saved to {folder}.").format(folder=result.folder)
        self.status.sayVerdict(result.report, saved)
