"""Test a column of the cohort's table, and see the statistic on the mean shape."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.stats.columns import DATES, GROUPS, NUMBERS
from cmrep.words import fold, split_list
from CMRepModelingLib.Panels.Bindings import Choice, Ticks, Value
from CMRepModelingLib.Panels.Choices import UNSET, asChoices, orNone, personTitles
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Population.Analysis import Analysis, FeatureControls, Selection
from CMRepModelingLib.Panels.Population.StatisticView import StatisticView
from CMRepModelingLib.Panels.VerdictPanel import VerdictPanel
from CMRepModelingLib.Panels.Widgets import setVisible
from CMRepModelingLib.Scene.StatisticMap import StatisticMap

_UNPAIRED = "independent"  # as scenes hold this choice
_MAX_NUMERIC_GROUPS = 10  # a column with more distinct numbers is a measurement


class DesignControls:
    """Binds the lists of the Statistics panel."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        ui = panel.ui
        pairings = {_UNPAIRED: _("None"), "paired": _("Paired"), "asymmetry": _("Right minus left")}
        # Each list may depend on those before it.
        self._test = Choice(panel, ui.testCombo, "Test", lambda: asChoices(self._selection.columns), self._usualTest)
        self._by = Choice(panel, ui.byCombo, "By", self._secondColumns)
        self._covariates = Ticks(panel, ui.covariatesTable, "Covariates", self._untestedColumns)
        self._categorical = Ticks(panel, ui.categoricalTable, "Categorical", self._numericColumns)
        self._reference = Choice(panel, ui.referenceCombo, "Reference", self._references, lambda: self._typedGroup(0))
        self._compared = Choice(panel, ui.comparedCombo, "Compared", self._comparedGroups, lambda: self._typedGroup(1))
        self._person = Choice(panel, ui.personCombo, "Person", self.persons, self._likeliestPerson)
        self._pairing = Choice(panel, ui.designCombo, "Design", pairings)
        self._pairs = Choice(panel, ui.pairsCombo, "Pairs", self._pairColumns, self._likeliestPerson)

    def options(self) -> dict[str, Any]:
        pairing = {self._pairing.value: self._pairs.value} if self._isPaired else {}
        return {
            **pairing,
            "test": ":".join(self._testedColumns()),
            "groups": [self._reference.value, self._compared.value] if self._compared.value else [],
            "covariates": self._covariates.value,
            "categorical": self._categorical.value,
            "person": orNone(self._person.value),
        }

    def obstacle(self) -> str:
        if not self._test.value:
            return _("The table has no column to test: add one, such as group, and fit again.")
        for column in self._testedColumns():
            if len(self._selection.levels(column)) < 2:
                return _("The subjects in use do not differ in {column}: test another column.").format(column=column)
        if self._isPaired and not self._pairs.value:
            return _("Pairing needs a column that names each pair.")
        return ""

    def refresh(self) -> None:
        ui = self._panel.ui
        setVisible(bool(self._otherColumns()), ui.byLabel, ui.byCombo)
        setVisible(bool(self._compared.value), ui.comparedCombo, ui.minusLabel)
        setVisible(bool(self._untestedColumns()), ui.covariatesLabel, ui.covariatesTable)
        setVisible(bool(self._numericColumns()), ui.categoricalLabel, ui.categoricalTable)
        setVisible(self._isPaired, ui.pairsLabel, ui.pairsCombo)

    def persons(self) -> dict[str, str]:
        return personTitles(self._selection.columns)

    def choosePerson(self, column: str) -> None:
        self._person.choose(column)

    @property
    def _selection(self) -> Selection:
        return self._panel.task.analyse.selection

    @property
    def _isPaired(self) -> bool:
        return self._pairing.value != _UNPAIRED

    def _usualTest(self) -> str:
        """A person's id is often the first column, and is never what is meant."""
        return next((name for name in self._selection.columns if name not in self._selection.personColumns), "")

    def _likeliestPerson(self) -> str:
        return next(iter(self._selection.personColumns), "")

    def _testedColumns(self) -> list[str]:
        return [self._test.value] if self._by.value == UNSET else [self._test.value, self._by.value]

    def _otherColumns(self) -> list[str]:
        return [name for name in self._selection.columns if name != self._test.value]

    def _secondColumns(self) -> dict[str, str]:
        return {UNSET: _("No interaction"), **asChoices(self._otherColumns())}

    def _pairColumns(self) -> dict[str, str]:
        return asChoices(self._otherColumns())

    def _untestedColumns(self) -> list[str]:
        return [name for name in self._selection.columns if name not in self._testedColumns()]

    def _numericColumns(self) -> list[str]:
        inDesign = [*self._testedColumns(), *self._covariates.value]
        return [name for name in inDesign if self._selection.kind(name) == NUMBERS]

    def _levels(self) -> list[str]:
        return self._selection.levels(self._test.value)

    def _references(self) -> dict[str, str]:
        levels = self._levels()
        kind = GROUPS if self._test.value in self._categorical.value else self._selection.kind(self._test.value)
        if kind in (NUMBERS, DATES):
            trend = _("None: a trend with the date") if kind == DATES else _("None: a trend with the number")
            return {UNSET: trend, **asChoices(levels if len(levels) <= _MAX_NUMERIC_GROUPS else [])}
        if len(levels) > 2:
            return {UNSET: _("All {count}, and each pair").format(count=len(levels)), **asChoices(levels)}
        return asChoices(levels)

    def _comparedGroups(self) -> dict[str, str]:
        reference = self._reference.value
        return {} if reference == UNSET else asChoices(level for level in self._levels() if level != reference)

    def _typedGroup(self, index: int) -> str:
        """Scenes of version 1 hold the two groups as text."""
        typed = [fold(each) for each in split_list(self._panel.setting("Groups"))][index : index + 1]
        return next((level for level in self._levels() if fold(level) in typed), "") if typed else ""


class StatisticsPanel(Analysis):
    resultName = "Statistic"
    obeysConditions = True
    takesPartialFits = True
    title = _("Statistics")

    def setup(self) -> None:
        super().setup()
        ui = self.ui
        self.verdict = self.embed(VerdictPanel, ui.verdictSlot)
        self.view = self.embed(StatisticView, ui.viewSlot)
        self._feature = FeatureControls(self)
        self._design = DesignControls(self)
        variances = {"unequal": _("May be unequal"), "equal": _("Equal: the classical t or F")}
        self._variance = Choice(self, ui.varianceCombo, "Variance", variances)
        self._permutations = Value(self, ui.permutationsSpinBox, "Permutations")
        self._clusterP = Value(self, ui.clusterSpinBox, "ClusterP")
        self._tfce = Value(self, ui.tfceBox, "Tfce")
        self._modeScores = Value(self, ui.modeScoresBox, "ModeScores")
        self.status.serve(ui.testButton, self._onTest)
        self.status.serve(ui.personButton, self._onTestWithPerson)

    def options(self) -> dict[str, Any]:
        return {
            **super().options(),
            **self._feature.options(),
            **self._design.options(),
            "variance": self._variance.value,
            "permutations": self._permutations.value,
            "clusterP": self._clusterP.value,
            "tfce": self._tfce.value,
            "modeScores": self._modeScores.value,
        }

    def refresh(self) -> None:
        ui = self.ui
        self._feature.refresh()
        self._design.refresh()
        self.offer(ui.testButton, self._design.obstacle())
        statisticMap = None if self.result is None else StatisticMap(self.result)
        self.verdict.show(statisticMap.report if statisticMap else None, self.staleness(), judged=False)
        self.view.show(statisticMap)
        ui.personButton.visible = ui.personButton.enabled = ui.testButton.enabled and bool(self._ignoredPerson())

    def _ignoredPerson(self) -> str:
        """The column that the result found rows to share, if it can be chosen."""
        column = None if self.result is None else StatisticMap(self.result).report.get("dependent_column")
        return column if column in self._design.persons() else ""

    def _onTest(self) -> None:
        options = self.options()
        test = options.pop("test")
        output = self.task.freeFolder(f"stats {options['feature']} by {test}")
        self.showWhenDone(self.logic.startStats(self.task.study.folder, test, output, **options))

    def _onTestWithPerson(self) -> None:
        self._design.choosePerson(self._ignoredPerson())
        self._onTest()
