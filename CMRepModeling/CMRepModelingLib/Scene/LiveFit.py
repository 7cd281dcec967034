"""A fit, shown in the scene as it goes."""

from dataclasses import replace
from typing import Any

import slicer
from slicer.i18n import tr as _

from cmrep.io.models import model_from_json
from cmrep.quality.report import Report
from cmrep.workflows.results import Result
from CMRepModelingLib.Scene.Inputs import InputFile
from CMRepModelingLib.Scene.MedialModel import MedialModel, unchecked
from CMRepModelingLib.Scene.Storage import store

SCAN = "CMRepModelingScan"  # the reference to the volume that the target was segmented on


class LiveFit:
    _medial: MedialModel

    def __init__(
        self, target: InputFile, templateTitle: str, continued: MedialModel | None = None, scan: Any = None
    ) -> None:
        self._scan = scan
        self._target = target
        self._templateTitle = templateTitle
        self._continued = continued
        self._before = (continued.model, continued.report) if continued else None
        self._lastValid: dict[str, Any] | None = None
        self._previewed = False

    def begin(self) -> MedialModel:
        name = _("{name} cm-rep").format(name=self._target.name)
        self._medial = self._continued or MedialModel.create(name, self._target)
        if self._scan is not None:
            self._medial.node.SetNodeReferenceID(SCAN, self._scan.GetID())
        return self._medial

    def show(self, previews: list[dict[str, Any]]) -> None:
        """If the display has fallen behind, only the newest is drawn."""
        for preview in previews:
            if preview["valid"]:
                self._lastValid = preview
        if not self._previewed:  # the first is the start, at the level that will be delivered
            store(self._medial.node, "Level", previews[0]["model"]["level"])
        self._previewed = True
        self._showUnfinished(previews[-1], _("The fit has not finished."), checked=False)

    def finish(self, result: Result) -> MedialModel:
        result.report["settings"]["template"] = self._templateTitle
        if self._before is not None and self._before[1].get("pose_doubtful"):  # a continued fit keeps that pose
            doubts = Report(warnings=Report.from_json(self._before[1]).warnings, values={"pose_doubtful": True})
            result.report.update((Report.from_json(result.report) + doubts).to_json())
        return self._medial.showFolder(result)

    def abandon(self) -> MedialModel | None:
        if not slicer.mrmlScene.IsNodePresent(self._medial.node):
            return None
        if self._lastValid is not None:
            verdict = _("The fit was stopped before it finished. This is its last valid model.")
            self._showUnfinished(self._lastValid, verdict, checked=True)
        elif self._before is None:
            self._medial.remove()
            return None
        elif self._previewed:
            self._medial.show(*self._before)
        return self._medial

    def _showUnfinished(self, preview: dict[str, Any], verdict: str, checked: bool) -> None:
        report = self._medial.history() + unchecked(verdict, dice=preview["dice"], unfinished=True)
        report = replace(report, checked=checked, valid=preview["valid"])
        self._medial.show(model_from_json(preview["model"]), report.to_json())
