"""A tab that takes a shape and runs a job on it."""

from typing import Any

from CMRepModelingLib.Panels.InputPanel import InputPanel
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.ProgressPanel import ProgressPanel


class JobPanel(Panel):
    """Its .ui file has an inputSlot, a progressSlot, a hintLabel and a messageLabel."""

    @staticmethod
    def title() -> str:
        raise NotImplementedError

    def setup(self) -> None:
        self.input, self.progress = InputPanel(self.logic, self), ProgressPanel(self.logic, self)
        self.ui.inputSlot.layout().addWidget(self.input.widget)
        self.ui.progressSlot.layout().addWidget(self.progress.widget)

    def allowStart(self, button: Any, obstacle: str = "") -> None:
        busy, missing = self.progress.obstacle(), self.input.obstacle() or obstacle
        self.allow(button, busy or missing)
        self.ui.hintLabel.text = missing
        self.ui.hintLabel.visible = bool(missing) and not busy
