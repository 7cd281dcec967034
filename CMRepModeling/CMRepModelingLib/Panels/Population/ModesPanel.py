"""A cohort's principal modes: the scree plot, and a slider for each of the first."""

from typing import Any

import numpy as np
import qt
from slicer.i18n import tr as _

from cmrep.choices import PCA_FEATURES
from cmrep.workflows.reporting import page
from cmrep.workflows.reporting.figures import bar_chart
from CMRepModelingLib.Job import FINISHED, Job
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Verdict import showReport
from CMRepModelingLib.Scene.Charts import showChart
from CMRepModelingLib.Scene.ShapeModes import ShapeModes

_SLIDERS = 5
_CHECK_AFTER_MS = 400


class ModesPanel(Panel):
    owner: Any  # the Population panel

    def setup(self) -> None:
        self._rows = [
            (getattr(self.ui, f"mode{n}Label"), getattr(self.ui, f"mode{n}Slider")) for n in range(1, _SLIDERS + 1)
        ]
        titles = dict(zip(PCA_FEATURES, (_("Shape"), _("Appearance"), _("Shape and appearance")), strict=True))
        self.bindChoice(self.ui.featuresCombo, "Features", titles, PCA_FEATURES[0])
        self.bind(self.ui.scaleBox, "Scale")
        for _label, slider in self._rows:
            self.onUser(slider, "valueChanged(double)", self._onSlider)
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        self._timer.connect("timeout()", self._check)
        self.onClick(self.ui.computeButton, self._onCompute)
        self.onClick(self.ui.meanButton, lambda: self._current().setScores([]))
        self.onClick(
            self.ui.nearestButton, lambda: self.owner.progress.follow(self.logic.startNearestValid(self._current()))
        )
        self.onClick(self.ui.plotButton, lambda: showChart(self._current().chart))

    def cleanup(self) -> None:
        self._timer.stop()

    def refresh(self) -> None:
        busy, shown = self.owner.progress.obstacle(), self.node("Modes") is not None
        self.widget.visible = self.owner.study is not None or shown
        self.allow(self.ui.computeButton, busy or ("" if self.owner.study else _("Run a cohort first.")))
        self.ui.display.visible = shown
        if not shown:
            return
        modes = self._current()
        report, scores = modes.report, modes.scores + [0.0] * _SLIDERS
        self.ui.screeLabel.text = page.image(bar_chart(np.array(report["explained"][:20]), 300, 70))
        for mode, (label, slider) in enumerate(self._rows):
            label.visible = slider.visible = mode < len(report["valid_sd"])
            if mode < len(report["valid_sd"]):
                label.text = _("Mode {number} ({share:.0%}):").format(number=mode + 1, share=report["explained"][mode])
                low, high = report["valid_sd"][mode]
                slider.toolTip = _("Alone, this mode is valid from {low:.1f} to {high:.1f} SD.").format(
                    low=low, high=high
                )
                slider.value = scores[mode]
        state = modes.shapeReport
        showReport(self.ui.verdictLabel, self.ui.figuresLabel, state)
        self.allow(
            self.ui.nearestButton,
            busy or ("" if state["valid"] is False else _("Needed only when the model is not valid.")),
        )
        self.allow(self.ui.plotButton, "" if modes.chart else _("The chart has been deleted."))

    def _current(self) -> ShapeModes:
        return ShapeModes(self.node("Modes"))

    def _onCompute(self) -> None:
        folder, features, scale = self.owner.study.folder, self.ui.featuresCombo.currentData, self.ui.scaleBox.checked
        output = folder / f"pca-{features}{'-scaled' * scale}"
        self.owner.progress.follow(self.logic.startPca(folder, output, features=features, scale=scale), self._onChange)

    def _onChange(self, job: Job) -> None:
        if job.state == FINISHED:
            self.owner.showInstead("Modes", job.result.node)

    def _onSlider(self) -> None:
        modes = self._current()
        scores = [slider.value for _label, slider in self._rows][: len(modes.report["valid_sd"])]
        with self.reportingErrors():
            modes.setScores(scores, check=False)
            self._timer.start(_CHECK_AFTER_MS)
        self.update()

    def _check(self) -> None:
        if self.parameters is not None and self.node("Modes") is not None:
            with self.reportingErrors():
                self._current().check()
            self.update()
