"""What the analyses of a cohort share: their subjects, their measure, and how they run."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.stats.columns import Column, Row
from cmrep.stats.dependence import person_columns
from cmrep.study.study import DISPLACEMENT, LENGTHS, Study
from CMRepModelingLib.Job import Job
from CMRepModelingLib.Panels.Bindings import Choice, Value
from CMRepModelingLib.Panels.Choices import asChoices
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.ResultTools import ResultTools
from CMRepModelingLib.Panels.StatusPanel import Request, StatusPanel, remember, staleness
from CMRepModelingLib.Scene import Focus


class Selection:
    """Remembers its answers: the panels ask at every refresh, and a cohort may have thousands of rows."""

    def __init__(self, study: Study | None, conditions: Sequence[str] = (), includePoor: bool = False) -> None:
        self.study = study
        self.conditions = list(conditions)
        self.includePoor = includePoor
        self.fault = ""  # why the conditions cannot be applied
        self.matching: list[Row] = []  # the rows that meet them
        self.rows: list[Row] = []  # those of them that are usable
        self._levels: dict[str, list[str]] = {}
        self._kinds: dict[str, str] = {}
        if study is None:
            return
        try:
            narrowed = study.where(conditions)
        except InputError as error:
            self.fault = str(error)
        else:
            self.matching = narrowed.rows
            self.rows = narrowed.included(includePoor, partial=True)

    def updated(self, study: Study | None, conditions: Sequence[str], includePoor: bool) -> "Selection":
        """Itself, if nothing has changed."""
        if study is self.study and list(conditions) == self.conditions and includePoor == self.includePoor:
            return self
        return Selection(study, conditions, includePoor)

    @property
    def columns(self) -> list[str]:
        return [column.name for column in self.study.columns.covariates] if self.study else []

    @cached_property
    def personColumns(self) -> list[str]:
        """Those that look like a person's id, the likeliest first."""
        if self.study is None or not self.rows:
            return []
        return [column.name for column in person_columns(self.study.columns, self.rows)]

    def levels(self, name: str) -> list[str]:
        if name not in self._levels:
            column = self._column(name)
            self._levels[name] = column.levels(self.rows) if column else []
        return self._levels[name]

    def kind(self, name: str) -> str:
        """Empty for a column without a value."""
        if name not in self._kinds:
            column = self._column(name)
            self._kinds[name] = column.kind(self.rows) if column and self.levels(name) else ""
        return self._kinds[name]

    def _column(self, name: str) -> Column | None:
        return self.study.columns.find(name, self.study.columns.ids) if self.study and name else None


class Analysis(Panel):
    """Its .ui file has a statusSlot, and with a result a toolsSlot. To add one, list its class in AnalyseStep."""

    resultName: ClassVar[str] = ""  # of the reference to its result's node
    takesPartialFits: ClassVar[bool] = False  # whose faults are local
    obeysConditions: ClassVar[bool] = False  # whether its command takes --where

    def setup(self) -> None:
        self.status = self.embed(StatusPanel, self.ui.statusSlot)
        if self.resultName:
            self.tools = self.embed(ResultTools, self.ui.toolsSlot)

    def prepareRefresh(self) -> None:
        if self.resultName:
            self.tools.show(self.result)

    def suits(self, study: Study) -> bool:
        return bool(study.report["meshes"])

    def options(self) -> dict[str, Any]:
        """Those of its command, as the controls show them."""
        options: dict[str, Any] = {"includePoor": self.selection.includePoor}
        if self.selection.conditions:
            options["where"] = self.selection.conditions
        return options

    @property
    def selection(self) -> Selection:
        return self.task.analyse.selection if self.obeysConditions else self.task.analyse.everyone

    @property
    def result(self) -> Any:
        return self.node(self.resultName) if self.resultName else None

    def offer(self, button: Any, obstacle: str = "") -> None:
        if self.task.study is None:
            obstacle = _("There is no cohort to analyse.")
        elif not self.suits(self.task.study):
            obstacle = _("This analysis does not suit the cohort in the results folder.")
        elif self.selection.fault:
            obstacle = _("Remove a condition under Only some subjects.")
        self.status.offer(button, obstacle)

    def staleness(self, node: Any = None) -> str:
        """Of the result, or of another node that was made here."""
        changed = _("This result is not of the cohort as it is now: its fits or exclusions have changed.")
        return staleness(node or self.result, self.status, self.request, changed)

    def showWhenDone(self, job: Job) -> None:
        request = self.request()

        def finished(result: Any) -> None:
            remember(self, result.node, request)
            Focus.hide(result.node)  # until the user is at this analysis
            if self.result is not None:
                Focus.hide(self.result)
            self.setNode(self.resultName, result.node)
            self.task.onShown()

        self.status.follow(job, finished)

    def request(self) -> Request:
        return {"input": self.task.studyFingerprint, "settings": self.options()}


class FeatureNames:
    """The choices among the features of the panel's cohort, which are read once."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._cache: tuple[Study | None, list[str]] = (None, [])

    def __call__(self) -> dict[str, str]:
        study = self._panel.task.study
        if study is not self._cache[0]:
            try:
                names = [each.name for each in study.features()] if study else []
            except InputError:  # a subject's folder has gone; the job says which
                names = [study.report["feature"]]
            self._cache = study, names
        return asChoices(self._cache[1])


class FeatureControls:
    """Binds a panel's featureCombo, smoothSpinBox and scaleBox. `prefix` keeps its settings apart from another's."""

    def __init__(self, panel: Panel, prefix: str = "") -> None:
        self._feature = Choice(panel, panel.ui.featureCombo, f"{prefix}Feature", FeatureNames(panel))
        self._smooth = Value(panel, panel.ui.smoothSpinBox, f"{prefix}FeatureSmooth")
        self._scale = Value(panel, panel.ui.scaleBox, f"{prefix}FeatureScale")

    def options(self) -> dict[str, Any]:
        return {
            "feature": self._feature.value,
            "smooth": self._smooth.value,
            "scale": self._scale.value and self._isLength,
        }

    def refresh(self) -> None:
        self._scale.widget.visible = self._isLength

    @property
    def _isLength(self) -> bool:
        return self._feature.value in (DISPLACEMENT, *LENGTHS)
