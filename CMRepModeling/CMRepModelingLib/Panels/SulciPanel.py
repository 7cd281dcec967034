"""The skeleton of a cortex's sulci or gyri: compute it, prune it, and pick sulci from it."""

import qt
from slicer.i18n import tr as _

from cmrep.choices import AUTO, REGIONS, SIGNS
from CMRepModelingLib.Panels.Panel import GOOD, Panel
from CMRepModelingLib.Panels.ProgressPanel import ProgressPanel
from CMRepModelingLib.Panels.ResultView import ResultView
from CMRepModelingLib.Scene.Picking import TwoClicks
from CMRepModelingLib.Scene.SulcalSkeleton import SulcalSkeleton


class SulciPanel(Panel):
    @staticmethod
    def title() -> str:
        return _("Sulci")

    def setup(self) -> None:
        self.progress, self.results = ProgressPanel(self.logic, self), ResultView(self.logic, self, SulcalSkeleton)
        self.ui.progressSlot.layout().addWidget(self.progress.widget)
        self.ui.resultsSlot.layout().addWidget(self.results.widget)
        self.bindChoice(
            self.ui.sourceCombo, "Source", {"file": _("A file"), "model": _("A model in the scene")}, "file"
        )
        bases = {"curvature": _("Mean curvature"), "feature": _("A feature, such as sulc"), "mask": _("A mask")}
        self.bindChoice(self.ui.basisCombo, "Basis", bases, "curvature")
        self.bindChoice(
            self.ui.regionCombo, "Region", dict(zip(REGIONS, (_("Sulci"), _("Gyri")), strict=True)), "sulcal"
        )
        signs = _("Found from the curvature"), _("Negative"), _("Positive")
        self.bindChoice(self.ui.signCombo, "Sign", dict(zip(SIGNS, signs, strict=True)), AUTO)
        self.bindNode(self.ui.modelSelector, "Model")
        self.bind(self.ui.surfaceEdit, "Surface")
        self.bind(self.ui.valuesEdit, "Values")
        self.bind(self.ui.labelsEdit, "Labels")
        self.bind(self.ui.smoothnessSpinBox, "Smoothness")
        self.bind(self.ui.folderEdit, "Folder")
        self.bind(self.ui.nameEdit, "Name")
        self.onClick(self.ui.computeButton, self._onCompute)
        self.onClick(self.ui.pickButton, self._onPick)
        self.onUser(self.ui.pruningSlider, "valueChanged(double)", self._onPrune)
        self.clicks: TwoClicks | None = None
        self._afterClicks = qt.QTimer()
        self._afterClicks.setSingleShot(True)
        self._afterClicks.connect("timeout()", self._onClicked)

    def cleanup(self) -> None:
        self._afterClicks.stop()
        self._stopPicking()

    def refresh(self) -> None:
        fromFile, basis = self.ui.sourceCombo.currentData == "file", self.ui.basisCombo.currentData
        self.ui.surfaceEdit.visible, self.ui.modelSelector.visible = fromFile, not fromFile
        self.ui.valuesLabel.visible = self.ui.valuesEdit.visible = basis != "curvature"
        self.ui.signLabel.visible = self.ui.signCombo.visible = basis == "feature"
        self.ui.labelsLabel.visible = self.ui.labelsEdit.visible = basis == "mask"
        self.ui.regionLabel.visible = self.ui.regionCombo.visible = basis != "mask"
        needs = (
            (self._surface(), _("Choose a cortical surface, such as lh.white.")),
            (basis == "curvature" or self.setting("Values").strip(), _("Choose the file, or type an array's name.")),
        )
        missing = next((reason for value, reason in needs if not value), "")
        self.allow(self.ui.computeButton, self.progress.obstacle() or missing)
        self.ui.hintLabel.text, self.ui.hintLabel.visible = missing, bool(missing)
        self.ui.toolsGroup.visible = chosen = self.node("Result") is not None
        if chosen:
            self.ui.pruningSlider.value = self.results.current().minLength
        picking = self.clicks is not None and self.clicks.active
        self.ui.pickButton.text = _("Cancel picking") if picking else _("Pick by its two ends")

    def _surface(self) -> object:
        return self.setting("Surface").strip() if self.ui.sourceCombo.currentData == "file" else self.node("Model")

    def _onCompute(self) -> None:
        values, region = self.setting("Values").strip(), self.ui.regionCombo.currentData
        options = {
            "curvature": {"region": region},
            "feature": {"region": region, "feature": values, "sign": self.ui.signCombo.currentData},
            "mask": {"mask": values, "label": self.setting("Labels")},
        }[self.ui.basisCombo.currentData]
        options |= {"smoothness": self.ui.smoothnessSpinBox.value, "minLength": self.ui.pruningSlider.value}
        job = self.logic.startSulcalSkeleton(self._surface(), folder=self.setting("Folder").strip(), **options)
        self.progress.follow(job, self.results.showWhenDone)

    def _onPrune(self) -> None:
        self.results.current().setMinLength(self.ui.pruningSlider.value)
        self.update()

    def _onPick(self) -> None:
        wasPicking = self.clicks is not None and self.clicks.active
        self._stopPicking()
        if not wasPicking:
            self.clicks = TwoClicks(lambda: self._afterClicks.start(0))
            self.say(_("Click on the surface at each end of the sulcus."))

    def _onClicked(self) -> None:
        if self.clicks is not None and self.clicks.active:
            places = self.clicks.places()
            self._stopPicking()
            with self.reportingErrors():
                curve = self.results.current().pick(*places, self.ui.nameEdit.text.strip() or _("Sulcus"))
                done = _("'{name}' is {length:.1f} mm long.")
                self.say(done.format(name=curve.GetName(), length=curve.GetCurveLengthWorld()), GOOD)
            self.update()

    def _stopPicking(self) -> None:
        clicks, self.clicks = self.clicks, None
        if clicks is not None:
            clicks.close()
