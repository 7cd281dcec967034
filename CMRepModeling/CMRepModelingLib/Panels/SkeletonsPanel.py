"""Descriptions of one shape that need no template."""

from slicer.i18n import tr as _

from CMRepModelingLib.Panels.JobPanel import JobPanel
from CMRepModelingLib.Panels.ResultView import ResultView
from CMRepModelingLib.Scene.ResultModel import ResultModel


class SkeletonsPanel(JobPanel):
    @staticmethod
    def title() -> str:
        return _("Skeletons")

    def setup(self) -> None:
        super().setup()
        self.results = ResultView(self.logic, self, ResultModel)
        self.ui.resultsSlot.layout().addWidget(self.results.widget)
        methods = {"voronoi": _("Voronoi skeleton"), "spharm": _("SPHARM"), "curve": _("Medial curve")}
        self.bindChoice(self.ui.methodCombo, "Method", methods, "voronoi")
        self.bind(self.ui.contributionSpinBox, "Contribution")
        self.bind(self.ui.degreeSpinBox, "Degree")
        self.bind(self.ui.folderEdit, "Folder")
        self.onClick(self.ui.computeButton, self._onCompute)

    def refresh(self) -> None:
        self.allowStart(self.ui.computeButton)
        method = self.ui.methodCombo.currentData
        self.ui.contributionLabel.visible = self.ui.contributionSpinBox.visible = method == "voronoi"
        self.ui.degreeLabel.visible = self.ui.degreeSpinBox.visible = method == "spharm"

    def _onCompute(self) -> None:
        node, segmentId, label = self.input.choice()
        start, options = {
            "voronoi": (self.logic.startVoronoiSkeleton, {"minContribution": self.ui.contributionSpinBox.value / 100}),
            "spharm": (self.logic.startSpharm, {"degree": self.ui.degreeSpinBox.value}),
            "curve": (self.logic.startMedialCurve, {}),
        }[self.ui.methodCombo.currentData]
        job = start(node, segmentId, label=label, folder=self.setting("Folder").strip(), **options)
        self.progress.follow(job, self.results.showWhenDone)
