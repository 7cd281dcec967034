"""A fit in a child process, shown in the scene as it goes."""

from typing import Any

import slicer
from slicer.i18n import tr as _

from cmrep.choices import AUTO
from cmrep.errors import InputError
from cmrep.io.meshes import read_mesh
from cmrep.io.model_json import model_from_json
from cmrep.io.models import load_model, save_model, template_path
from cmrep.medial.model import Model
from cmrep.workflows.fit import FitSettings
from CMRepModelingLib.Job import Job
from CMRepModelingLib.Scene.Inputs import InputFile
from CMRepModelingLib.Scene.MedialModel import MedialModel
from CMRepModelingLib.Scene.Storage import store


class FitJob(Job):
    """`result` is the MedialModel from the start; it is None again if the fit left nothing to keep."""

    def __init__(
        self,
        target: InputFile,
        inputNode: Any,
        template: MedialModel | None,
        settings: FitSettings,
        continued: MedialModel | None = None,
    ) -> None:
        """`template`, if given, stands in for the one in `settings`."""
        super().__init__()
        self._target, self._inputNode, self._template, self._settings = target, inputNode, template, settings
        self.result, self.previewCount = continued, 0
        self._before = (continued.model, continued.report) if continued else None
        self._lastValid: dict[str, Any] | None = None

    def prepare(self) -> list[str]:
        settings, path = self._settings, self._target.write(self.folder)
        self.callIt(path, self._target.name)
        template = settings.template
        if self._template is not None:
            template = str(self.folder / "template.cmrep")
            save_model(self._template.deliveredModel, template)
            for suffix in (".cmrep", ".vtk"):
                self.callIt(self.folder / f"template{suffix}", self._template.name)
        elif template.lower() != AUTO:
            template_path(template)
        if self.result is None:
            self.result = MedialModel.create(_("{name} cm-rep").format(name=self._target.name), self._target)
        self.needed = [node for node in (self._inputNode, self.result.node) if node is not None]
        return [
            "fit", str(path), "--output", str(self.folder / "result"), f"--template={template}",
            "--method", settings.method, "--preset", settings.preset, "--image-term", settings.image_term,
            "--min-dice", str(settings.min_dice), *(["--keep-pose"] if settings.keep_pose else []),
            *(["--side", settings.side] if settings.side else []),
        ]  # fmt: skip

    def previews(self, previews: list[dict[str, Any]]) -> None:
        for preview in previews:
            if preview["valid"]:
                self._lastValid = preview
        if previews and not self.previewCount:  # the first is the start, at the level that will be delivered
            store(self.result.node, "Level", previews[0]["model"]["level"])
        super().previews(previews)

    def preview(self, preview: dict[str, Any]) -> None:
        super().preview(preview)
        self.previewCount += 1
        self._showUnfinished(preview, _("The fit has not finished."), None)

    def finish(self) -> None:
        folder = self.folder / "result"
        report, model = self.report, load_model(folder / "model.cmrep")
        report["settings"]["template"] = self._settings.template
        store(self.result.node, "Level", model.level)
        self.result.show(model, report, read_mesh(folder / "boundary.vtk").point_arrays["Distance"])
        self.dice = report["dice"]

    def abandon(self) -> None:
        if not slicer.mrmlScene.IsNodePresent(self.result.node):
            self.result = None
        elif self._lastValid is not None:
            verdict = _("The fit was stopped before it finished. This is its last valid model.")
            self._showUnfinished(self._lastValid, verdict, True)
        elif self._before is not None:
            self._restore(*self._before)
        else:
            medial, self.result = self.result, None
            medial.remove()

    def _restore(self, model: Model, report: dict[str, Any]) -> None:
        if self.previewCount:
            self.result.show(model, report)

    def _showUnfinished(self, preview: dict[str, Any], verdict: str, valid: bool | None) -> None:
        report = self.result.provisionalReport(verdict, valid, dice=preview["dice"], unfinished=True)
        self.result.show(model_from_json(preview["model"]), report)


def requireTarget(medial: MedialModel) -> InputFile:
    if (target := medial.target) is None:
        raise InputError(
            _("'{name}' was not fitted to anything: use it as the template of a fit.").format(name=medial.name)
        )
    return target
