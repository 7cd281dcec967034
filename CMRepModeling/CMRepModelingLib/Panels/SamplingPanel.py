"""Reading a volume in the coordinates of the Fit task's result."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.commands import options_of
from CMRepModelingLib.Panels.Bindings import Choice, NodeChoice, PathField
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.StatusPanel import StatusPanel
from CMRepModelingLib.Scene.MedialDisplay import SKELETON


class SamplingPanel(Panel):
    def setup(self) -> None:
        self.status = self.embed(StatusPanel, self.ui.statusSlot)
        self._volume = NodeChoice(self, self.ui.volumeSelector, "Volume")
        self._onto = NodeChoice(self, self.ui.ontoSelector, "Onto", SKELETON)
        self._interpolation = Choice(
            self, self.ui.interpolationCombo, "Interpolation", options_of()["interpolation"].choices
        )
        self._folder = PathField(self, self.ui.folderEdit, "SampleFolder")
        self.status.serve(self.ui.sampleButton, self._onSample)

    def refresh(self) -> None:
        missing = "" if self._volume.value else _("Choose a volume first.")
        self.status.offer(self.ui.sampleButton, missing or self._folder.obstacle())

    def _onSample(self) -> None:
        options = {"interpolation": self._interpolation.value, "onto": self._onto.value, "folder": self._folder.value}
        job = self.logic.startSample(self.task.results.current(), self._volume.value, **options)
        self.status.follow(job, self._onResult)

    def _onResult(self, sampled: dict[str, Any]) -> None:
        self.status.sayVerdict(sampled["report"])
