"""Correcting a medial model by hand."""

from typing import Any

from slicer.i18n import tr as _

from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.StatusPanel import StatusPanel
from CMRepModelingLib.Panels.Widgets import showValue


class EditingPanel(Panel):
    """Its owner has the `current` model, and its `refit`."""

    owner: Any

    def setup(self) -> None:
        ui = self.ui
        self._watched: tuple[Any, int] | None = None  # the model's node, and its observer
        self.status = self.embed(StatusPanel, ui.statusSlot)
        self.status.serve(ui.editButton, self._onEdit)
        self.status.serve(ui.undoButton, lambda: self.logic.undoEdit(self.owner.current()))
        self.status.serve(ui.releaseButton, lambda: self.logic.unpin(self.owner.current()))
        self.status.serve(ui.refitButton, lambda: self.owner.refit(self.status))

    def reset(self) -> None:
        if self._watched is not None:
            node, observer = self._watched
            node.RemoveObserver(observer)
            self._watched = None

    def refresh(self) -> None:
        ui = self.ui
        medial = self.owner.current()
        self.reset()
        if medial is not None:
            self._watched = medial.node, medial.node.AddObserver("ModifiedEvent", self.updateSoon)
        self.allowWhenIdle(ui.editButton, "" if medial else _("Fit a model first."))
        self.allowWhenIdle(
            ui.undoButton, "" if medial and self.logic.canUndo(medial) else _("Nothing has been edited.")
        )
        self.allowWhenIdle(ui.releaseButton, "" if medial and medial.pinned else _("No point is pinned."))
        self.allowWhenIdle(ui.refitButton, "" if medial and medial.hasTarget else _("This model has no target to fit."))
        showValue(ui.editButton, "checked", medial is not None and self.logic.isEditing(medial))

    def _onEdit(self) -> None:
        if self.ui.editButton.checked:
            self.logic.startEditing(self.owner.current())
        else:
            self.logic.stopEditing()
