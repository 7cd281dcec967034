"""Saving a map as a figure for print."""

import os
from collections.abc import Mapping
from typing import Any

import slicer
from slicer.i18n import tr as _

from cmrep.options import FigureOptions
from cmrep.workflows.results import Result
from CMRepModelingLib.Panels.Bindings import Choice, PathField
from CMRepModelingLib.Panels.Choices import orNone
from CMRepModelingLib.Panels.OptionControls import OptionControls
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.StatusPanel import StatusPanel


class FigurePanel(Panel):
    """Its owner has `figureMaps`, with a title for each, and `figureSource`, with further options."""

    owner: Any

    def setup(self) -> None:
        self.status = self.embed(StatusPanel, self.ui.statusSlot)
        self._map = Choice(self, self.ui.mapCombo, "FigureMap", self._maps)
        self._file = PathField(self, self.ui.fileEdit, "FigureFile")
        declared = FigureOptions.declared(without=["map", "by"])
        self.controls = OptionControls(self, declared, [each.name for each in declared], "Figure")
        self.status.serve(self.ui.saveButton, self._onSave)

    def refresh(self) -> None:
        self.status.offer(self.ui.saveButton, self._file.obstacle(_("Name the file first.")))

    def _maps(self) -> Mapping[str, str]:
        return self.owner.figureMaps()

    def _onSave(self) -> None:
        path = self._file.value if os.path.splitext(self._file.value)[1] else self._file.value + ".png"
        source, options = self.owner.figureSource()
        options |= {"map": orNone(self._map.value), **self.controls.values()}
        question = _("{path} exists already. Replace it?").format(path=path)
        if os.path.exists(path) and not slicer.util.confirmOkCancelDisplay(question):
            self.status.say(_("Not saved: {path} exists already.").format(path=path))
            return

        def finished(result: Result) -> None:
            self.status.sayVerdict(result.report, _("Saved {path}.").format(path=path))

        self.status.follow(self.logic.startFigure(source, path, **options), finished)
