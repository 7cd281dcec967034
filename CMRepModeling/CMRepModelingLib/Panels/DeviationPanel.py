"""One patient against a normative reference."""

import os
from typing import Any

from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.io.results.norms import NORMS, Reference, read_reference
from cmrep.io.results.stored import result_of
from cmrep.options import SidedOptions
from cmrep.stats.norm_covariates import Covariate, patient_row, patient_values
from cmrep.words import fold
from cmrep.workflows.norms import values_with_side
from CMRepModelingLib.Panels.Bindings import PathField
from CMRepModelingLib.Panels.InputPanel import InputPanel
from CMRepModelingLib.Panels.OptionControls import OptionControls
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.PatientForm import PatientForm
from CMRepModelingLib.Panels.ResultView import ResultView
from CMRepModelingLib.Panels.StatusPanel import Request, StatusPanel
from CMRepModelingLib.Panels.Widgets import showMessage
from CMRepModelingLib.Scene import Fingerprints
from CMRepModelingLib.Scene.Results import DeviationMap


class DeviationPanel(Panel):
    resultKind = DeviationMap
    title = _("Patient")

    def setup(self) -> None:
        ui = self.ui
        self.input = self.embed(InputPanel, ui.inputSlot)
        self.input.offerUnderAdvanced(towards=True)
        self.input.proposeTemplateAndSide()
        self.status = self.embed(StatusPanel, ui.statusSlot)
        self.results = self.embed(ResultView, ui.resultsSlot)
        self.results.judged = False
        self._norms = PathField(self, ui.normsEdit, "Norms", remembered=True)
        self.values = PatientForm(self, ui.valuesSection, "Values", self._covariates)
        self._controls = OptionControls(self, SidedOptions.declared(), prominent=["side"])
        self._folder = PathField(self, ui.folderEdit, "Folder")
        self._reference: Reference | None = None
        self._whyNoReference = ""
        self._version: object = None
        self.status.serve(ui.computeButton, self._onCompute)

    def refresh(self) -> None:
        reference = self._reference
        showMessage(
            self.ui.referenceLabel, _("{count} people").format(count=reference.largest.people) if reference else ""
        )
        obstacle = self.input.obstacle() or self._whyNoReference or self._valuesObstacle() or self._folder.obstacle()
        self.status.offer(self.ui.computeButton, obstacle)

    def request(self) -> Request:
        norms = Fingerprints.ofFile(os.path.join(self._norms.value, NORMS))
        return {"input": self.input.fingerprint(), "settings": {**self._options(), "norms": norms}}

    def _read(self) -> None:
        version = Fingerprints.versionOf(os.path.join(self._norms.value, NORMS))
        if version == self._version:
            return
        self._version = version
        self._reference = None
        self._whyNoReference = self._norms.obstacle(_("Choose a reference. The Study tab makes one, as Norms."))
        if not self._whyNoReference:
            try:
                self._reference = read_reference(result_of(self._norms.value, "norms"))
            except InputError as error:
                self._whyNoReference = str(error)

    def _covariates(self) -> list[Covariate]:
        """The side has its own control."""
        self._read()
        return [each for each in self._reference.covariates if fold(each.name) != "side"] if self._reference else []

    def _valuesObstacle(self) -> str:
        assert self._reference is not None
        options = self._options()
        try:
            values, _side = values_with_side(patient_values(options["set"]), options["side"], self._reference)
            patient_row(self._reference.covariates, values)
        except InputError as error:
            return str(error).partition(": give --set")[0].rstrip(".") + "."
        return ""

    def _options(self) -> dict[str, Any]:
        return {"set": self.values.value or None, **self._controls.values()}

    def _onCompute(self) -> None:
        node, segmentId, label = self.input.choice()
        options = {**self.input.options(), **self._options(), "folder": self._folder.value}
        self.results.showWhenDone(
            self.logic.startDeviation(node, segmentId, norms=self._norms.value, label=label, **options)
        )
