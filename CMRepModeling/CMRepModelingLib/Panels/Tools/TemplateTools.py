"""What can be done with the Templates task's model: save it, remesh it, check it, export it."""

import os
from typing import Any

import slicer
from slicer.i18n import tr as _

from CMRepModelingLib.Panels.Bindings import PathField, Value
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.StatusPanel import StatusPanel
from CMRepModelingLib.Panels.Widgets import BAD, NEUTRAL, setVisible
from CMRepModelingLib.Scene.MedialModel import MedialModel


class TemplateTools(Panel):
    def setup(self) -> None:
        ui = self.ui
        self.saveStatus = self.embed(StatusPanel, ui.saveStatusSlot)
        self.remeshStatus = self.embed(StatusPanel, ui.remeshStatusSlot)
        self.checkStatus = self.embed(StatusPanel, ui.checkStatusSlot)
        self.exportStatus = self.embed(StatusPanel, ui.exportStatusSlot)
        self._file = PathField(self, ui.saveEdit, "SaveFile")
        self._vertices = Value(self, ui.verticesSpinBox, "RemeshVertices")
        self._level = Value(self, ui.levelSpinBox, "Level")
        self._measure = Value(self, ui.measureBox, "Measure")
        self._minDice = Value(self, ui.minDiceSpinBox, "MinDice")
        self._checkFolder = PathField(self, ui.folderEdit, "CheckFolder")
        self._exportFolder = PathField(self, ui.exportEdit, "Folder")
        self._bruteForce = Value(self, ui.bruteForceBox, "BruteForce")
        self.saveStatus.serve(ui.saveButton, self._onSave)
        self.remeshStatus.serve(ui.remeshButton, lambda: self._remesh(vertices=self._vertices.value))
        self.remeshStatus.serve(ui.refineButton, lambda: self._remesh(refine=True))
        self.checkStatus.serve(ui.checkButton, self._onCheck)
        self.exportStatus.serve(ui.exportButton, self._onExport)

    def refresh(self) -> None:
        unchosen = "" if self.task.current() else _("Make or choose a template first.")
        unmeasurable = self.task.input.obstacle() if self._measure.value else ""
        self.slot.visible = not unchosen or self.running
        setVisible(self._measure.value, self.ui.minDiceLabel, self.ui.minDiceSpinBox)
        self.allow(self.ui.saveButton, unchosen or self._file.obstacle(_("Name the file first.")))
        self.allowWhenIdle(self.ui.remeshButton, unchosen)
        self.allowWhenIdle(self.ui.refineButton, unchosen)
        self.checkStatus.offer(self.ui.checkButton, unchosen or unmeasurable or self._checkFolder.obstacle())
        self.exportStatus.offer(self.ui.exportButton, unchosen or self._exportFolder.obstacle(_("Choose a folder.")))

    def _onSave(self) -> None:
        path = self._file.value
        if os.path.isdir(path):
            self.saveStatus.say(_("{path} is a folder: add a name for the file.").format(path=path), BAD)
            return
        if not path.lower().endswith(".cmrep"):
            path += ".cmrep"
        question = _("{path} exists already. Replace it?").format(path=path)
        if os.path.exists(path) and not slicer.util.confirmOkCancelDisplay(question):
            self.saveStatus.say(_("Not saved: {path} exists already.").format(path=path))
            return
        self.logic.saveModel(self.task.current(), path)
        self.saveStatus.say(_("Saved {path}. Keep its .vtk file beside it.").format(path=path))

    def _remesh(self, **options: Any) -> None:
        self.remeshStatus.follow(self.logic.startRemesh(self.task.current(), **options), self.task.select)

    def _onCheck(self) -> None:
        options = {"level": self._level.value, "folder": self._checkFolder.value}
        if self._measure.value:
            node, segmentId, label = self.task.input.choice()
            options |= {"target": node, "segmentId": segmentId, "label": label, "minDice": self._minDice.value}
            options |= {"accept": self.task.controls.values()["accept"], **self.task.input.pieceOptions()}
        self.checkStatus.follow(self.logic.startMesh(self.task.current(), **options), self.task.select)

    def _onExport(self) -> None:
        folder = self._exportFolder.value

        def finished(exported: MedialModel) -> None:
            self.task.select(exported)
            done = _("Exported to {folder}. Give its model.cmrep to the C++ program.")
            flawed = _("Exported to {folder}, but the exported model is not good: see its verdict above.")
            self.exportStatus.say(
                (done if exported.good else flawed).format(folder=folder), NEUTRAL if exported.good else BAD
            )

        job = self.logic.startExportForReference(self.task.current(), folder, bruteForce=self._bruteForce.value)
        self.exportStatus.follow(job, finished)
