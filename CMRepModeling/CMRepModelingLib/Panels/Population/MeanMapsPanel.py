"""A figure of the cohort's mean, or of its groups side by side."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.study.maps import BULLS_EYES
from CMRepModelingLib.Panels.Bindings import Choice
from CMRepModelingLib.Panels.Choices import UNSET, asChoices, orNone
from CMRepModelingLib.Panels.FigurePanel import FigurePanel
from CMRepModelingLib.Panels.Population.Analysis import Analysis, FeatureNames


class MeanMapsPanel(Analysis):
    obeysConditions = True
    takesPartialFits = True
    title = _("Figure of the means")

    def setup(self) -> None:
        super().setup()
        self._features = FeatureNames(self)
        self._by = Choice(self, self.ui.byCombo, "FigureBy", self._columns)
        self.figure = self.embed(FigurePanel, self.ui.figureSlot)
        self.figure.controls.hide(["only"])

    def refresh(self) -> None:
        self.figure.slot.visible = self.task.study is not None

    def figureMaps(self) -> dict[str, str]:
        ofHearts = {key: title for key, title in BULLS_EYES.items() if any(key in row for row in self.selection.rows)}
        return {UNSET: _("The usual one"), **self._features(), **ofHearts}

    def figureSource(self) -> tuple[Any, dict[str, Any]]:
        return self.task.study.folder, {**self.options(), "by": orNone(self._by.value)}

    def _columns(self) -> dict[str, str]:
        return {UNSET: _("All subjects together"), **asChoices(self.selection.columns)}
