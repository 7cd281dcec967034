"""Plots, as Slicer's chart nodes."""

from collections.abc import Mapping, Sequence
from typing import Any

from cmrep.reporting.drawing.colours import CATEGORIES, rgb
from CMRepModelingLib.Scene import Nodes


def addChart(name: str, folder: int, columns: Mapping[str, Sequence[Any]], yTitle: str, heading: str = "") -> Any:
    """The first column runs along x, and each other is a line. Over whole numbers it has dots."""
    table, chart = (Nodes.addNode(f"vtkMRML{kind}Node", name, folder) for kind in ("Table", "PlotChart"))
    Nodes.fillTable(table, dict(columns))
    xTitle, *titles = columns
    for number, title in enumerate(titles):
        series = Nodes.addNode("vtkMRMLPlotSeriesNode", title, folder)
        series.SetAndObserveTableNodeID(table.GetID())
        series.SetPlotType(series.PlotTypeScatter)
        series.SetMarkerStyle(
            series.MarkerStyleCircle if isinstance(columns[xTitle][0], int) else series.MarkerStyleNone
        )
        series.SetXColumnName(xTitle)
        series.SetYColumnName(title)
        series.SetColor(*rgb(CATEGORIES)[number % len(CATEGORIES)].tolist())
        chart.AddAndObservePlotSeriesNodeID(series.GetID())
    chart.SetTitle(heading or name)
    chart.SetXAxisTitle(xTitle)
    chart.SetYAxisTitle(yTitle)
    chart.SetLegendVisibility(1 < len(titles) <= len(CATEGORIES))
    return chart


def removeChart(chart: Any) -> None:
    if chart is not None:
        folder = Nodes.folderOf(chart)
        series = [chart.GetNthPlotSeriesNode(n) for n in range(chart.GetNumberOfPlotSeriesNodes())]
        for node in (*(each.GetTableNode() for each in series if each), *series, chart):
            Nodes.removeNode(node)
        Nodes.removeFolderIfEmpty(folder)
