"""A study in four steps: subjects, fit, review, analyse. They share the cohort in the results folder."""

import os
import re
from functools import partial
from itertools import count, pairwise
from pathlib import Path

from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.io.results.exclusions import EXCLUSIONS
from cmrep.io.results.folders import REPORT, UNFINISHED
from cmrep.study.study import Study
from CMRepModelingLib.Panels.Bindings import PathField
from CMRepModelingLib.Panels.Pages import Pages
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Population.AnalyseStep import AnalyseStep
from CMRepModelingLib.Panels.Population.FitStep import FitStep
from CMRepModelingLib.Panels.Population.ReviewStep import ReviewStep
from CMRepModelingLib.Panels.Population.SubjectsStep import SubjectsStep
from CMRepModelingLib.Scene import Fingerprints, Views

_MAX_STEM = 80  # characters of a folder's name


class PopulationPanel(Panel):
    title = _("Study")

    def setup(self) -> None:
        self.study: Study | None = None
        self.whyNoStudy = ""
        self.studyFingerprint = ""
        self._version: object = None
        self.folder = PathField(self, self.ui.folderEdit, "Folder", remembered=True)
        self.subjects = SubjectsStep(self.tabs, self)
        self.fitting = FitStep(self.tabs, self)
        self.review = ReviewStep(self.tabs, self)
        self.analyse = AnalyseStep(self.tabs, self)
        self.steps = Pages({f"{number} {step.title}": step.widget for number, step in enumerate(self.children, 1)})
        self.ui.stepsSlot.layout().addWidget(self.steps.widget)
        for step, following in pairwise(self.children):
            self.onUser(step.ui.nextButton, "clicked(bool)", partial(self.goTo, following))
        self.onUser(self.steps.bar, "currentChanged(int)", self._onStep)

    def goTo(self, step: Panel) -> None:
        self.steps.choose(self.children.index(step))

    def isAt(self, step: Panel) -> bool:
        return self.tabs.current is self and self.children[self.steps.index] is step

    def onShown(self) -> None:
        if self.tabs.current is self:
            Views.arrange(Views.LARGE_3D if self.isAt(self.analyse) and self.analyse.shownResult else None)
            self.children[self.steps.index].onShown()

    def prepareRefresh(self) -> None:
        """Reads the cohort whenever it has changed on disk."""
        self.steps.choose(int(self.setting("Step") or 0))
        if self._currentVersion() == self._version:
            return
        self.study = None
        self.whyNoStudy = self._obstacle()
        if not self.whyNoStudy:
            try:
                self.study = Study.open(self.folder.value)
            except InputError as error:
                self.whyNoStudy = str(error)
        report = self.study.report if self.study else {}
        self.studyFingerprint = Fingerprints.ofValue([report.get("settings"), report.get("subjects")])
        self._version = self._currentVersion()

    def freeFolder(self, title: str, within: Path | None = None) -> Path:
        """For an analysis, by default within the cohort's folder."""
        stem = re.sub(r"\W+", "-", title)[:_MAX_STEM]
        names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        return next(path for name in names if not os.path.exists(path := Path(within or self.folder.value, name)))

    def _obstacle(self) -> str:
        if obstacle := self.folder.obstacle(
            _("Fit the subjects first, or choose the results folder of an earlier run.")
        ):
            return obstacle
        if os.path.exists(os.path.join(self.folder.value, UNFINISHED)):
            return _("The fit of this cohort has not finished. Fit all subjects resumes it.")
        if not os.path.exists(os.path.join(self.folder.value, REPORT)):
            return _("The results folder holds no cohort yet: fit the subjects first.")
        return ""

    def _currentVersion(self) -> object:
        paths = [os.path.join(self.folder.value, name) for name in (REPORT, UNFINISHED)]
        paths.append(os.path.join(self.study.origin if self.study else self.folder.value, EXCLUSIONS))
        return [Fingerprints.versionOf(path) for path in paths]

    def _onStep(self) -> None:
        self.setSetting("Step", self.steps.index)
        self.update()
        self.onShown()
