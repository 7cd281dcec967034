"""Writing a cohort's values for other programs."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.workflows.results import Result
from CMRepModelingLib.Panels.Bindings import PathField, Value
from CMRepModelingLib.Panels.Population.Analysis import Analysis, FeatureControls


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

    def options(self) -> dict[str, Any]:
        return {**super().options(), **self._feature.options(), "meshes": self._meshes.value}

    def refresh(self) -> None:
        self._feature.refresh()
        self.offer(self.ui.extractButton, self._folder.obstacle())

    def _onExtract(self) -> None:
        options = self.options()
        output = self._folder.value or self.task.freeFolder(f"extract {options['feature']}")
        self.status.follow(self.logic.startExtract(self.task.study.folder, output, **options), self._onResult)

    def _onResult(self, result: Result) -> None:
        saved = _("Saved to {folder}.").format(folder=result.folder)
        self.status.sayVerdict(result.report, saved)
