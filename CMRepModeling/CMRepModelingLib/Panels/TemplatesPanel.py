"""Make a template from a segment, inspect it, remesh it, save it."""

from pathlib import Path

from slicer.i18n import tr as _

from cmrep.errors import InputError
from CMRepModelingLib.Job import FINISHED, Job
from CMRepModelingLib.Panels.Choices import templateTitles
from CMRepModelingLib.Panels.JobPanel import JobPanel
from CMRepModelingLib.Panels.Panel import BAD
from CMRepModelingLib.Panels.Verdict import showReport
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.MedialDisplay import SKELETON
from CMRepModelingLib.Scene.MedialModel import MedialModel
from CMRepModelingLib.Scene.Views import lookAt


class TemplatesPanel(JobPanel):
    @staticmethod
    def title() -> str:
        return _("Templates")

    def setup(self) -> None:
        super().setup()
        self.ui.templateSelector.addAttribute("vtkMRMLModelNode", Nodes.ROLE, SKELETON)
        self.bindNode(self.ui.templateSelector, "Template")
        self.bindChoice(self.ui.builtInCombo, "BuiltIn", templateTitles(), "hippocampus")
        self.bind(self.ui.verticesSpinBox, "Vertices")
        self.bind(self.ui.sheetsSpinBox, "Sheets")
        self.bind(self.ui.allSegmentsBox, "AllSegments")
        self.bind(self.ui.pathEdit, "File")
        self.bind(self.ui.folderEdit, "Folder")
        self.onClick(self.ui.makeButton, self._onMake)
        self.onClick(self.ui.showButton, lambda: self._select(self.logic.loadModel(self.ui.builtInCombo.currentData)))
        self.onClick(self.ui.openButton, lambda: self._select(self.logic.loadModel(self.setting("File"))))
        self.onClick(self.ui.remeshButton, lambda: self._run(self.logic.startRemesh(self._current(), **self._size())))
        self.onClick(self.ui.refineButton, lambda: self._run(self.logic.startRemesh(self._current(), refine=True)))
        self.onClick(self.ui.saveButton, self._onSave)
        self.onClick(self.ui.referenceButton, self._onExport)

    def refresh(self) -> None:
        busy, node = self.progress.obstacle(), self.node("Template")
        self.allowStart(self.ui.makeButton)
        self.ui.allSegmentsBox.visible = self.input.choice()[1] is not None
        unchosen = busy or ("" if node else _("Make or choose a template first."))
        noFile = "" if self.setting("File").strip() else _("Name a .cmrep file first.")
        noFolder = "" if self.setting("Folder").strip() else _("Choose a folder first.")
        self.allow(self.ui.remeshButton, unchosen)
        self.allow(self.ui.refineButton, unchosen)
        self.allow(self.ui.saveButton, unchosen or noFile)
        self.allow(self.ui.openButton, noFile)
        self.allow(self.ui.referenceButton, unchosen or noFolder)
        try:
            showReport(self.ui.verdictLabel, self.ui.figuresLabel, self._current().report if node else None)
        except InputError as error:
            self.say(str(error), BAD)

    def _current(self) -> MedialModel:
        return MedialModel(self.node("Template"))

    def _size(self) -> dict[str, int | None]:
        automatic = self.ui.verticesSpinBox.value == self.ui.verticesSpinBox.minimum
        return {"vertices": None if automatic else self.ui.verticesSpinBox.value}

    def _select(self, medial: MedialModel) -> None:
        if self.node("Template") is not None:
            self._current().display.setAllVisible(False)
        self.setNode("Template", medial.node)
        lookAt(medial.model.points)

    def _run(self, job: Job) -> None:
        self.progress.follow(job, lambda job: self._select(job.result) if job.state == FINISHED else None)

    def _onMake(self) -> None:
        node, segmentId, label = self.input.choice()
        everySegment = segmentId is not None and self.ui.allSegmentsBox.checked
        inputs = [(node, each) for each in (node.GetSegmentation().GetSegmentIDs() if everySegment else [segmentId])]
        self._run(self.logic.startMakeTemplate(inputs, label=label, sheets=self.ui.sheetsSpinBox.value, **self._size()))

    def _onSave(self) -> None:
        path = Path(self.setting("File"))
        path = path if path.suffix.lower() == ".cmrep" else path.with_name(path.name + ".cmrep")
        # The same field opens files, so a click must not replace the one that was just opened.
        if path.exists():
            raise InputError(_("{path} exists already: choose another name.").format(path=path))
        self.logic.saveModel(self._current(), path)
        self.say(_("Saved {path}. Keep its .vtk file beside it.").format(path=path))

    def _onExport(self) -> None:
        self._run(self.logic.startExportForReference(self._current(), self.setting("Folder")))
