"""Pick a segment, pick a template, press Fit."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.choices import AUTO, IMAGE_TERMS, SIDES
from cmrep.errors import InputError
from cmrep.io.models import template_path
from CMRepModelingLib.Job import FINISHED, RUNNING, Job
from CMRepModelingLib.Panels.Choices import methodTitles, presetTitles, templateTitles
from CMRepModelingLib.Panels.JobPanel import JobPanel
from CMRepModelingLib.Panels.Panel import BAD, NEUTRAL
from CMRepModelingLib.Panels.ResultsPanel import ResultsPanel
from CMRepModelingLib.Panels.TemplatePicture import pictureOfFile, pictureOfModel
from CMRepModelingLib.Scene import Nodes
from CMRepModelingLib.Scene.MedialDisplay import SKELETON
from CMRepModelingLib.Scene.MedialModel import MedialModel
from CMRepModelingLib.Scene.Views import lookAt

_FILE, _SCENE, _EITHER = "<file>", "<scene>", "<either>"


class FitPanel(JobPanel):
    @staticmethod
    def title() -> str:
        return _("Fit")

    def setup(self) -> None:
        super().setup()
        self.results = ResultsPanel(self.logic, self)
        self.ui.resultsSlot.layout().addWidget(self.results.widget)
        self._scenePicture: tuple[Any, str] = (None, "")
        self._lookedAt: Job | None = None

        templates = {AUTO: _("Automatic, from the input itself")}
        templates |= templateTitles()
        templates |= {_FILE: _("From a file…"), _SCENE: _("A medial model in the scene…")}
        self.bindChoice(self.ui.templateCombo, "Template", templates, AUTO)
        self.bind(self.ui.templatePathEdit, "TemplateFile")
        self.ui.templateSelector.addAttribute("vtkMRMLModelNode", Nodes.ROLE, SKELETON)
        self.bindNode(self.ui.templateSelector, "TemplateModel")
        self.bindChoice(self.ui.methodCombo, "Method", methodTitles(), "biharmonic")
        self.bindChoice(self.ui.presetCombo, "Preset", presetTitles(), "standard")
        terms = dict(zip(IMAGE_TERMS, (_("Overlap"), _("Boundary distance")), strict=True))
        self.bindChoice(self.ui.imageTermCombo, "ImageTerm", terms, IMAGE_TERMS[0])
        sides = {_EITHER: _("Decide by shape"), **dict(zip(SIDES, (_("Left"), _("Right")), strict=True))}
        self.bindChoice(self.ui.sideCombo, "Side", sides, _EITHER)
        self.bind(self.ui.minDiceSpinBox, "MinDice")
        self.onClick(self.ui.sampleButton, self._onSample)
        self.onClick(self.ui.fitButton, self._onFit)
        self.onClick(self.results.ui.refitButton, self._onRefit)
        self.onClick(self.results.ui.sampleVolumeButton, self._onSampleVolume)

    def refresh(self) -> None:
        choice = self.ui.templateCombo.currentData
        self.ui.templatePathEdit.visible, self.ui.templateSelector.visible = choice == _FILE, choice == _SCENE
        try:
            picture, templateObstacle = self._picture(), ""
        except InputError as error:
            picture, templateObstacle = "", str(error)
        if self.ui.templatePreview.text != picture:
            self.ui.templatePreview.text = picture
        self.ui.templatePreview.visible = bool(picture)
        self.allowStart(self.ui.fitButton, templateObstacle)
        self.results.allowActions(self.progress.obstacle())

    def _template(self) -> Any:
        choice = self.ui.templateCombo.currentData
        if choice == _SCENE:
            if self.node("TemplateModel") is None:
                raise InputError(_("Choose the medial model to use as the template."))
            return MedialModel(self.node("TemplateModel"))
        if choice == _FILE and not self.setting("TemplateFile").strip():
            raise InputError(_("Choose the template's .cmrep file."))
        return self.setting("TemplateFile") if choice == _FILE else choice

    def _picture(self) -> str:
        template = self._template()
        if not isinstance(template, MedialModel):
            return "" if template == AUTO else pictureOfFile(template_path(template))
        # Not redrawn while the model is changing under a fit or a drag.
        version = template.node.GetID(), template.node.GetPolyData().GetMTime()
        if version != self._scenePicture[0] and template.report["valid"] is not None:
            self._scenePicture = version, pictureOfModel(template.model)
        return self._scenePicture[1]

    def _options(self) -> dict[str, Any]:
        return {
            "preset": self.ui.presetCombo.currentData,
            "method": self.ui.methodCombo.currentData,
            "imageTerm": self.ui.imageTermCombo.currentData,
            "side": None if self.ui.sideCombo.currentData == _EITHER else self.ui.sideCombo.currentData,
            "minDice": self.ui.minDiceSpinBox.value,
        }

    def _onSample(self) -> None:
        self.setNode("Input", self.logic.loadSample())
        self.setSetting("Template", "hippocampus")

    def _onFit(self) -> None:
        node, segmentId, label = self.input.choice()
        job = self.logic.startFit(node, segmentId, self._template(), label=label, **self._options())
        self.results.select(job.result)
        self.progress.follow(job, self._lookAtFirstPreview)

    def _onRefit(self) -> None:
        self.progress.follow(self.logic.startRefit(self.results.current(), **self._options()))

    def _onSampleVolume(self) -> None:
        def changed(job: Job) -> None:
            if job.state == FINISHED:
                report = job.report
                self.results.say(
                    "\n".join([report["verdict"], *report["warnings"]]), BAD if report["problems"] else NEUTRAL
                )

        options = {"interpolation": self.results.ui.interpolationCombo.currentData, "onto": self.node("Onto")}
        self.progress.follow(self.logic.startSample(self.results.current(), self.node("Volume"), **options), changed)

    def _lookAtFirstPreview(self, job: Job) -> None:
        if job.state == RUNNING and job.dice is not None and job is not self._lookedAt:
            self._lookedAt = job
            lookAt(job.result.model.points)
        elif job.state != RUNNING and job.result is None:
            self.results.selectLatest()
