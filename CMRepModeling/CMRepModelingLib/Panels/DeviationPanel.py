"""One patient against a normative reference."""

import html
import os
from pathlib import Path
from typing import Any

from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.io.results.norms import NORMS, Reference, read_reference
from cmrep.io.results.stored import PAGE, result_of
from cmrep.options import SidedOptions
from cmrep.stats.norm_covariates import patient_row, patient_values
from cmrep.workflows.norms import values_with_side
from CMRepModelingLib.Panels.Bindings import PathField, Value
from CMRepModelingLib.Panels.InputPanel import InputPanel
from CMRepModelingLib.Panels.OptionControls import OptionControls
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.ReadoutPanel import ReadoutPanel
from CMRepModelingLib.Panels.ResultView import ResultView
from CMRepModelingLib.Panels.StatusPanel import Request, StatusPanel
from CMRepModelingLib.Panels.Widgets import setVisible, showMessage, showValue
from CMRepModelingLib.Scene import Fingerprints
from CMRepModelingLib.Scene.Results import DeviationMap
from CMRepModelingLib.Scene.Storage import stored


class DeviationPanel(Panel):
    resultKind = DeviationMap
    title = _("Patient")

    def setup(self) -> None:
        ui = self.ui
        self.input = self.embed(InputPanel, ui.inputSlot)
        self.input.offersTowards = True
        self.status = self.embed(StatusPanel, ui.statusSlot)
        self.results = self.embed(ResultView, ui.resultsSlot)
        self.results.judged = False
        self.readout = self.embed(ReadoutPanel, ui.readoutSlot)
        self._norms = PathField(self, ui.normsEdit, "Norms")
        self._values = Value(self, ui.valuesEdit, "Values")
        self._controls = OptionControls(self, SidedOptions.declared())
        self._folder = PathField(self, ui.folderEdit, "Folder")
        self._reference: Reference | None = None
        self._whyNoReference = ""
        self._version: object = None
        self.status.serve(ui.computeButton, self._onCompute)

    def refresh(self) -> None:
        self._read()
        reference = self._reference
        needed = [f"{each.name}: {each.choices()}" for each in reference.covariates] if reference else []
        people = [_("{count} people").format(count=reference.largest.people)] if reference else []
        showMessage(self.ui.referenceLabel, "; ".join([*people, *needed]))
        setVisible(bool(needed), self.ui.valuesLabel, self.ui.valuesEdit)
        showValue(self.ui.valuesEdit, "placeholderText", self._example())
        obstacle = self.input.obstacle() or self._whyNoReference or self._valuesObstacle() or self._folder.obstacle()
        self.status.offer(self.ui.computeButton, obstacle)
        result = self.results.current()
        self.readout.show(result.node if result else None, bool(result and result.report["valid"]))
        page = Path(stored(result.node, "Folder", "") if result else "", PAGE)
        self.ui.reportLabel.visible = isAtHand = page.is_absolute() and os.path.isfile(page)
        if isAtHand:
            showValue(self.ui.reportLabel, "text", f'<a href="{page.as_uri()}">{html.escape(_("Open the report"))}</a>')

    def request(self) -> Request:
        norms = Fingerprints.ofFile(os.path.join(self._norms.value, NORMS))
        return {"input": self.input.fingerprint(), "settings": {**self._options(), "norms": norms}}

    def _read(self) -> None:
        version = Fingerprints.versionOf(os.path.join(self._norms.value, NORMS))
        if version == self._version:
            return
        self._version = version
        self._reference = None
        self._whyNoReference = self._norms.obstacle(_("Choose a reference. The Population tab makes one, as Norms."))
        if not self._whyNoReference:
            try:
                self._reference = read_reference(result_of(self._norms.value, "norms"))
            except InputError as error:
                self._whyNoReference = str(error)

    def _example(self) -> str:
        covariates = self._reference.covariates if self._reference else []
        return ", ".join(
            f"{each.name}={each.levels[0] if each.levels else f'{each.centre[0]:.0f}'}" for each in covariates
        )

    def _valuesObstacle(self) -> str:
        assert self._reference is not None
        options = self._options()
        try:
            values, _side = values_with_side(patient_values(options["set"]), options["side"], self._reference)
            patient_row(self._reference.covariates, values)
        except InputError as error:
            if not options["set"]:
                return _("Type the patient's values, as in {example}.").format(example=self._example())
            return str(error).replace("--set ", "")
        return ""

    def _options(self) -> dict[str, Any]:
        hasCovariates = self._reference and self._reference.covariates
        return {"set": self._values.value if hasCovariates else None, **self._controls.values()}

    def _onCompute(self) -> None:
        node, segmentId, label = self.input.choice()
        options = {**self.input.options(), **self._options(), "folder": self._folder.value}
        self.results.showWhenDone(
            self.logic.startDeviation(node, segmentId, norms=self._norms.value, label=label, **options)
        )
