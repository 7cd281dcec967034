"""Building m-reps from a SPHARM cohort."""

from pathlib import Path
from typing import Any

from slicer.i18n import tr as _

from cmrep.io.results.folders import REPORT
from cmrep.study.study import Study
from CMRepModelingLib.Panels.Bindings import Value
from CMRepModelingLib.Panels.Population.Analysis import Analysis
from CMRepModelingLib.Panels.VerdictPanel import VerdictPanel
from CMRepModelingLib.Scene.ResultModel import ResultModel


def mrepFolder(study: Study) -> Path:
    return study.folder / "mrep"


class MRepsPanel(Analysis):
    resultName = "MRep"
    title = _("M-reps")

    def setup(self) -> None:
        super().setup()
        self.verdict = self.embed(VerdictPanel, self.ui.verdictSlot)
        self._distance = Value(self, self.ui.distanceSpinBox, "MaxDistance")
        self._contribution = Value(self, self.ui.contributionSpinBox, "Contribution")
        self._jobs = Value(self, self.ui.jobsSpinBox, "MRepJobs")
        self.status.serve(self.ui.buildButton, self._onBuild)
        self.status.serve(self.ui.openButton, self._onOpen)

    def suits(self, study: Study) -> bool:
        return study.method == "spharm"

    def options(self) -> dict[str, Any]:
        own = {"maxDistance": self._distance.value, "minContribution": self._contribution.value / 100}
        return {**super().options(), **own}

    def refresh(self) -> None:
        built = self.task.study is not None and (mrepFolder(self.task.study) / REPORT).is_file()
        self.offer(self.ui.buildButton)
        self.allowWhenIdle(self.ui.openButton, "" if built else _("Build the m-reps first."))
        self.verdict.show(None if self.result is None else ResultModel(self.result).report, self.staleness())

    def _onBuild(self) -> None:
        study = self.task.study
        self.showWhenDone(
            self.logic.startMReps(study.folder, mrepFolder(study), jobs=self._jobs.value, **self.options())
        )

    def _onOpen(self) -> None:
        self.setSetting("Folder", mrepFolder(self.task.study))
        self.task.goTo(self.task.review)
