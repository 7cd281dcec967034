"""Skeletons that need no template."""

from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.geometry.polydata import surface_of
from CMRepModelingLib.Job import FINISHED, Job
from CMRepModelingLib.Panels.JobPanel import JobPanel
from CMRepModelingLib.Panels.Panel import BAD
from CMRepModelingLib.Panels.Verdict import showReport
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.Views import lookAt
from CMRepModelingLib.Scene.VoronoiSkeleton import COLOURINGS, VORONOI, VoronoiSkeleton


class SkeletonsPanel(JobPanel):
    @staticmethod
    def title() -> str:
        return _("Skeletons")

    def setup(self) -> None:
        super().setup()
        self.ui.resultSelector.addAttribute("vtkMRMLModelNode", Nodes.ROLE, VORONOI)
        self.bindNode(self.ui.resultSelector, "Result")
        self.bind(self.ui.contributionSpinBox, "Contribution")
        self.bind(self.ui.folderEdit, "Folder")
        for array, title in zip(COLOURINGS, (_("Radius (mm)"), _("Sheet")), strict=True):
            self.ui.colourCombo.addItem(title, array)
        self.onUser(self.ui.colourCombo, "currentIndexChanged(int)", self._onColour)
        self.onClick(self.ui.computeButton, self._onCompute)

    def refresh(self) -> None:
        self.allowStart(self.ui.computeButton)
        node = self.node("Result")
        self.ui.resultsGroup.visible = node is not None or self.ui.resultSelector.nodeCount() > 0
        self.allow(self.ui.colourCombo, "" if node else _("Choose a skeleton first."))
        try:
            showReport(self.ui.verdictLabel, self.ui.figuresLabel, VoronoiSkeleton(node).report if node else None)
        except InputError as error:
            self.say(str(error), BAD)
        if node is not None:
            self.ui.colourCombo.currentIndex = self.ui.colourCombo.findData(VoronoiSkeleton(node).colorBy)

    def _onColour(self) -> None:
        VoronoiSkeleton(self.node("Result")).setColorBy(self.ui.colourCombo.currentData)

    def _onCompute(self) -> None:
        node, segmentId, label = self.input.choice()
        options = {"minContribution": self.ui.contributionSpinBox.value / 100, "folder": self.setting("Folder").strip()}
        self.progress.follow(self.logic.startVoronoiSkeleton(node, segmentId, label=label, **options), self._onChange)

    def _onChange(self, job: Job) -> None:
        if job.state == FINISHED:
            self.setNode("Result", job.result.node)
            lookAt(surface_of(job.result.node.GetPolyData()).points)
