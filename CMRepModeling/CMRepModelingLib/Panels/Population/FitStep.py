"""Fitting every subject."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.commands import COMMANDS, options_of
from cmrep.errors import InputError
from cmrep.io.images.labels import parse_label
from cmrep.options import AUTO, METHODS, ObjectOptions, RunOptions
from cmrep.quality.report import Problem, Report
from cmrep.study.study import GOOD, Study
from CMRepModelingLib.Command import inSnakeCase
from CMRepModelingLib.Panels import Choices
from CMRepModelingLib.Panels.Bindings import Choice
from CMRepModelingLib.Panels.Choices import orNone
from CMRepModelingLib.Panels.OptionControls import OptionControls, TemplateChoice
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.StatusPanel import StatusPanel
from CMRepModelingLib.Panels.VerdictPanel import VerdictPanel
from CMRepModelingLib.Panels.Widgets import setVisible
from CMRepModelingLib.Scene import Fingerprints

_DECLARED = options_of("cohort")
_OF_OTHER_CONTROLS = ("method", "template", "within", "encoding", *(each.name for each in ObjectOptions.declared()))


class FitStep(Panel):
    title = _("Fit")

    def setup(self) -> None:
        ui = self.ui
        self.status = self.embed(StatusPanel, ui.statusSlot)
        self.verdict = self.embed(VerdictPanel, ui.verdictSlot)
        self._method = Choice(self, ui.methodCombo, "Method", _DECLARED["method"].choices)
        self._template = TemplateChoice(self, "Template", {AUTO: _("Automatic, from the subjects")})
        self._within = Choice(self, ui.withinCombo, "Within", self._personColumns)
        options = [each for each in COMMANDS["cohort"].options if each.name not in _OF_OTHER_CONTROLS]
        self._controls = OptionControls(self, options, prominent=["preset", "degree", "groupwise", "refine"])
        self._lastRunIn = ""
        self.status.serve(ui.runButton, self._onRun)

    def refresh(self) -> None:
        ui = self.ui
        study = self.task.study
        unused = self._unused()
        self._controls.hide([*unused, *(["jobs"] if self._controls.values()["scheduler"] else [])])
        setVisible("template" not in unused, ui.templateLabel, ui.templateCombo)
        setVisible("within" not in unused and ui.withinCombo.count > 1, ui.withinLabel, ui.withinCombo)
        ui.templatePathEdit.visible = "template" not in unused and self._template.isFile
        noTemplate = "" if "template" in unused else self._template.obstacle()
        noFolder = self.task.folder.obstacle(_("Choose a results folder, at the top."))
        self.status.offer(ui.runButton, self.task.subjects.obstacle or noTemplate or noFolder)
        self.verdict.show(_inBrief(study) if study else None, self.staleness())
        self.allow(ui.nextButton, self.task.whyNoStudy)

    def staleness(self) -> str:
        """Whether the cohort in the results folder is the one that the first two steps describe."""
        study = self.task.study
        table = self.task.subjects.table
        if study is None:
            return ""
        if study.method == "mrep":
            return study.outdated
        if self.status.failed and self._lastRunIn == self.task.folder.value:
            return _("The last fit failed. This cohort is from an earlier one.")
        if table is None:  # an earlier run has only been opened
            return ""
        fitted = [(row["id"], row["covariates"]) for row in study.report["subjects"]]
        checksums = [each["sha256"] for each in study.report["inputs"]]
        sameTable = Fingerprints.ofFile(self.task.subjects.path) in (*checksums, self.task.subjects.path)
        if not sameTable or fitted != [(row.id, row.covariates) for row in table.rows]:
            return _("The subjects or their table have changed since this cohort was fitted: fit again.")
        return "" if self._hasSettingsOf(study) else _("This cohort was fitted with other settings.")

    def _hasSettingsOf(self, study: Study) -> bool:
        options = {**self.task.subjects.options(), **self._options()}
        try:
            options["label"] = parse_label(options["label"])
        except InputError:
            return False
        if options["method"] in METHODS and self._template.isFile:
            checksums = {each["sha256"] for each in study.report["inputs"]}
            if not checksums.issuperset(Fingerprints.ofFiles(options["template"])):
                return False
        shown = {name: value for name, value in inSnakeCase(options).items() if name not in RunOptions().settings()}
        stored = {name: study.report["settings"].get(name, _DECLARED[name].default) for name in shown}
        return Fingerprints.ofValue(shown) == Fingerprints.ofValue(stored)

    def _unused(self) -> list[str]:
        """The options that the method has no use for."""
        return [
            each.name for each in COMMANDS["cohort"].options if each.methods and self._method.value not in each.methods
        ]

    def _options(self) -> dict[str, Any]:
        """Those that are on show."""
        own = {
            "method": self._method.value,
            "template": self._template.nameOrPath,
            "within": orNone(self._within.value),
        }
        return {name: value for name, value in own.items() if name not in self._unused()} | self._controls.values()

    def _personColumns(self) -> dict[str, str]:
        table = self.task.subjects.table
        names = [name for name in table.rows[0].covariates if name.lower() != "side"] if table else []
        return {Choices.UNSET: _("Fit each scan alone"), **Choices.asChoices(names)}

    def _onRun(self) -> None:
        self._lastRunIn = self.task.folder.value
        options = {**self.task.subjects.options(), **self._options()}
        self.status.follow(self.logic.startCohort(self.task.subjects.path, self.task.folder.value, **options))


def _inBrief(study: Study) -> Report:
    """The lists of names go under the details, since the next step shows them row by row."""
    report = Report.from_json(study.report)
    good = sum(row["status"] == GOOD for row in study.rows)
    tally = _("{good} of {count} subjects fitted well.").format(good=good, count=len(study.rows))
    warnings = (
        [_("Some need a look: see the details, and review them.")] if report.problems or report.all_warnings else []
    )
    notes = [
        *(text for text in map(str, report.problems) if tally not in text),
        *report.all_warnings,
        *report.cleanup,
        *report.notes,
    ]
    return Report(summary=tally, problems=[] if report.good else [Problem(tally)], warnings=warnings, notes=notes)
