"""The skeleton of a cortex's sulci or gyri: compute it, prune it, and pick sulci from it."""

from typing import Any

import qt
from slicer.i18n import tr as _

from cmrep.commands import options_of
from cmrep.options import SulciOptions
from cmrep.reporting.drawing import page
from CMRepModelingLib.Panels.Bindings import Choice, PathField, Value
from CMRepModelingLib.Panels.InputPanel import InputPanel
from CMRepModelingLib.Panels.OptionControls import OptionControls
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.ResultView import ResultView
from CMRepModelingLib.Panels.StatusPanel import Request, StatusPanel
from CMRepModelingLib.Panels.Widgets import GOOD, setVisible, showNumber, showValue
from CMRepModelingLib.Scene import Fingerprints
from CMRepModelingLib.Scene.Picking import TwoClicks
from CMRepModelingLib.Scene.SulcalSkeleton import SulcalSkeleton


class SulciPanel(Panel):
    resultKind = SulcalSkeleton
    title = _("Sulci")

    def setup(self) -> None:
        ui = self.ui
        self.input = self.embed(InputPanel, ui.inputSlot)
        self.input.offersPieces = False
        self.input.earlierName = "Model"
        self.status = self.embed(StatusPanel, ui.statusSlot)
        self.pickStatus = self.embed(StatusPanel, ui.pickStatusSlot)
        self.results = self.embed(ResultView, ui.resultsSlot)
        bases = {"curvature": _("Mean curvature"), "feature": _("A feature, such as sulc"), "mask": _("A mask")}
        declared = options_of("sulci")
        self._source = Choice(self, ui.sourceCombo, "Source", {"file": _("A file"), "model": _("A model in the scene")})
        self._basis = Choice(self, ui.basisCombo, "Basis", bases)
        self._region = Choice(self, ui.regionCombo, "Region", declared["region"].choices)
        self._sign = Choice(self, ui.signCombo, "Sign", declared["sign"].choices)
        self._controls = OptionControls(self, [declared["smoothness"], declared["space"], declared["unit"]])
        self._file = PathField(self, ui.surfaceEdit, "Surface")
        self._values = PathField(self, ui.valuesEdit, "Values")
        self._labels = Value(self, ui.labelsEdit, "Labels")
        self._annotation = PathField(self, ui.annotationEdit, "Annotation")
        self._folder = PathField(self, ui.folderEdit, "Folder")
        self._name = Value(self, ui.nameEdit, "Name")
        self.status.serve(ui.computeButton, self._onCompute)
        self.pickStatus.serve(ui.pickButton, self._onPick)
        self.onUser(ui.pruningSlider, "valueChanged(double)", self._onPrune)
        self.clicks: TwoClicks | None = None
        self._afterClicks = qt.QTimer()
        self._afterClicks.setSingleShot(True)
        self._afterClicks.connect("timeout()", self._onPickingEnded)

    def reset(self) -> None:
        self._afterClicks.stop()
        self._stopPicking()

    def refresh(self) -> None:
        ui = self.ui
        basis = self._basis.value
        result = self.results.current()
        ui.surfaceEdit.visible = self._fromFile
        self._controls.hide([] if self._fromFile else ["space", "unit"])
        self.input.slot.visible = not self._fromFile
        setVisible(basis != "curvature", ui.valuesLabel, ui.valuesEdit)
        setVisible(basis == "feature", ui.signLabel, ui.signCombo)
        setVisible(basis == "mask", ui.labelsLabel, ui.labelsEdit)
        setVisible(basis != "mask", ui.regionLabel, ui.regionCombo)
        setVisible(self._canName, ui.annotationLabel, ui.annotationEdit)
        self.status.offer(ui.computeButton, self._obstacle())
        showNumber(
            ui.pruningSlider,
            result.minLength if result else float(self.setting("MinLength") or SulciOptions.min_length),
        )
        showValue(ui.namedLabel, "text", _namedTable(result))
        ui.namedLabel.visible = bool(ui.namedLabel.text)
        ui.pickGroup.visible = ui.pickButton.enabled = result is not None
        ui.pickButton.text = _("Pick by its two ends") if self.clicks is None else _("Cancel picking")
        if result is None and self.clicks is not None:
            self._afterClicks.start(0)

    def request(self) -> Request:
        surface = Fingerprints.ofFile(self._file.value) if self._fromFile else Fingerprints.ofShape(self._model)
        values = None if self._basis.value == "curvature" else Fingerprints.ofFile(self._values.value)
        options = self._options()
        annotation = [Fingerprints.ofFile(options["annotation"])] if "annotation" in options else []
        return {"input": [surface, values, *annotation], "settings": options}

    @property
    def _canName(self) -> bool:
        return self._basis.value != "mask" and self._region.value == "sulcal"

    @property
    def _fromFile(self) -> bool:
        return self._source.value == "file"

    @property
    def _model(self) -> Any:
        node = self.input.source.value
        return node if node is not None and node.IsA("vtkMRMLModelNode") else None

    def _obstacle(self) -> str:
        noSurface = _("Choose a cortical surface, such as lh.white.")
        if not self._fromFile and self._model is None:
            return noSurface
        if self._fromFile and self._file.obstacle(noSurface):
            return self._file.obstacle(noSurface)
        if self._basis.value != "curvature" and not self._values.value:
            return _("Choose the file, or type an array's name.")
        return self._folder.obstacle()

    def _options(self) -> dict[str, Any]:
        region = self._region.value
        options = {
            "curvature": {"region": region},
            "feature": {"region": region, "feature": self._values.value, "sign": self._sign.value},
            "mask": {"mask": self._values.value, "label": self._labels.value},
        }[self._basis.value]
        if self._canName and self._annotation.value:
            options["annotation"] = self._annotation.value
        return {**options, "space": None, **self._controls.values()}

    def _onCompute(self) -> None:
        surface = self._file.value if self._fromFile else self._model
        options = {**self._options(), "minLength": self.ui.pruningSlider.value, "folder": self._folder.value}
        self.results.showWhenDone(self.logic.startSulcalSkeleton(surface, **options))

    def _onPrune(self) -> None:
        self.setSetting("MinLength", self.ui.pruningSlider.value)
        if (result := self.results.current()) is not None:
            result.setMinLength(self.ui.pruningSlider.value)

    def _onPick(self) -> None:
        if self.clicks is not None:
            self._stopPicking()
            return
        self.clicks = TwoClicks(lambda: self._afterClicks.start(0))
        self.pickStatus.say(_("Click on the surface at each end of the sulcus."))

    def _onPickingEnded(self) -> None:
        if self.clicks is None:
            return
        places = self.clicks.places() if self.clicks.complete else None
        self._stopPicking()
        with self.pickStatus.reportingErrors():
            if places and (result := self.results.current()):
                curve = result.pick(*places, self._name.value or _("Sulcus"))
                done = _("'{name}' is {length:.1f} mm long.")
                self.pickStatus.say(done.format(name=curve.GetName(), length=curve.GetCurveLengthWorld()), GOOD)
        self.update()

    def _stopPicking(self) -> None:
        clicks = self.clicks
        self.clicks = None
        if clicks is not None:
            clicks.close()


def _namedTable(result: SulcalSkeleton | None) -> str:
    figures = result.report.get("sulci", {}) if result else {}
    rows = [(name, f"{own['length_mm']:.0f}", f"{own['mean_depth_mm']:.1f}") for name, own in figures.items()]
    return page.table(rows, (_("Sulcus"), _("Length (mm)"), _("Depth (mm)"))) if rows else ""
