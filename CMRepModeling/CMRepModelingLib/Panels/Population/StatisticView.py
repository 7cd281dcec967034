"""Choosing what a statistic map shows, with its single measures."""

from collections.abc import Mapping, Sequence
from typing import Any

from slicer.i18n import tr as _

from CMRepModelingLib.Panels.Choices import UNSET, asChoices, orNone
from CMRepModelingLib.Panels.Panel import Panel
from CMRepModelingLib.Panels.Widgets import asRichText, setVisible, showChoices, showMessage, showNumber, showValue
from CMRepModelingLib.Scene import Focus
from CMRepModelingLib.Scene.StatisticMap import StatisticMap


class StatisticView(Panel):
    def setup(self) -> None:
        ui = self.ui
        self._map: StatisticMap | None = None
        for combo in (ui.contrastCombo, ui.statisticCombo, ui.correctionCombo):
            self.onUser(combo, "currentIndexChanged(int)", self._onDisplay)
        self.onUser(ui.shapeCombo, "currentIndexChanged(int)", self._onShape)
        self.onUser(ui.thresholdSlider, "valueChanged(double)", self._onDisplay)

    def reset(self) -> None:
        self._map = None

    def show(self, statisticMap: StatisticMap | None) -> None:
        ui = self.ui
        self._map = statisticMap
        self.slot.visible = statisticMap is not None
        if statisticMap is None:
            return
        report = statisticMap.report
        contrast = statisticMap.contrast
        statistic, by, threshold = statisticMap.shown
        setVisible(bool(statisticMap.contrasts), ui.contrastLabel, ui.contrastCombo)
        contrasts = {UNSET: _("All groups at once (F)"), **asChoices(statisticMap.contrasts)}
        showChoices(ui.contrastCombo, contrasts, contrast or UNSET)
        showChoices(ui.statisticCombo, _titled(statisticMap.statistics(contrast)), statistic)
        showChoices(ui.correctionCombo, _titled(statisticMap.pValues(contrast)), by)
        showNumber(ui.thresholdSlider, threshold)
        setVisible(bool(statisticMap.groups), ui.shapeLabel, ui.shapeCombo)
        shapes = {UNSET: _("All, with the statistic"), **asChoices(statisticMap.groups)}
        showChoices(ui.shapeCombo, shapes, statisticMap.group or UNSET)
        showMessage(ui.meaningLabel, _meaningOfD(report) if statistic == "d" else "")
        measures = statisticMap.measures(contrast)
        setVisible(bool(measures), ui.measuresSection, ui.measuresLabel)
        showValue(ui.measuresLabel, "text", _measuresTable(measures, "t" if contrast else report.get("statistic", "t")))

    def _onDisplay(self) -> None:
        """A choice that the new contrast lacks, as a pair lacks F, gives way to its first."""
        ui = self.ui
        if self._map is None:
            return
        contrast = orNone(ui.contrastCombo.currentData)
        statistic = _chosenOrFirst(ui.statisticCombo, self._map.statistics(contrast))
        by = _chosenOrFirst(ui.correctionCombo, self._map.pValues(contrast))
        self._map.show(statistic, by, ui.thresholdSlider.value, contrast)
        if self._map.group is not None:
            Focus.showAlone(self._map.node)

    def _onShape(self) -> None:
        if self._map is not None:
            group = orNone(self.ui.shapeCombo.currentData)
            Focus.showAlone(self._map.node if group is None else self._map.groupMean(group))


def _chosenOrFirst(combo: Any, available: Sequence[str]) -> str:
    return combo.currentData if combo.currentData in available else available[0]


def _titled(arrays: Sequence[str]) -> dict[str, str]:
    titles = {
        "t": _("t"),
        "effect": _("Effect"),
        "d": _("Standardized effect"),
        "r": _("Correlation"),
        "F": _("F"),
        "eta_squared": _("Eta squared"),
        "p_fwe": _("Family-wise p"),
        "p_tfce": _("TFCE p"),
        "p_cluster": _("Cluster p"),
        "q": _("False discovery rate"),
        "p": _("Uncorrected p"),
        "p_permuted": _("Uncorrected, permuted"),
    }
    return {name: titles[name] for name in arrays}


def _meaningOfD(report: Mapping[str, Any]) -> str:
    meaning = report.get("standardised_effect")
    return _("Standardized effect: {meaning}").format(meaning=meaning) if meaning else ""


def _measuresTable(measures: Sequence[Mapping[str, Any]], statistic: str) -> str:
    header = _("Measure"), _("Effect (95 % CI)") if statistic == "t" else statistic, _("p"), _("Holm's p")
    lines = ["".join(f'<th align="left">{asRichText(title)}</th>' for title in header)]
    for measure in measures:
        name = f"{measure['measure']}, {measure['unit']}" if measure["unit"] else measure["measure"]
        cells = name, _effectOf(measure), f"{measure['p']:.2g}", f"{measure['p_holm']:.2g}"
        lines.append("".join(f"<td>{asRichText(cell)}</td>" for cell in cells))
    return (
        '<table width="100%" cellspacing="0" cellpadding="3">'
        + "".join(f"<tr>{line}</tr>" for line in lines)
        + "</table>"
    )


def _effectOf(measure: Mapping[str, Any]) -> str:
    """A test of several degrees of freedom has no one effect, so its statistic stands in."""
    if measure["effect"] is None:
        return _rounded(measure["statistic"])
    low, high = map(_rounded, measure["interval"])
    return _("{effect} ({low} to {high})").format(effect=_rounded(measure["effect"]), low=low, high=high)


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
