"""Pick a segment, pick a template, press Fit."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.io.models import template_path
from cmrep.options import AUTO, FitOptions, RunOptions
from CMRepModelingLib.Job import RUNNING, Job
from CMRepModelingLib.Panels.Bindings import NodeChoice, Value
from CMRepModelingLib.Panels.Choices import FROM_FILE, pictureOfFile, pictureOfModel
from CMRepModelingLib.Panels.InputPanel import InputPanel
from CMRepModelingLib.Panels.OptionControls import OptionControls, TemplateChoice
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.ResultsPanel import ResultsPanel
from CMRepModelingLib.Panels.StatusPanel import Request, StatusPanel, remember
from CMRepModelingLib.Panels.Widgets import showValue
from CMRepModelingLib.Scene import Fingerprints, Focus
from CMRepModelingLib.Scene.MedialDisplay import SKELETON
from CMRepModelingLib.Scene.MedialModel import MedialModel
from CMRepModelingLib.Scene.Results import FittedStructures

_FROM_SCENE = "<scene>"


class FitPanel(Panel):
    title = _("Fit")

    def setup(self) -> None:
        ui = self.ui
        self.input = self.embed(InputPanel, ui.inputSlot)
        self.input.offerUnderAdvanced(towards=True)
        self.input.proposeTemplateAndSide()
        self.status = self.embed(StatusPanel, ui.statusSlot)
        self.results = self.embed(ResultsPanel, ui.resultsSlot)
        self._scenePicture = "", ""  # the model's fingerprint, and its picture
        self._lookedAt: Job | None = None

        first = {AUTO: _("Automatic, from the input itself")}
        self._templateChoice = TemplateChoice(self, "Template", first, {_FROM_SCENE: _("A medial model in the scene…")})
        self._templateModel = NodeChoice(self, ui.templateSelector, "TemplateModel", SKELETON)
        self._controls = OptionControls(self, FitOptions.declared(without=["template", "pin"]), prominent=["side"])
        self._running = OptionControls(self, RunOptions.declared("jobs"))
        self.offerRho = Value(self, ui.rhoBox, "OfferRho")
        self._each = Value(self, ui.eachBox, "Each")
        self.status.serve(ui.fitButton, lambda: self._onEach() if self._fitsEach else self._onFit())

    @property
    def _fitsEach(self) -> bool:
        return bool(self._each.value and self.input.hasSeveral())

    def refresh(self) -> None:
        choice = self._templateChoice.value
        self.ui.templateSelector.visible = choice == _FROM_SCENE
        self._controls.hide(["keep_pose", "side"] if choice == AUTO or self._fitsEach else [])
        try:
            picture = self._picture()
            templateObstacle = ""
        except InputError as error:
            picture = ""
            templateObstacle = str(error)
        showValue(self.ui.templatePreview, "text", picture)
        self.ui.templatePreview.visible = bool(picture) and not self._fitsEach
        self.ui.mainSection.visible = not self._fitsEach
        self.ui.eachBox.visible = self.input.hasSeveral()
        self._running.hide([] if self._fitsEach else ["jobs"])
        self.status.offer(self.ui.fitButton, "" if self._fitsEach else self.input.obstacle() or templateObstacle)

    def request(self) -> Request:
        choice = self._templateChoice.value
        if choice == _FROM_SCENE and self._templateModel.value is not None:
            choice = Fingerprints.ofMedialModel(self._templateModel.value)
        elif choice == FROM_FILE:
            choice = " ".join(Fingerprints.ofFiles(self._templateChoice.nameOrPath))
        return {"input": self.input.fingerprint(), "settings": {"template": choice, **self._options()}}

    def refitOptions(self) -> dict[str, Any]:
        return self._controls.values(without=["method", "side", "keep_pose"])

    def _options(self) -> dict[str, Any]:
        return {"keepPose": False, "side": None, **self._controls.values()}

    def _template(self) -> Any:
        if self._templateChoice.value == _FROM_SCENE:
            if self._templateModel.value is None:
                raise InputError(_("Choose the medial model to use as the template."))
            return MedialModel(self._templateModel.value)
        if obstacle := self._templateChoice.obstacle():
            raise InputError(obstacle)
        return self._templateChoice.nameOrPath

    def _picture(self) -> str:
        template = self._template()
        if not isinstance(template, MedialModel):
            return "" if template == AUTO else pictureOfFile(template_path(template))
        # Not redrawn while the model is changing under a fit or a drag.
        version = Fingerprints.ofMedialModel(template.node)
        if version != self._scenePicture[0] and template.report["valid"] is not None:
            self._scenePicture = version, pictureOfModel(template.model)
        return self._scenePicture[1]

    def _onFit(self) -> None:
        node, segmentId, label = self.input.choice()
        request = self.request()
        job = self.logic.startFit(
            node, segmentId, self._template(), label=label, **self.input.options(), **self._options()
        )
        if job.result is not None:
            remember(self, job.result.node, request)
            self.results.select(job.result.node)
        self.status.follow(job, onChange=self._onProgress)

    def _onEach(self) -> None:
        """Template and side are left to the names."""

        def finished(fitted: FittedStructures) -> None:
            self.results.select(fitted.models[0].node)
            Focus.showTogether(fitted)
            passedOver = fitted.report["passed_over"]
            self.status.sayVerdict(
                fitted.report, _("Passed over: {labels}.").format(labels=", ".join(passedOver)) if passedOver else ""
            )

        options = self._controls.values() | self._running.values()
        job = self.logic.startFitEach(self.input.source.value, **options)
        self.status.follow(job, finished)

    def _onProgress(self, job: Job) -> None:
        if job.state == RUNNING and job.previewCount and job is not self._lookedAt:
            self._lookedAt = job
            Focus.showAlone(job.result.node)
        elif job.state != RUNNING and job.result is None:
            self.results.selectLatest()
