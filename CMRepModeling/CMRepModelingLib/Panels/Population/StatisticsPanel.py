"""Test a column of the cohort's table, and see the statistic on the mean shape."""

from typing import Any

from slicer.i18n import tr as _

from cmrep.errors import InputError
from cmrep.io.study import Study
from cmrep.stats.design import holds_numbers, levels_of
from cmrep.words import fold, split_list
from CMRepModelingLib.Panels.Bindings import Choice, Ticks, Value
from CMRepModelingLib.Panels.Choices import UNSET, asChoices
from CMRepModelingLib.Panels.Population.Analysis import Analysis
from CMRepModelingLib.Panels.VerdictPanel import VerdictPanel
from CMRepModelingLib.Panels.Widgets import setVisible, showChoices, showNumber
from CMRepModelingLib.Scene.StatisticMap import P_VALUES, STATISTICS, StatisticMap

_INDEPENDENT = "independent"
_MAX_NUMERIC_GROUPS = 10  # a column with more distinct numbers is a measurement


class StatisticsPanel(Analysis):
    resultName = "Statistic"

    @staticmethod
    def title() -> str:
        return _("Statistics")

    def setup(self) -> None:
        super().setup()
        ui = self.ui
        self.verdict = self.embed(VerdictPanel, ui.verdictSlot)
        self._featureCache: tuple[Study | None, list[str]] = (None, [])
        designs = {_INDEPENDENT: _("Independent subjects"), "paired": _("Paired"), "asymmetry": _("Right minus left")}
        # Each list may depend on those before it.
        self._feature = Choice(self, ui.featureCombo, "Feature", self._features)
        self._test = Choice(self, ui.testCombo, "Test", lambda: asChoices(self.columns()))
        self._reference = Choice(self, ui.referenceCombo, "Reference", self._references, lambda: self._typedGroup(0))
        self._compared = Choice(self, ui.comparedCombo, "Compared", self._comparedGroups, lambda: self._typedGroup(1))
        self._design = Choice(self, ui.designCombo, "Design", designs)
        self._pairs = Choice(self, ui.pairsCombo, "Pairs", lambda: asChoices(self._otherColumns()))
        self._covariates = Ticks(self, ui.covariatesTable, "Covariates", self._otherColumns)
        self._permutations = Value(self, ui.permutationsSpinBox, "Permutations")
        self._clusterP = Value(self, ui.clusterSpinBox, "ClusterP")
        self.onUser(ui.statisticCombo, "currentIndexChanged(int)", self._onDisplay)
        self.onUser(ui.correctionCombo, "currentIndexChanged(int)", self._onDisplay)
        self.onUser(ui.thresholdSlider, "valueChanged(double)", self._onDisplay)
        self.status.serve(ui.testButton, self._onTest)

    def options(self) -> dict[str, Any]:
        pairing = {} if self._design.value == _INDEPENDENT else {self._design.value: self._pairs.value}
        return {
            **super().options(),
            **pairing,
            "test": self._test.value,
            "feature": self._feature.value,
            "groups": [self._reference.value, self._compared.value] if self._compared.value else [],
            "covariates": self._covariates.value,
            "permutations": self._permutations.value,
            "clusterP": self._clusterP.value,
        }

    def refresh(self) -> None:
        ui = self.ui
        setVisible(bool(self._compared.value), ui.comparedCombo, ui.minusLabel)
        setVisible(bool(self._otherColumns()), ui.covariatesLabel, ui.covariatesTable)
        setVisible(self._design.value != _INDEPENDENT, ui.pairsLabel, ui.pairsCombo)
        self.offer(ui.testButton, self._obstacle())
        statistics = None if self.result is None else StatisticMap(self.result)
        self.verdict.show(statistics.report if statistics else None, self.staleness(), judged=False)
        ui.display.visible = statistics is not None
        if statistics is not None:
            statistic, by, threshold = statistics.shown
            statisticTitles = _("t"), _("Effect"), _("Standardized effect")
            pTitles = _("Family-wise p"), _("Cluster p"), _("False discovery rate"), _("Uncorrected p")
            showChoices(ui.statisticCombo, dict(zip(STATISTICS, statisticTitles, strict=True)), statistic)
            showChoices(ui.correctionCombo, dict(zip(P_VALUES, pTitles, strict=True)), by)
            showNumber(ui.thresholdSlider, threshold)

    def _obstacle(self) -> str:
        if not self._test.value:
            return _("The table has no column to test: add one, such as group, and fit again.")
        if self._design.value != _INDEPENDENT and not self._pairs.value:
            return _("This design needs a column that names each person.")
        return ""

    def _otherColumns(self) -> list[str]:
        return [name for name in self.columns() if name != self._test.value]

    def _features(self) -> dict[str, str]:
        study = self.tab.study
        if study is not self._featureCache[0]:
            try:
                names = [each.name for each in study.features()] if study else []
            except InputError:  # a subject's folder has gone; the test says which
                names = [study.report["feature"]]
            self._featureCache = study, names
        return asChoices(self._featureCache[1])

    def _levels(self) -> list[str]:
        return levels_of(self.tab.analyse.usableRows(), self._test.value) if self._test.value else []

    def _references(self) -> dict[str, str]:
        levels = self._levels()
        if not holds_numbers(levels):
            return asChoices(levels)
        return {
            UNSET: _("None: a trend with the number"),
            **asChoices(levels if len(levels) <= _MAX_NUMERIC_GROUPS else []),
        }

    def _comparedGroups(self) -> dict[str, str]:
        reference = self._reference.value
        return {} if reference == UNSET else asChoices(level for level in self._levels() if level != reference)

    def _typedGroup(self, index: int) -> str:
        """Scenes of version 1 hold the two groups as text."""
        typed = [fold(each) for each in split_list(self.setting("Groups"))][index : index + 1]
        return next((level for level in self._levels() if fold(level) in typed), "") if typed else ""

    def _onTest(self) -> None:
        options = self.options()
        test = options.pop("test")
        output = self.tab.freeFolder(f"stats {options['feature']} by {test}")
        self.showWhenDone(self.logic.startStats(self.tab.study.folder, test, output, **options))

    def _onDisplay(self) -> None:
        ui = self.ui
        if self.result is not None:
            choices = ui.statisticCombo.currentData, ui.correctionCombo.currentData, ui.thresholdSlider.value
            StatisticMap(self.result).show(*choices)
