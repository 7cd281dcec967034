"""A medial model's verdict and figures, its look, and what can be done with it."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.errors import InputError
from CMRepModelingLib.Panels.Panel import BAD, Panel
from CMRepModelingLib.Panels.Verdict import showReport
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.MedialDisplay import PARTS, SKELETON, colouringTitles
from CMRepModelingLib.Scene.MedialModel import MedialModel, medialModels


class ResultsPanel(Panel):
    def setup(self) -> None:
        self._observed: tuple[Any, int] | None = None
        ui = self.ui
        self._boxes = dict(zip(PARTS, (ui.skeletonBox, ui.meshBox, ui.boundaryBox, ui.spokesBox), strict=True))
        self.ui.resultSelector.addAttribute("vtkMRMLModelNode", Nodes.ROLE, SKELETON)
        self.onUser(self.ui.resultSelector, "currentNodeChanged(vtkMRMLNode*)", self._onSelected)
        for array, title in colouringTitles().items():
            self.ui.colourCombo.addItem(title, array)
        for part, box in self._boxes.items():
            self._onDisplay(box, "toggled(bool)", part, "checked")
        self._onDisplay(self.ui.colourCombo, "currentIndexChanged(int)", "colorBy", "currentData")
        self._onDisplay(self.ui.spokeSlider, "valueChanged(double)", "spokeDensity", "value")
        self.bindNode(self.ui.volumeSelector, "Volume")
        self.ui.ontoSelector.addAttribute("vtkMRMLModelNode", Nodes.ROLE, SKELETON)
        self.bindNode(self.ui.ontoSelector, "Onto")
        self.bindChoice(
            self.ui.interpolationCombo, "Interpolation", {"linear": _("Linear"), "cubic": _("Cubic")}, "linear"
        )
        self.bind(self.ui.exportPathEdit, "ExportFolder")
        self.onClick(self.ui.editButton, self._onEdit)
        self.onClick(self.ui.segmentButton, self._onSegment)
        self.onClick(self.ui.exportButton, self._onExport)

    def cleanup(self) -> None:
        self._observe(None)

    def current(self) -> MedialModel | None:
        node = self.node("Result")
        return MedialModel(node) if node is not None else None

    def select(self, medial: MedialModel | None) -> None:
        """The model before is hidden if it is of the same target, where the two would overlap."""
        before = self.current()
        if before is not None and medial is not None and before.node is not medial.node:
            self.logic.stopEditing()
            if before.target == medial.target:
                before.display.setAllVisible(False)
            else:
                Nodes.showLegend(before.node, None)
        if medial is not None:
            shown = [part for part in PARTS if medial.display.isVisible(part)]
            for part in shown or (*PARTS, "violations"):
                medial.display.setVisible(part, True)
        self.setNode("Result", medial.node if medial else None)

    def selectLatest(self) -> None:
        if self.current() is None and (others := medialModels()):
            self.select(others[-1])

    def refresh(self) -> None:
        medial = self.current()
        self._observe(medial.node if medial else None)
        self.ui.resultSelector.setCurrentNode(medial.node if medial else None)
        self.widget.visible = bool(medialModels())
        self.ui.details.visible = medial is not None
        if medial is None:
            return
        try:
            report = medial.report
        except InputError as error:
            self.ui.details.visible = False
            self.say(str(error), BAD)
            return
        showReport(self.ui.verdictLabel, self.ui.figuresLabel, report)
        for part, box in self._boxes.items():
            box.checked = medial.display.isVisible(part)
        self.ui.colourCombo.currentIndex = self.ui.colourCombo.findData(medial.display.colouring)
        self.ui.spokeSlider.value = medial.display.spokeDensity
        self.ui.editButton.checked = self.logic.isEditing(medial)

    def allowActions(self, busy: str) -> None:
        medial = self.current()
        obstacle = busy or ("" if medial else _("Fit a model first."))
        for button in (self.ui.editButton, self.ui.segmentButton):
            self.allow(button, obstacle)
        untargeted = medial is not None and not medial.hasTarget
        self.allow(self.ui.refitButton, obstacle or (_("This model has no target to fit.") if untargeted else ""))
        self.allow(self.ui.sampleVolumeButton, obstacle or ("" if self.node("Volume") else _("Choose a volume first.")))
        unnamed = not self.setting("ExportFolder").strip()
        self.allow(self.ui.exportButton, obstacle or (_("Choose a folder to export to.") if unnamed else ""))

    def _observe(self, node: Any) -> None:
        if self._observed is not None and self._observed[0] is not node:
            self._observed[0].RemoveObserver(self._observed[1])
            self._observed = None
        if self._observed is None and node is not None:
            self._observed = node, node.AddObserver("ModifiedEvent", self.update)

    def _onDisplay(self, widget: Any, signal: str, option: str, attribute: str) -> None:
        def apply() -> None:
            if (medial := self.current()) is not None:
                self.logic.setDisplay(medial, **{option: getattr(widget, attribute)})

        self.onUser(widget, signal, apply)

    def _onSelected(self) -> None:
        node = self.ui.resultSelector.currentNode()
        with self.reportingErrors():
            self.select(MedialModel(node) if node is not None else None)

    def _onEdit(self) -> None:
        if self.ui.editButton.checked:
            self.logic.startEditing(self.current())
        else:
            self.logic.stopEditing()

    def _onSegment(self) -> None:
        node, _segmentId = self.logic.toSegment(self.current())
        self.say(_("Added the segmentation '{name}'.").format(name=node.GetName()))

    def _onExport(self) -> None:
        result = self.logic.export(self.current(), self.setting("ExportFolder"))
        self.say(_("Exported to {folder}. Open report.html there.").format(folder=result.folder))
