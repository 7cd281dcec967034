"""A cohort's principal modes: the scree plot, and sliders that move the shape along them."""

from typing import Any

import numpy as np
import qt
from slicer.i18n import tr as _

from cmrep.commands import options_of
from cmrep.quality.report import Report
from cmrep.reporting.drawing import page
from cmrep.reporting.drawing.figures import bar_chart
from cmrep.study.study import Study
from cmrep.workflows.results import Result
from CMRepModelingLib.Panels.Bindings import Choice, Value
from CMRepModelingLib.Panels.Population.Analysis import Analysis
from CMRepModelingLib.Panels.StatusPanel import StatusPanel
from CMRepModelingLib.Panels.VerdictPanel import VerdictPanel
from CMRepModelingLib.Panels.Widgets import setVisible, showNumber, showValue
from CMRepModelingLib.Scene.ShapeModes import ShapeModes
from CMRepModelingLib.Scene.Views import showChart

_SLIDERS = 5
_PLOTTED_MODES = 20
_CHECK_AFTER_MS = 400


class ModesPanel(Analysis):
    resultName = "Modes"
    obeysConditions = True
    title = _("Modes of variation")

    def setup(self) -> None:
        super().setup()
        ui = self.ui
        self.verdict = self.embed(VerdictPanel, ui.verdictSlot)
        self.shapeStatus = self.embed(StatusPanel, ui.shapeStatusSlot)
        self.shapeVerdict = self.embed(VerdictPanel, ui.shapeVerdictSlot)
        names = _("Shape"), _("Appearance"), _("Shape and appearance"), _("Boundary alone")
        titles = dict(zip(options_of()["features"].choices, names, strict=True))
        self._features = Choice(self, ui.featuresCombo, "Features", titles)
        self._scale = Value(self, ui.scaleBox, "Scale")
        self._count = Value(self, ui.modesSpinBox, "ModeCount")
        self._page = Choice(self, ui.pageCombo, "FirstMode", self._pages)
        self._rows = [(getattr(ui, f"mode{n}Label"), getattr(ui, f"mode{n}Slider")) for n in range(1, _SLIDERS + 1)]
        for index in range(_SLIDERS):
            self._connectSlider(index)
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        self._timer.connect("timeout()", self._check)
        self.status.serve(ui.computeButton, self._onCompute)
        self.shapeStatus.serve(ui.meanButton, lambda: self._modes().setScores([]))
        self.shapeStatus.serve(
            ui.nearestButton, lambda: self.shapeStatus.follow(self.logic.startNearestValid(self._modes()))
        )
        self.shapeStatus.serve(ui.saveButton, self._onSave)
        self.shapeStatus.serve(ui.qualityButton, lambda: showChart(self._modes().qualityChart))

    def reset(self) -> None:
        self._timer.stop()

    def suits(self, study: Study) -> bool:
        return study.report["boundary"] is not None

    def options(self) -> dict[str, Any]:
        own = {"features": self._features.value, "scale": self._scale.value, "modes": self._count.value}
        return {**super().options(), **own}

    def refresh(self) -> None:
        ui = self.ui
        self.offer(ui.computeButton)
        ui.display.visible = ui.display.enabled = self.result is not None
        if self.result is None:
            self.verdict.show(None)
            return
        modes = self._modes()
        report = modes.report
        shape = modes.shapeReport
        summary = Report(summary=report["verdict"], warnings=report["warnings"])
        stale = self.staleness()
        self.verdict.show(summary, stale, judged=False)
        showValue(ui.screeLabel, "text", page.image(bar_chart(np.array(report["explained"][:_PLOTTED_MODES]), 200, 48)))
        ui.pageCombo.visible = ui.pageCombo.count > 1
        self._showSliders(report, modes.scores)
        remedy = _("Move the sliders towards 0, or press Make valid.")
        self.shapeVerdict.show({**shape, "notes": []}, remedy=remedy, judged=not stale)
        self.allowWhenIdle(ui.meanButton)
        self.allowWhenIdle(ui.saveButton)
        self.allowWhenIdle(ui.nearestButton, "" if shape["valid"] is False else _("The shape needs no repair."))
        self.allow(
            ui.qualityButton, "" if modes.qualityChart else _("There is no such chart: compute the modes again.")
        )

    def _modes(self) -> ShapeModes:
        return ShapeModes(self.result)

    def _pages(self) -> dict[str, str]:
        count = 0 if self.result is None else len(self._modes().report["valid_sd"])
        title = _("Modes {first} to {last}")
        return {
            str(first): title.format(first=first + 1, last=min(first + _SLIDERS, count))
            for first in range(0, count, _SLIDERS)
        }

    def _showSliders(self, report: dict[str, Any], scores: list[float]) -> None:
        for mode, (label, slider) in enumerate(self._rows, int(self._page.value or 0)):
            setVisible(mode < len(report["valid_sd"]), label, slider)
            if mode < len(report["valid_sd"]):
                low, high = report["valid_sd"][mode]
                label.text = _("Mode {number} ({share:.0%}):").format(number=mode + 1, share=report["explained"][mode])
                slider.toolTip = _("Alone, this mode is valid from {low:.1f} to {high:.1f} SD.").format(
                    low=low, high=high
                )
                slider.enabled = not self.shapeStatus.running
                showNumber(slider, scores[mode] if mode < len(scores) else 0.0)

    def _connectSlider(self, index: int) -> None:
        slider = self._rows[index][1]
        self.onUser(
            slider, "valueChanged(double)", lambda: self._onScore(int(self._page.value or 0) + index, slider.value)
        )

    def _onScore(self, mode: int, score: float) -> None:
        with self.shapeStatus.reportingErrors():
            scores = self._modes().scores
            scores += [0.0] * (mode + 1 - len(scores))
            scores[mode] = score
            self._modes().setScores(scores, check=False)
            self._timer.start(_CHECK_AFTER_MS)

    def _check(self) -> None:
        if self.tabs.listening and self.result is not None:
            with self.shapeStatus.reportingErrors():
                self._modes().check()
            self.update()

    def _onCompute(self) -> None:
        output = self.task.freeFolder(f"pca {self._features.value}")
        self.showWhenDone(self.logic.startPca(self.task.study.folder, output, **self.options()))

    def _onSave(self) -> None:
        def finished(result: Result) -> None:
            self.shapeStatus.say(_("Saved to {folder}.").format(folder=result.folder))

        modes = self._modes()
        repaired = modes.shapeReport.get("command") == "synthesize"  # any move of a slider replaces that report
        output = self.task.freeFolder("shape", modes.folder.parent)
        self.shapeStatus.follow(self.logic.startSynthesize(modes, output, nearestValid=repaired), finished)
