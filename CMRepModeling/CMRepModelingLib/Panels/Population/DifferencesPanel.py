"""Differences in radius within pairs, or between two subjects."""

from pathlib import Path
from typing import Any

from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.io.results.folders import REPORT
from cmrep.study.study import Study
from cmrep.words import split_list
from CMRepModelingLib.Panels.Bindings import Choice
from CMRepModelingLib.Panels.Choices import asChoices
from CMRepModelingLib.Panels.Population.Analysis import Analysis
from CMRepModelingLib.Panels.Population.MRepsPanel import mrepFolder
from CMRepModelingLib.Panels.StatusPanel import Request
from CMRepModelingLib.Panels.VerdictPanel import VerdictPanel
from CMRepModelingLib.Panels.Widgets import setVisible
from CMRepModelingLib.Scene import Fingerprints
from CMRepModelingLib.Scene.ResultModel import ResultModel

_TWO_SUBJECTS = "Two subjects…"  # as scenes of version 1 hold this choice


class DifferencesPanel(Analysis):
    resultName = "Radii"
    title = _("Differences in radius")

    def setup(self) -> None:
        super().setup()
        ui = self.ui
        self.verdict = self.embed(VerdictPanel, ui.verdictSlot)
        self._mrepCheck: tuple[object, str] = (None, "")
        self._pairs = Choice(self, ui.pairsCombo, "PairColumn", self._pairings)
        self._first = Choice(self, ui.firstCombo, "FirstSubject", self._subjects, lambda: self._typedSubject(0))
        self._second = Choice(self, ui.secondCombo, "SecondSubject", self._otherSubjects, lambda: self._typedSubject(1))
        self.status.serve(ui.compareButton, self._onCompare)

    def options(self) -> dict[str, Any]:
        if self._pairs.value == _TWO_SUBJECTS:
            return {**super().options(), "subjects": [self._first.value, self._second.value]}
        return {**super().options(), "pairs": self._pairs.value}

    def refresh(self) -> None:
        ui = self.ui
        setVisible(self._pairs.value == _TWO_SUBJECTS, ui.firstLabel, ui.firstCombo, ui.secondLabel, ui.secondCombo)
        self.offer(ui.compareButton, self._obstacle())
        shown = None if self.result is None else ResultModel(self.result)
        self.verdict.show(shown.report if shown else None, self.staleness(), judged=False)

    def request(self) -> Request:
        mreps = Fingerprints.ofFile(str(self._folder() / REPORT)) if self._ofMReps else None
        return {**super().request(), "input": [self.task.studyFingerprint, mreps]}

    @property
    def _ofMReps(self) -> bool:
        return self.task.study is not None and self.task.study.method == "spharm"

    def _obstacle(self) -> str:
        if self._ofMReps:
            version = Fingerprints.versionOf(str(self._folder() / REPORT)), self.task.studyFingerprint
            if version != self._mrepCheck[0]:
                self._mrepCheck = version, _unusable(self._folder())
            if self._mrepCheck[1]:
                return self._mrepCheck[1]
        return _("Two subjects with good fits are needed.") if len(self.selection.rows) < 2 else ""

    def _folder(self) -> Path:
        study = self.task.study
        return mrepFolder(study) if study.method == "spharm" else study.folder

    def _pairings(self) -> dict[str, str]:
        return {**asChoices(self.selection.columns), _TWO_SUBJECTS: _("Two subjects…")}

    def _subjects(self) -> dict[str, str]:
        rows = self.selection.rows if self._pairs.value == _TWO_SUBJECTS else []
        return asChoices(row["id"] for row in rows)

    def _otherSubjects(self) -> dict[str, str]:
        return asChoices(each for each in self._subjects() if each != self._first.value)

    def _typedSubject(self, index: int) -> str:
        """Scenes of version 1 hold the two ids as text."""
        return [*split_list(self.setting("TwoSubjects")), "", ""][index]

    def _onCompare(self) -> None:
        options = self.options()
        output = self.task.freeFolder(" ".join(["asymmetry", *options.get("subjects", [self._pairs.value])]))
        self.showWhenDone(self.logic.startAsymmetry(self._folder(), output, **options))


def _unusable(folder: Path) -> str:
    try:
        return Study.open(folder).outdated
    except InputError:
        return _("SPHARM has no radius. Build the m-reps first.")
